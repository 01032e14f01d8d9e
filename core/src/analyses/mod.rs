//! The analyses. To add one, write its module and list it in [`all`].

pub mod evaluation;
pub mod scoring;
pub mod user_metrics;

use crate::engine::Registered;

/// Every analysis, each after those it needs.
pub fn all() -> Vec<Registered> {
    vec![
        Registered::of::<evaluation::Predictions>(),
        Registered::of::<scoring::Scoring>(),
        Registered::of::<user_metrics::UserMetrics>(),
    ]
}

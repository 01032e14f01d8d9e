//! How an interval is written.

use azimuth_domain::writing::percent;

use crate::Estimate;

/// The interval of a share.
pub fn interval(share: Estimate) -> String {
    format!("{} to {}", percent(share.low), percent(share.high))
}

/// A share, and its interval in brackets.
pub fn with_interval(share: Estimate) -> String {
    format!("{} (95% interval {})", percent(share.value), interval(share))
}

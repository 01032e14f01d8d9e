//! The report and its forms, the gate for CI, and exports.

mod building;
pub mod check;
mod coverage;
mod digest;
pub mod export;
pub mod format;
mod markdown;

pub use building::report;
pub use coverage::{all_findings, doubts, not_analysed, reported_scopes, run_for_findings};
pub use format::Report;
pub use markdown::markdown;

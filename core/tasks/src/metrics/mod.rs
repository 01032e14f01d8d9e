//! Metrics, each with a 95% interval.

mod bootstrap;
mod calibration;
pub(crate) mod classification;
mod counts;
pub(crate) mod entities;
mod estimate;
mod losses;
mod paired;
mod separation;
mod significance;

pub use calibration::{BINS, bin_of};
pub use estimate::Estimate;
use indexmap::IndexMap;
pub(crate) use losses::Losses;
pub use paired::{Paired, discoveries};
pub use significance::{Gap, Rate};

/// Whether to resample. Without it, an estimate that needs resampling has its value as both bounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intervals {
    /// Compute them.
    With,
    /// Values only, for answers that have no place for an interval.
    Without,
}

/// Every metric of a set of rows.
#[derive(Clone, Debug, Default)]
pub struct Metrics {
    /// The metrics over all classes, by their names in `report.json`.
    pub overall: IndexMap<&'static str, Estimate>,
    /// Each class or entity type that is a label or a prediction in these rows.
    pub per_class: Vec<ClassMetrics>,
    /// For NER, every kind of outcome.
    pub error_kinds: Vec<ErrorCost>,
    /// What a reader should know about these numbers.
    pub caveats: Vec<String>,
    /// For the metrics with a percentile interval, their value on each resample.
    resampled: IndexMap<&'static str, Vec<f64>>,
    /// For NER, the same for each type's F1.
    resampled_types: Vec<Vec<f64>>,
}

/// The metrics of one class or entity type. A ratio with nothing to count is 0, with an interval from 0 to 1.
#[derive(Clone, Debug)]
pub struct ClassMetrics {
    /// The class.
    pub class: u32,
    /// How often it is the label.
    pub support: u64,
    /// How often it is predicted.
    pub predicted: u64,
    /// How often it is both.
    pub correct: u64,
    /// The share of its predictions that are right.
    pub precision: Estimate,
    /// The share of its labels that are found.
    pub recall: Estimate,
    /// Their harmonic mean.
    pub f1: Estimate,
}

/// How often entities turn out one way, and what that costs.
#[derive(Clone, Copy, Debug)]
pub struct ErrorCost {
    /// The way.
    pub kind: crate::entities::ErrorKind,
    /// How many pairs or single entities do.
    pub count: u64,
    /// What F1 would gain if they alone were made right.
    pub gain: Estimate,
}

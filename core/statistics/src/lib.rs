//! Intervals, tests and resampling. Nothing here knows of texts, models or projects.

mod bootstrap;
pub mod calibration;
mod estimate;
mod folds;
mod paired;
mod scatter;
mod significance;
mod writing;

pub use bootstrap::{Bootstrap, Intervals, Sample, central_range};
pub use calibration::{BINS, bin_of};
pub use estimate::{Estimate, TAIL, ratio};
pub use folds::{FOLDS, fold_of};
pub use paired::{Paired, discoveries, paired_difference};
pub use scatter::mix;
pub use significance::{Gap, Rate};
pub use writing::{interval, with_interval};

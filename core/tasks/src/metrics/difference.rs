//! The metrics of two pipelines on the same rows, one less the other.

use azimuth_statistics::{Estimate, paired_difference};

use super::Metrics;

impl Metrics {
    /// One metric less the same of `baseline`, which is of the same rows and so was resampled with the same draws.
    pub fn difference(&self, baseline: &Self, key: &str) -> Option<Estimate> {
        let resampled = self.resampled.get(key).zip(baseline.resampled.get(key));
        Some(paired_difference(*self.overall.get(key)?, *baseline.overall.get(key)?, resampled))
    }

    /// An entity type's F1 in `baseline` and here, and the difference.
    pub fn type_difference(&self, baseline: &Self, class: u32) -> Option<[Estimate; 3]> {
        let f1 = |metrics: &Self| Some(metrics.per_class.iter().find(|scores| scores.class == class)?.f1);
        let resampled = self.resampled_types.get(class as usize).zip(baseline.resampled_types.get(class as usize));
        Some([f1(baseline)?, f1(self)?, paired_difference(f1(self)?, f1(baseline)?, resampled)])
    }
}

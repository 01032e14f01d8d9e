//! Seeded resampling of rows.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::{Estimate, Intervals, estimate::TAIL};

const RESAMPLES: u64 = 1000;
const SEED: u64 = 0;

/// Some statistics on the rows as they are, and on each resample of them.
pub struct Bootstrap {
    pub observed: Vec<f64>,
    pub resampled: Vec<Vec<f64>>,
}

impl Bootstrap {
    /// `statistics` is given how many times each row was drawn. The result does not depend on the thread count.
    pub fn run(rows: usize, intervals: Intervals, statistics: impl Fn(&[u32]) -> Vec<f64> + Sync) -> Self {
        let resample = |index: u64| {
            let (mut rng, mut draws) = (ChaCha8Rng::seed_from_u64(SEED), vec![0; rows]);
            rng.set_stream(index);
            (0..rows).for_each(|_| draws[rng.random_range(0..rows as u32) as usize] += 1);
            statistics(&draws)
        };
        let count = if intervals == Intervals::With { RESAMPLES } else { 0 };
        Self { observed: statistics(&vec![1; rows]), resampled: (0..count).into_par_iter().map(resample).collect() }
    }

    /// The percentile interval of one statistic, stretched if need be to hold its value.
    pub fn estimate(&self, statistic: usize) -> Estimate {
        let value = self.observed[statistic];
        let (low, high) = self.central_range(|resample| resample[statistic]).unwrap_or((value, value));
        Estimate { value, low: low.min(value), high: high.max(value) }
    }

    /// The middle 95% of a function of the resamples, leaving out those where it is undefined.
    pub fn central_range(&self, function: impl Fn(&[f64]) -> f64) -> Option<(f64, f64)> {
        central_range(self.resampled.iter().map(|resample| function(resample)))
    }

    /// One statistic on each resample.
    pub fn values(&self, statistic: usize) -> Vec<f64> {
        self.resampled.iter().map(|resample| resample[statistic]).collect()
    }
}

/// The middle 95% of the values that are defined.
pub fn central_range(values: impl Iterator<Item = f64>) -> Option<(f64, f64)> {
    let mut values: Vec<f64> = values.filter(|value| !value.is_nan()).collect();
    values.sort_by(f64::total_cmp);
    let outside = (values.len() as f64 * TAIL).round() as usize;
    Some((*values.get(outside.saturating_sub(1))?, values[values.len() - outside.max(1)]))
}

//! Seeded resampling of rows, for statistics that are functions of sums over them.

use ndarray::{Array2, Axis};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use crate::{Estimate, TAIL, mix};

const RESAMPLES: usize = 1000;
const SEED: u64 = 0;
/// More units than this are dealt at random into groups, which are resampled in their place. Sums over random groups
/// are independent and alike, so the spread is the same, and a resample no longer costs a pass over the rows.
const MOST_UNITS: usize = 5000;
const GROUPS: usize = 500;
/// With fewer units than this for each sum, a pass over the rows is the cheaper way.
const UNITS_PER_SUM: usize = 5;
const RESAMPLES_AT_ONCE: usize = 125;

/// Whether to resample. Without it, an estimate that needs resampling has its value as both bounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intervals {
    /// Compute them.
    With,
    /// Values only, for answers that have no place for an interval.
    Without,
}

/// What is resampled.
pub struct Sample<'a, Item> {
    /// What is summed.
    pub items: &'a [Item],
    /// How many rows or documents they come from.
    pub units: usize,
    /// How many sums there are.
    pub sums: usize,
}

/// Some statistics on the rows as they are, and on each resample of them.
pub struct Bootstrap {
    /// The sums over the rows as they are.
    pub sums: Vec<f64>,
    pub observed: Vec<f64>,
    pub resampled: Vec<Vec<f64>>,
}

/// How many times one resample draws each unit. It does not depend on the thread count.
fn draw(resample: usize, units: usize) -> Vec<u32> {
    let (mut rng, mut draws) = (ChaCha8Rng::seed_from_u64(SEED), vec![0; units]);
    rng.set_stream(resample as u64);
    (0..units).for_each(|_| draws[rng.random_range(0..units as u32) as usize] += 1);
    draws
}

impl Bootstrap {
    /// `unit_of` and `add` are given an item's index and the item; `add` adds it to the sums, so many times.
    /// `statistics` is given the sums, and each unit's draws where units were drawn one by one.
    pub fn run<Item: Sync>(
        sample: Sample<Item>,
        intervals: Intervals,
        unit_of: impl Fn(usize, &Item) -> usize + Sync,
        add: impl Fn(usize, &Item, f64, &mut [f64]) + Sync,
        statistics: impl Fn(&[f64], Option<&[u32]>) -> Vec<f64> + Sync,
    ) -> Self {
        let items = || sample.items.iter().enumerate();
        let total = |draws: Option<&[u32]>| {
            let mut sums = vec![0.0; sample.sums];
            for (index, item) in items() {
                add(index, item, draws.map_or(1.0, |draws| draws[unit_of(index, item)].into()), &mut sums);
            }
            sums
        };
        let (sums, resampled) = if intervals == Intervals::Without {
            (total(None), Vec::new())
        } else if sample.units <= MOST_UNITS.max(UNITS_PER_SUM * sample.sums) {
            let resample = |index: usize| {
                let draws = draw(index, sample.units);
                statistics(&total(Some(&draws)), Some(&draws))
            };
            (total(None), (0..RESAMPLES).into_par_iter().map(resample).collect())
        } else {
            let mut groups = vec![0.0; GROUPS * sample.sums];
            for (index, item) in items() {
                let group = mix(unit_of(index, item) as u64) as usize % GROUPS;
                add(index, item, 1.0, &mut groups[group * sample.sums..][..sample.sums]);
            }
            let groups = Array2::from_shape_vec((GROUPS, sample.sums), groups).expect("it was made in this shape");
            let some = |first: usize| {
                let draws: Vec<_> = (first..first + RESAMPLES_AT_ONCE).map(|index| draw(index, GROUPS)).collect();
                let draws =
                    Array2::from_shape_fn((draws.len(), GROUPS), |(index, group)| f64::from(draws[index][group]));
                Vec::from_iter(draws.dot(&groups).rows().into_iter().map(|sums| statistics(&sums.to_vec(), None)))
            };
            let resampled = (0..RESAMPLES).into_par_iter().step_by(RESAMPLES_AT_ONCE).flat_map_iter(some).collect();
            (groups.sum_axis(Axis(0)).to_vec(), resampled)
        };
        Self { observed: statistics(&sums, None), sums, resampled }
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

//! The metrics of an entity recogniser, by exact span and type.
//!
//! Entities of one row succeed and fail together, so every interval comes from resampling rows.

use super::{
    Intervals, Metrics,
    bootstrap::Bootstrap,
    counts::{Tally, average, average_bounds, tally, total},
};
use crate::{classes::Classes, decisions::Decision};

const MACRO_F1: usize = 3;
const FIRST_TYPE: usize = 4;

/// Every metric of these rows, of which there is at least one.
pub fn compute(rows: &[&[Decision]], types: &Classes, intervals: Intervals) -> Metrics {
    let tallies_of = |draws: &[u32]| {
        let weighted = rows
            .iter()
            .zip(draws)
            .flat_map(|(row, &count)| row.iter().filter_map(move |pair| Some((pair.label?, pair.prediction?, count))));
        let mut tallies = tally(types.names().len(), weighted);
        tallies.truncate(types.real().len());
        tallies
    };
    let bootstrap = Bootstrap::run(rows.len(), intervals, |draws| {
        let tallies = tallies_of(draws);
        let macro_f1 = average(&tallies, false, |tally| tally.scores()[2]);
        // A resample that lacks a type says nothing about it.
        let of_type = |tally: &Tally| {
            let counted = [tally.predicted, tally.support, tally.predicted + tally.support];
            counted.into_iter().zip(tally.scores()).map(|(count, score)| if count == 0 { f64::NAN } else { score })
        };
        total(&tallies).scores().into_iter().chain([macro_f1]).chain(tallies.iter().flat_map(of_type)).collect()
    });
    let estimates = |first: usize, tally: Tally| {
        std::array::from_fn(|score| {
            let (resampled, formula) = (bootstrap.estimate(first + score), tally.estimates()[score]);
            if resampled.value.is_nan() { formula } else { resampled.or_if_collapsed((formula.low, formula.high)) }
        })
    };

    let tallies = tallies_of(&vec![1; rows.len()]);
    let mut metrics = Metrics::default();
    metrics.overall.extend(["precision", "recall", "f1"].into_iter().zip(estimates(0, total(&tallies))));
    metrics
        .overall
        .insert("f1_macro", bootstrap.estimate(MACRO_F1).or_if_collapsed(average_bounds(&tallies, false, 2)));
    let resampled = ["precision", "recall", "f1", "f1_macro"].into_iter().enumerate();
    metrics.resampled = resampled.map(|(statistic, name)| (name, bootstrap.values(statistic))).collect();
    let used = tallies.iter().enumerate().filter(|(_, tally)| tally.is_used());
    metrics.per_class =
        used.map(|(class, tally)| tally.with_estimates(class, estimates(FIRST_TYPE + 3 * class, *tally))).collect();
    metrics
}

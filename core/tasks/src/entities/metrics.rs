//! The metrics of an entity recogniser.
//!
//! Entities of one row, or of one document, succeed and fail together, so every interval comes from resampling those.

use azimuth_domain::Classes;
use azimuth_statistics::{
    BINS, Bootstrap, Estimate, Intervals, Rate, Sample, bin_of,
    calibration::{calibration_error, widened},
};
use indexmap::IndexSet;

use crate::{
    decisions::{Decision, ErrorKind},
    metrics::{
        ErrorCost, Metrics,
        counts::{TALLY_SUMS, Tally, add_pair, average, average_bounds, tallies, total},
        definitions,
    },
};

/// Precision, recall and F1 under SemEval's four schemes, then averaged over the types.
const NAMES: [[&str; 3]; 5] = [
    [definitions::PRECISION.id, definitions::RECALL.id, definitions::F1.id],
    [definitions::PRECISION_EXACT.id, definitions::RECALL_EXACT.id, definitions::F1_EXACT.id],
    [definitions::PRECISION_PARTIAL.id, definitions::RECALL_PARTIAL.id, definitions::F1_PARTIAL.id],
    [definitions::PRECISION_TYPE.id, definitions::RECALL_TYPE.id, definitions::F1_TYPE.id],
    [definitions::PRECISION_MACRO.id, definitions::RECALL_MACRO.id, definitions::F1_MACRO.id],
];
/// What a pair of each [`ErrorKind`] earns under each scheme: strict, exact, partial and type.
const CREDITS: [[f64; 6]; 4] = [
    [1.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    [1.0, 1.0, 0.0, 0.0, 0.0, 0.0],
    [1.0, 1.0, 0.5, 0.5, 0.0, 0.0],
    [1.0, 0.0, 1.0, 0.0, 0.0, 0.0],
];
// Where the other statistics stand, after those.
const GAINS: usize = 3 * NAMES.len();
const GAPS: usize = GAINS + ErrorKind::ALL.len();
const FIRST_TYPE: usize = GAPS + BINS;

/// Where each sum over the decisions stands, after the count of each kind.
mod sum {
    pub const SCORED: usize = super::ErrorKind::ALL.len();
    pub const RIGHT: usize = SCORED + 1;
    pub const GAPS: usize = SCORED + 2;
    pub const TALLIES: usize = GAPS + azimuth_statistics::BINS;
}

fn divided(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { part / whole } else { 0.0 }
}

/// The scores of every scheme, and then what fixing each kind would add to F1, from the count of each kind.
fn from_kinds(counts: [f64; 6]) -> (Vec<f64>, [f64; 6]) {
    let paired: f64 = counts[..ErrorKind::Missed as usize].iter().sum();
    let (gold, predicted) =
        (paired + counts[ErrorKind::Missed as usize], paired + counts[ErrorKind::Spurious as usize]);
    let scores = |credits: &[f64; 6]| {
        let earned: f64 = credits.iter().zip(counts).map(|(credit, count)| credit * count).sum();
        [divided(earned, predicted), divided(earned, gold), divided(2.0 * earned, gold + predicted)]
    };
    let f1 = |more_right: f64, more_predicted: f64| {
        divided(2.0 * (counts[0] + more_right), gold + predicted + more_predicted)
    };
    let fixed = |kind: ErrorKind| match (kind, counts[kind as usize]) {
        (ErrorKind::Correct, _) => f1(0.0, 0.0),
        (ErrorKind::Missed, count) => f1(count, count),
        (ErrorKind::Spurious, count) => f1(0.0, -count),
        (_, count) => f1(count, 0.0),
    };
    (CREDITS.iter().flat_map(scores).collect(), ErrorKind::ALL.map(|kind| fixed(kind) - f1(0.0, 0.0)))
}

/// Every metric of these rows, of which there is at least one. Each comes after the row or document that it is
/// resampled with.
pub fn compute(rows: &[(usize, &[Decision])], types: &Classes, intervals: Intervals) -> Metrics {
    let mut units = IndexSet::<usize, foldhash::fast::RandomState>::default();
    let rows: Vec<_> = rows.iter().map(|&(unit, decisions)| (units.insert_full(unit).0, decisions)).collect();
    let add = |_, (_, decisions): &(usize, &[Decision]), weight: f64, sums: &mut [f64]| {
        for one in *decisions {
            if let Some((label, prediction)) = one.label.zip(one.prediction) {
                add_pair(&mut sums[sum::TALLIES..], label, prediction, weight);
            }
            // A pair is counted on its labelled side.
            let is_counted = |&kind: &ErrorKind| kind == ErrorKind::Spurious || one.label != Some(types.rejection());
            if let Some(kind) = one.entity.and_then(|entity| entity.kind).filter(is_counted) {
                sums[kind as usize] += weight;
            }
            if let Some(confidence) = one.confidence {
                let right = f64::from(one.label == one.prediction);
                sums[sum::SCORED] += weight;
                sums[sum::RIGHT] += weight * right;
                sums[sum::GAPS + bin_of(confidence)] += weight * (right - f64::from(confidence));
            }
        }
    };
    let tallies_of = |sums: &[f64]| tallies(&sums[sum::TALLIES..][..TALLY_SUMS * types.real().len()]);
    let kinds_of = |sums: &[f64]| std::array::from_fn(|kind| sums[kind]);
    let sample = Sample { items: &rows, units: units.len(), sums: sum::TALLIES + TALLY_SUMS * types.names().len() };
    let bootstrap = Bootstrap::run(
        sample,
        intervals,
        |_, row| row.0,
        add,
        |sums, _| {
            let (tallies, (mut statistics, gains)) = (tallies_of(sums), from_kinds(kinds_of(sums)));
            statistics.extend([0, 1, 2].map(|score| average(&tallies, false, |tally| tally.scores()[score])));
            statistics.extend(gains);
            statistics.extend(sums[sum::GAPS..sum::TALLIES].iter().map(|&gap| divided(gap, sums[sum::SCORED])));
            // A resample that lacks a type says nothing about it.
            let of_type = |tally: &Tally| {
                let counted = [tally.predicted, tally.support, tally.predicted + tally.support];
                counted.into_iter().zip(tally.scores()).map(|(count, score)| if count == 0 { f64::NAN } else { score })
            };
            statistics.extend(tallies.iter().flat_map(of_type));
            statistics
        },
    );
    let estimates = |first: usize, formulas: [Estimate; 3]| -> [Estimate; 3] {
        std::array::from_fn(|score| {
            let (resampled, formula) = (bootstrap.estimate(first + score), formulas[score]);
            if resampled.value.is_nan() { formula } else { resampled.or_if_collapsed((formula.low, formula.high)) }
        })
    };

    let (tallies, counts) = (tallies_of(&bootstrap.sums), kinds_of(&bootstrap.sums));
    let mut metrics = Metrics::default();
    for (group, names) in NAMES.into_iter().enumerate() {
        let formulas = match CREDITS.get(group) {
            Some(credits) => {
                let earned: f64 = credits.iter().zip(counts).map(|(credit, count)| credit * count).sum();
                Tally { correct: earned as u64, ..total(&tallies) }.estimates()
            }
            None if !tallies.iter().any(|tally| tally.is_used()) => Tally::default().estimates(),
            None => [0, 1, 2].map(|score| average_bounds(&tallies, false, score)).map(|(low, high)| Estimate {
                value: low,
                low,
                high,
            }),
        };
        metrics.overall.extend(names.into_iter().zip(estimates(3 * group, formulas)));
        metrics
            .resampled
            .extend(names.into_iter().enumerate().map(|(score, name)| (name, bootstrap.values(3 * group + score))));
    }
    let right = Rate { hits: bootstrap.sums[sum::RIGHT] as u64, rows: bootstrap.sums[sum::SCORED] as u64 };
    if right.rows > 0 {
        let mean_gap = bootstrap.observed[GAPS..FIRST_TYPE].iter().sum();
        let error = calibration_error(&bootstrap, GAPS);
        metrics.overall.insert(definitions::ECE.id, widened(error, right, mean_gap));
    }
    let gain = |kind: ErrorKind| {
        let most =
            if kind != ErrorKind::Correct && counts[kind as usize] > 0.0 { 1.0 - bootstrap.observed[2] } else { 0.0 };
        bootstrap.estimate(GAINS + kind as usize).or_if_collapsed((0.0, most))
    };
    let cost = |kind: ErrorKind| ErrorCost { kind, count: counts[kind as usize] as u64, gain: gain(kind) };
    metrics.resampled_types = (0..tallies.len()).map(|class| bootstrap.values(FIRST_TYPE + 3 * class + 2)).collect();
    metrics.error_kinds = ErrorKind::ALL.map(cost).into();
    let used = tallies.iter().enumerate().filter(|(_, tally)| tally.is_used());
    metrics.per_class = used
        .map(|(class, tally)| tally.with_estimates(class, estimates(FIRST_TYPE + 3 * class, tally.estimates())))
        .collect();
    metrics
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn schemes_and_gains_worked_out_by_hand() {
        // 20 labelled entities and 25 predicted ones.
        let (scores, gains) = from_kinds([10.0, 1.0, 2.0, 4.0, 3.0, 8.0]);
        let expected = [10.0, 11.0, 14.0, 12.0].map(|earned| [earned / 25.0, earned / 20.0, earned / 22.5]).concat();
        let fixed = [20.0 / 45.0, 22.0 / 45.0, 24.0 / 45.0, 28.0 / 45.0, 26.0 / 48.0, 20.0 / 37.0];
        let wanted = expected.into_iter().chain(fixed.map(|f1| f1 - 20.0 / 45.0));
        assert!(scores.into_iter().chain(gains).zip(wanted).all(|(found, wanted)| (found - wanted).abs() < 1e-12));
    }
}

//! The metrics of a classifier.

use azimuth_domain::Classes;
use azimuth_statistics::{
    Bootstrap, Estimate, Intervals, Rate, Sample,
    calibration::{calibration_error, widened},
};

use super::{
    Losses,
    separation::{self, Ranking},
};
use crate::metrics::{
    Metrics,
    counts::{TALLY_SUMS, Tally, add_pair, average, average_bounds, matthews, tallies, total},
    definitions,
};

/// Each average: its name, whether it is weighted, and which of precision, recall and F1 it is.
const AVERAGES: [(&str, bool, usize); 6] = [
    (definitions::PRECISION_MACRO.id, false, 0),
    (definitions::RECALL_MACRO.id, false, 1),
    (definitions::F1_MACRO.id, false, 2),
    (definitions::PRECISION_WEIGHTED.id, true, 0),
    (definitions::RECALL_WEIGHTED.id, true, 1),
    (definitions::F1_WEIGHTED.id, true, 2),
];
// Where the other statistics stand, after the averages.
const MCC: usize = AVERAGES.len();
const BRIER: usize = MCC + 1;
const NLL: usize = MCC + 2;
const AUROC: usize = MCC + 3;
const GAPS: usize = MCC + 4;

/// Where each sum over the cases stands.
mod sum {
    pub const BRIER: usize = 0;
    pub const LOG: usize = 1;
    pub const RIGHT: usize = 2;
    pub const IMPOSSIBLE: usize = 3;
    /// One for each of two classes.
    pub const PLACEMENTS: usize = 4;
    pub const GAPS: usize = 6;
    pub const TALLIES: usize = GAPS + azimuth_statistics::BINS;
}

/// A labelled row and its prediction.
#[derive(Clone, Copy, Debug)]
pub struct Case {
    /// The row's index in the losses.
    pub row: u32,
    pub label: u32,
    pub prediction: u32,
}

/// The tallies that count in an average. An added rejection class is never a label, so it would only add a zero.
fn averaged(tallies: &[Tally], classes: &Classes) -> Vec<Tally> {
    tallies[..classes.real().len()].iter().copied().filter(|tally| tally.is_used()).collect()
}

fn resample(cases: &[Case], losses: Option<&Losses>, classes: &Classes, intervals: Intervals) -> Bootstrap {
    let ranking = losses.filter(|losses| !losses.order.is_empty()).map(|losses| Ranking::new(cases, &losses.order));
    let area = ranking.as_ref().map_or(f64::NAN, |ranking| ranking.area(|_| 1.0));
    let placements = ranking.as_ref().filter(|_| !area.is_nan()).map(Ranking::placements);
    let add = |index: usize, case: &Case, weight: f64, sums: &mut [f64]| {
        add_pair(&mut sums[sum::TALLIES..], case.label, case.prediction, weight);
        let Some(loss) = losses.map(|losses| &losses.rows[case.row as usize]) else { return };
        sums[sum::BRIER] += weight * loss.brier;
        sums[sum::LOG] += weight * loss.log;
        sums[sum::RIGHT] += weight * f64::from(loss.is_right);
        sums[sum::IMPOSSIBLE] += weight * f64::from(loss.is_impossible);
        sums[sum::GAPS + usize::from(loss.bin)] += weight * (f64::from(loss.is_right) - f64::from(loss.confidence));
        if let Some(placements) = &placements {
            sums[sum::PLACEMENTS + case.label as usize] += weight * placements[index];
        }
    };
    let statistics = |sums: &[f64], draws: Option<&[u32]>| {
        let tallies = tallies(&sums[sum::TALLIES..]);
        let (used, rows) = (averaged(&tallies, classes), total(&tallies).support as f64);
        let placement = |class: usize| sums[sum::PLACEMENTS + class] / tallies[class].support as f64;
        let area = match (&ranking, draws) {
            (None, _) => f64::NAN,
            (Some(ranking), Some(draws)) => ranking.area(|index| draws[index].into()),
            (Some(_), None) => (placement(0) + placement(1) - area).clamp(0.0, 1.0),
        };
        let averages = AVERAGES.map(|(_, weighted, score)| average(&used, weighted, |tally| tally.scores()[score]));
        let others = [matthews(&tallies), sums[sum::BRIER] / rows, sums[sum::LOG] / rows, area];
        averages.into_iter().chain(others).chain(sums[sum::GAPS..sum::TALLIES].iter().map(|gap| gap / rows)).collect()
    };
    let sample = Sample { items: cases, units: cases.len(), sums: sum::TALLIES + TALLY_SUMS * classes.names().len() };
    let mut bootstrap = Bootstrap::run(sample, intervals, |index, _| index, add, statistics);
    bootstrap.observed[AUROC] = area;
    bootstrap
}

/// Every metric of these cases, of which there is at least one.
pub fn compute(cases: &[Case], losses: Option<&Losses>, classes: &Classes, intervals: Intervals) -> Metrics {
    let bootstrap = resample(cases, losses, classes, intervals);
    let tallies = tallies(&bootstrap.sums[sum::TALLIES..]);
    let used = averaged(&tallies, classes);
    let accuracy = Estimate::proportion(total(&tallies).correct, cases.len() as u64);
    let mut metrics = Metrics::default();
    metrics.overall.insert(definitions::ACCURACY.id, accuracy);
    for (statistic, (name, weighted, score)) in AVERAGES.into_iter().enumerate() {
        let estimate = bootstrap.estimate(statistic).or_if_collapsed(average_bounds(&used, weighted, score));
        // Weighted recall is accuracy by another name.
        metrics.overall.insert(name, if name == definitions::RECALL_WEIGHTED.id { accuracy } else { estimate });
    }
    let (least_recall, most_recall) = average_bounds(&used, false, 1);
    metrics.overall.insert(
        definitions::MCC.id,
        bootstrap.estimate(MCC).or_if_collapsed((2.0 * least_recall - 1.0, 2.0 * most_recall - 1.0)),
    );
    if losses.is_some() {
        let right = Rate { hits: bootstrap.sums[sum::RIGHT] as u64, rows: cases.len() as u64 };
        let error = widened(calibration_error(&bootstrap, GAPS), right, bootstrap.observed[GAPS..].iter().sum());
        metrics.overall.extend([
            (definitions::ECE.id, error),
            (definitions::BRIER.id, bootstrap.estimate(BRIER)),
            (definitions::NLL.id, bootstrap.estimate(NLL)),
        ]);
        if !bootstrap.observed[AUROC].is_nan() {
            metrics.overall.insert(definitions::AUROC.id, separation::widened(bootstrap.estimate(AUROC), &tallies));
        }
        if let count @ 1.. = bootstrap.sums[sum::IMPOSSIBLE] as u64 {
            metrics.caveats.push(format!("{count} row(s) give their label a probability of exactly 0; the log loss counts each as 36.04, so it says little"));
        }
    }
    let resampled = AVERAGES.map(|(name, ..)| name).into_iter().chain([
        definitions::MCC.id,
        definitions::BRIER.id,
        definitions::NLL.id,
        definitions::AUROC.id,
    ]);
    metrics.resampled = resampled.enumerate().map(|(statistic, name)| (name, bootstrap.values(statistic))).collect();
    let used = tallies.iter().take(classes.real().len()).enumerate().filter(|(_, tally)| tally.is_used());
    metrics.per_class = used.map(|(class, tally)| tally.with_estimates(class, tally.estimates())).collect();
    metrics
}

#[cfg(test)]
mod tests {
    use azimuth_postprocessing::{Activation, PostProcessingIO};
    use ndarray::Array2;
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    /// Metrics of two classes, from each row's probability of the second and its label.
    fn binary(rows: &[(f32, u32)], intervals: Intervals) -> Metrics {
        let probs = Array2::from_shape_fn(
            (rows.len(), 2),
            |(row, class)| if class == 1 { rows[row].0 } else { 1.0 - rows[row].0 },
        );
        let scores = PostProcessingIO::from_probabilities(probs, Activation::Softmax, 0.0);
        let cases: Vec<Case> = rows
            .iter()
            .enumerate()
            .map(|(row, &(_, label))| Case { row: row as u32, label, prediction: scores.preds[row] })
            .collect();
        let losses = Losses::new(&scores, &Vec::from_iter(rows.iter().map(|row| Some(row.1))));
        compute(&cases, Some(&losses), &Classes::new(vec!["no".into(), "yes".into()], "none"), intervals)
    }

    #[test]
    fn four_rows_worked_out_by_hand() {
        // Predictions: yes, yes, no, yes. Class "no": precision 1, recall 1/2. Class "yes": 2/3 and 1.
        let metrics = binary(&[(0.875, 1), (0.625, 0), (0.25, 0), (0.625, 1)], Intervals::Without);
        let expected = [
            ("accuracy", 0.75),
            ("precision_macro", 5.0 / 6.0),
            ("recall_macro", 0.75),
            ("f1_macro", (2.0 / 3.0 + 0.8) / 2.0),
            ("mcc", 2.0 / 12f64.sqrt()),
            ("ece", (0.125 + 0.25 + 0.25) / 4.0),
            ("brier", 2.0 * (1.0 + 25.0 + 4.0 + 9.0) / 64.0 / 4.0),
            ("nll", -(0.875f64 * 0.375 * 0.75 * 0.625).ln() / 4.0),
            ("auroc", 3.5 / 4.0),
        ];
        for (name, value) in expected {
            assert!(
                (metrics.overall[name].value - value).abs() < 1e-9,
                "{name}: {:?} against {value}",
                metrics.overall[name]
            );
        }
    }

    #[test]
    fn auroc_is_the_share_of_pairs_in_the_right_order() {
        let mut rng = ChaCha8Rng::seed_from_u64(5);
        for _ in 0..100 {
            let rows: Vec<(f32, u32)> = (0..20).map(|row| (rng.random_range(0..=8) as f32 / 8.0, row % 2)).collect();
            let of = |label| rows.iter().filter(move |row| row.1 == label).map(|row| row.0);
            let wins: f64 =
                of(1).flat_map(|high| of(0).map(move |low| f64::from(high > low) + f64::from(high == low) / 2.0)).sum();
            assert!((binary(&rows, Intervals::Without).overall["auroc"].value - wins / 100.0).abs() < 1e-12);
        }
    }

    #[test]
    fn a_few_right_answers_do_not_prove_a_model_perfect() {
        let rows: Vec<(f32, u32)> = (0..20).map(|row| (0.1 + 0.8 * (row % 2) as f32, row % 2)).collect();
        let metrics = binary(&rows, Intervals::With);
        for name in ["accuracy", "precision_macro", "f1_macro", "f1_weighted", "mcc", "auroc"] {
            assert!(
                metrics.overall[name].value == 1.0 && metrics.overall[name].low < 0.9,
                "{name}: {:?}",
                metrics.overall[name]
            );
        }
    }

    /// Confidence is uniform on 0.5 to 1 and the model is right with that probability less `overconfidence`,
    /// so the true values are known.
    #[test]
    fn intervals_cover_the_truth() {
        // The second size is resampled in groups.
        [300, 6000].into_iter().for_each(check_coverage);
    }

    fn check_coverage(rows: usize) {
        const RUNS: usize = 100;
        let mut rng = ChaCha8Rng::seed_from_u64(6);
        for overconfidence in [0.0, 0.15] {
            let accuracy = 0.75 - overconfidence;
            let truths = [
                ("accuracy", accuracy),
                ("f1_macro", accuracy),
                ("mcc", 2.0 * accuracy - 1.0),
                ("ece", overconfidence),
                // The mean of 2 (1 - c)^2 when right and 2 c^2 when wrong.
                ("brier", 1.0 / 3.0 + overconfidence),
            ];
            let mut covered = [0; 5];
            for _ in 0..RUNS {
                let mut row = || {
                    let (confidence, predicted) = (rng.random_range(0.5..1.0), rng.random_bool(0.5));
                    let label = predicted == rng.random_bool(confidence - overconfidence);
                    (if predicted { confidence } else { 1.0 - confidence } as f32, u32::from(label))
                };
                let metrics = binary(&(0..rows).map(|_| row()).collect::<Vec<_>>(), Intervals::With);
                for (count, (name, truth)) in covered.iter_mut().zip(truths) {
                    *count += usize::from((metrics.overall[name].low..=metrics.overall[name].high).contains(&truth));
                }
            }
            // A true 95% interval covers fewer than 88 of 100 times about once in 700 tries.
            assert!(covered.iter().all(|&count| count >= 88), "{covered:?} at {overconfidence} on {rows} rows");
        }
    }
}

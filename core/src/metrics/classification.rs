//! The metrics of a classifier.

use azimuth_postprocessing::PostProcessingIO;

use super::{
    BINS, Estimate, Intervals, Metrics, Rate, bin_of,
    bootstrap::Bootstrap,
    calibration::{calibration_error, widened},
    counts::{Tally, average, average_bounds, matthews, tally, total},
    estimate::TAIL,
};
use crate::classes::Classes;

/// A label's probability counts as at least this in the log loss, as in scikit-learn.
const LEAST_PROBABILITY: f64 = f64::EPSILON;
/// Each average: its name, whether it is weighted, and which of precision, recall and F1 it is.
const AVERAGES: [(&str, bool, usize); 6] = [
    ("precision_macro", false, 0),
    ("recall_macro", false, 1),
    ("f1_macro", false, 2),
    ("precision_weighted", true, 0),
    ("recall_weighted", true, 1),
    ("f1_weighted", true, 2),
];
// Where the other statistics stand, after the averages.
const MCC: usize = AVERAGES.len();
const BRIER: usize = MCC + 1;
const NLL: usize = MCC + 2;
const AUROC: usize = MCC + 3;
const GAPS: usize = MCC + 4;

/// A labelled row and its prediction.
#[derive(Clone, Copy, Debug)]
pub struct Case {
    /// The row's index in the scores.
    pub row: usize,
    pub label: u32,
    pub prediction: u32,
}

/// What each case adds to the metrics that need probabilities.
struct Losses {
    /// The confidence bin, the gap between being right and the confidence, the Brier score and the log loss.
    terms: Vec<(usize, f64, f64, f64)>,
    /// For two classes: the cases by rising score of the second class, each marked if it ties with the one before.
    ranking: Vec<(usize, bool)>,
    impossible_labels: usize,
    /// How often the best class is the label.
    right: u64,
}

impl Losses {
    fn new(cases: &[Case], scores: &PostProcessingIO) -> Self {
        let of_label = |case: &Case| f64::from(scores.probs[[case.row, case.label as usize]]);
        let term = |case: &Case| {
            let confidence = scores.confidence(case.row);
            let squares: f64 = scores.probs.row(case.row).iter().map(|&p| f64::from(p).powi(2)).sum();
            let gap = f64::from(scores.top[case.row] == case.label) - f64::from(confidence);
            (bin_of(confidence), gap, squares - 2.0 * of_label(case) + 1.0, -of_label(case).max(LEAST_PROBABILITY).ln())
        };
        let mut ranking = Vec::new();
        if scores.probs.ncols() == 2 {
            // Near 1 the second class's probability runs out of digits, and the first one's keeps the order.
            let score = |index: usize| match scores.probs.row(cases[index].row) {
                probs if probs[1] > 0.9999 => (probs[1], -probs[0]),
                probs => (probs[1], 0.0),
            };
            let mut order: Vec<usize> = (0..cases.len()).collect();
            order.sort_by(|&a, &b| score(a).0.total_cmp(&score(b).0).then(score(a).1.total_cmp(&score(b).1)));
            ranking.extend(
                order
                    .iter()
                    .enumerate()
                    .map(|(rank, &index)| (index, rank > 0 && score(order[rank - 1]) == score(index))),
            );
        }
        Self {
            terms: cases.iter().map(term).collect(),
            ranking,
            right: cases.iter().filter(|case| scores.top[case.row] == case.label).count() as u64,
            impossible_labels: cases.iter().filter(|case| of_label(case) == 0.0).count(),
        }
    }

    fn fill(&self, statistics: &mut [f64], cases: &[Case], draws: &[u32]) {
        let share = 1.0 / cases.len() as f64;
        for (&(bin, gap, brier, nll), &count) in self.terms.iter().zip(draws) {
            let weight = f64::from(count) * share;
            statistics[GAPS + bin] += weight * gap;
            statistics[BRIER] += weight * brier;
            statistics[NLL] += weight * nll;
        }
        // Each positive beats the negatives below it, and half of those it ties with.
        let (mut below, mut positives, mut wins) = (0.0, 0.0, 0.0);
        for group in self.ranking.chunk_by(|_, (_, ties)| *ties) {
            let mut counts = [0.0; 2];
            group.iter().for_each(|&(index, _)| counts[cases[index].label as usize] += f64::from(draws[index]));
            wins += counts[1] * (below + counts[0] / 2.0);
            below += counts[0];
            positives += counts[1];
        }
        statistics[AUROC] = wins / (below * positives);
    }
}

/// Every metric of these cases, of which there is at least one.
pub fn compute(cases: &[Case], scores: Option<&PostProcessingIO>, classes: &Classes, intervals: Intervals) -> Metrics {
    let tallies_of = |draws: &[u32]| {
        tally(classes.names().len(), cases.iter().zip(draws).map(|(case, &count)| (case.label, case.prediction, count)))
    };
    // An added rejection class is never a label, so as a class of its own it would only add a zero to every average.
    let real = classes.real().len();
    let losses = scores.map(|scores| Losses::new(cases, scores));
    let bootstrap = Bootstrap::run(cases.len(), intervals, |draws| {
        let (tallies, mut statistics) = (tallies_of(draws), vec![0.0; GAPS + BINS]);
        for (statistic, (_, weighted, score)) in statistics.iter_mut().zip(AVERAGES) {
            *statistic = average(&tallies[..real], weighted, |tally| tally.scores()[score]);
        }
        statistics[MCC] = matthews(&tallies);
        losses.iter().for_each(|losses| losses.fill(&mut statistics, cases, draws));
        statistics
    });

    let tallies = tallies_of(&vec![1; cases.len()]);
    let accuracy = Estimate::proportion(total(&tallies).correct, cases.len() as u64);
    let mut metrics = Metrics::default();
    metrics.overall.insert("accuracy", accuracy);
    for (statistic, (name, weighted, score)) in AVERAGES.into_iter().enumerate() {
        let estimate = bootstrap.estimate(statistic).or_if_collapsed(average_bounds(&tallies[..real], weighted, score));
        // Weighted recall is accuracy by another name.
        metrics.overall.insert(name, if name == "recall_weighted" { accuracy } else { estimate });
    }
    let (least_recall, most_recall) = average_bounds(&tallies[..real], false, 1);
    metrics
        .overall
        .insert("mcc", bootstrap.estimate(MCC).or_if_collapsed((2.0 * least_recall - 1.0, 2.0 * most_recall - 1.0)));
    if let Some(losses) = losses {
        metrics.overall.extend([
            (
                "ece",
                widened(
                    calibration_error(&bootstrap, GAPS),
                    Rate { hits: losses.right, rows: cases.len() as u64 },
                    bootstrap.observed[GAPS..].iter().sum(),
                ),
            ),
            ("brier", bootstrap.estimate(BRIER)),
            ("nll", bootstrap.estimate(NLL)),
        ]);
        if !bootstrap.observed[AUROC].is_nan() {
            metrics.overall.insert(
                "auroc",
                bootstrap.estimate(AUROC).or_if_collapsed(separation_bounds(bootstrap.observed[AUROC], &tallies)),
            );
        }
        if losses.impossible_labels > 0 {
            let count = losses.impossible_labels;
            metrics.caveats.push(format!("{count} row(s) give their label a probability of exactly 0; the log loss counts each as 36.04, so it says little"));
        }
    }
    let resampled = AVERAGES.map(|(name, ..)| name).into_iter().chain(["mcc", "brier", "nll", "auroc"]);
    metrics.resampled = resampled.enumerate().map(|(statistic, name)| (name, bootstrap.values(statistic))).collect();
    let used = tallies.iter().take(real).enumerate().filter(|(_, tally)| tally.is_used());
    metrics.per_class = used.map(|(class, tally)| tally.with_estimates(class, tally.estimates())).collect();
    metrics
}

/// Bounds for an AUROC that no resample moves, from as many independent pairs as the rarer class has rows.
fn separation_bounds(auroc: f64, tallies: &[Tally]) -> (f64, f64) {
    let reach = 1.0 - TAIL.powf(1.0 / tallies[0].support.min(tallies[1].support) as f64);
    ((auroc - reach).max(0.0), (auroc + reach).min(1.0))
}

#[cfg(test)]
mod tests {
    use azimuth_postprocessing::Activation;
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
            .map(|(row, &(_, label))| Case { row, label, prediction: scores.preds[row] })
            .collect();
        compute(&cases, Some(&scores), &Classes::new(vec!["no".into(), "yes".into()], "none"), intervals)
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
        const RUNS: usize = 100;
        let mut rng = ChaCha8Rng::seed_from_u64(6);
        for overconfidence in [0.0, 0.15] {
            let accuracy = 0.75 - overconfidence;
            let truths = [
                ("accuracy", accuracy),
                ("f1_macro", accuracy),
                ("mcc", 2.0 * accuracy - 1.0),
                ("ece", overconfidence),
            ];
            let mut covered = [0; 4];
            for _ in 0..RUNS {
                let mut row = || {
                    let (confidence, predicted) = (rng.random_range(0.5..1.0), rng.random_bool(0.5));
                    let label = predicted == rng.random_bool(confidence - overconfidence);
                    (if predicted { confidence } else { 1.0 - confidence } as f32, u32::from(label))
                };
                let metrics = binary(&(0..300).map(|_| row()).collect::<Vec<_>>(), Intervals::With);
                for (count, (name, truth)) in covered.iter_mut().zip(truths) {
                    *count += usize::from((metrics.overall[name].low..=metrics.overall[name].high).contains(&truth));
                }
            }
            // A true 95% interval covers fewer than 88 of 100 times about once in 700 tries.
            assert!(covered.iter().all(|&count| count >= 88), "{covered:?} at {overconfidence}");
        }
    }
}

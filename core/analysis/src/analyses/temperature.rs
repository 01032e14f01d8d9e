//! The temperature that fits a split's labels best, and what it gains on rows that it was not fitted on.

use azimuth_domain::Unready;
use azimuth_engine::{Analysis, Cost, Run};
use azimuth_postprocessing::{Activation, PostProcessingIO};
use azimuth_project::{Project, Scope};
use azimuth_statistics::{FOLDS, Intervals, fold_of, mix};
use azimuth_tasks::{
    classification::{self, Losses},
    metrics::Metrics,
};
use rayon::prelude::*;

use super::{evaluation::Predictions, scoring::Scoring};

/// The range of the factor on the logits, which is 1 over the temperature.
const FACTORS: (f64, f64) = (0.01, 100.0);
const MOST_STEPS: usize = 60;
const CHUNK_ROWS: usize = 512;
/// One number needs no more rows than about this, picked at random. Every row is still scored.
const MOST_FITTED_ROWS: usize = 30_000;
const SCORED_AT_ONCE: usize = 8192;

/// A fitted temperature.
pub struct Fitted {
    /// The one with the least log loss on the whole split, or on a sample of a large one.
    pub temperature: f64,
    /// The size of that sample, if it was one.
    pub sampled_rows: Option<usize>,
    /// The metrics when each row gets the temperature that was fitted on the other folds.
    pub held_out: Metrics,
}

/// The slope and curvature of one row's log loss in the factor.
fn derivatives(logits: &[f32], label: u32, factor: f64) -> [f64; 2] {
    let (largest, mut sums) = (logits.iter().copied().fold(f32::MIN, f32::max), [0.0; 3]);
    for gap in logits.iter().filter(|logit| logit.is_finite()).map(|logit| f64::from(logit - largest)) {
        let weight = (factor * gap).exp();
        sums = [sums[0] + weight, sums[1] + weight * gap, sums[2] + weight * gap * gap];
    }
    let mean = sums[1] / sums[0];
    [mean - f64::from(logits[label as usize] - largest), sums[2] / sums[0] - mean * mean]
}

/// Newton's method, kept inside a bracket, as the loss is convex in the factor.
fn best_factor(rows: &[(&[f32], u32)], mut factor: f64) -> f64 {
    let add = |a: [f64; 2], b: [f64; 2]| [a[0] + b[0], a[1] + b[1]];
    let (mut low, mut high) = FACTORS;
    for _ in 0..MOST_STEPS {
        let of_chunk =
            |chunk: &[(&[f32], u32)]| chunk.iter().map(|row| derivatives(row.0, row.1, factor)).fold([0.0; 2], add);
        let [slope, curvature] =
            rows.par_chunks(CHUNK_ROWS).map(of_chunk).collect::<Vec<_>>().into_iter().fold([0.0; 2], add);
        *if slope > 0.0 { &mut high } else { &mut low } = factor;
        let next =
            Some(factor - slope / curvature).filter(|next| (low..=high).contains(next)).unwrap_or((low * high).sqrt());
        if (std::mem::replace(&mut factor, next) - next).abs() < 1e-5 * next {
            break;
        }
    }
    factor
}

/// The analysis that gives [`Fitted`].
pub struct TemperatureFit;

impl Analysis for TemperatureFit {
    type Output = Fitted;
    const NAME: &'static str = "temperature";
    const TITLE: &'static str = "Temperature";
    const NEEDS: &'static [&'static str] = &[Scoring::NAME];
    const COST: Cost = Cost::Moderate;

    fn scopes(project: &Project) -> Vec<Scope> {
        Scoring::scopes(project)
    }

    fn obstacle(project: &Project, _: Scope) -> Option<Unready> {
        project.needs_classes().or_else(|| project.skips("findings"))
    }

    fn run(run: &Run) -> Result<Fitted, Unready> {
        let evaluation = run.engine.result::<Predictions>(run.scope)?;
        let scores = evaluation.scores(true).filter(|scores| scores.activation == Activation::Softmax);
        let (scores, labels) =
            scores.zip(run.split()?.labels()).ok_or(Unready::Off("it needs probabilities that sum to 1".into()))?;
        let every: Vec<usize> = (0..labels.len()).collect();
        let labelled = &run.split()?.labelled_rows;
        let is_fitted = |row: &usize| mix(*row as u64) as usize % labelled.len() < MOST_FITTED_ROWS;
        let fitted: Vec<usize> = labelled.iter().copied().filter(is_fitted).collect();
        let logits = scores.logits_of(&fitted).as_standard_layout().into_owned();
        // No temperature can help a label whose probability is 0.
        let usable = |keeps: &dyn Fn(usize) -> bool| -> Vec<(&[f32], u32)> {
            let rows = logits.rows().into_iter().zip(&fitted).filter(|(_, row)| keeps(**row));
            rows.filter_map(|(logits, &row)| Some((logits.to_slice()?, labels[row]?)))
                .filter(|row| row.0[row.1 as usize].is_finite())
                .collect()
        };
        let all = usable(&|_| true);
        let has_error = all.iter().any(|(logits, label)| logits.iter().any(|logit| *logit > logits[*label as usize]));
        let factor = Some(best_factor(&all, 1.0))
            .filter(|factor| has_error && (FACTORS.0 * 1.01..FACTORS.1 / 1.01).contains(factor));
        let factor = factor.ok_or(Unready::Off(
            "no temperature from 0.01 to 100 fits, as with no errors, or scores that say nothing".into(),
        ))?;

        let factors: [f64; FOLDS] =
            std::array::from_fn(|fold| best_factor(&usable(&|row| fold_of(row) != fold), factor));
        let mut losses = Losses::default();
        for (rows, labels) in every.chunks(SCORED_AT_ONCE).zip(labels.chunks(SCORED_AT_ONCE)) {
            (run.on_progress)(rows[0], every.len())?;
            let mut scaled = scores.logits_of(rows);
            scaled
                .rows_mut()
                .into_iter()
                .zip(rows)
                .for_each(|(mut logits, &row)| logits *= factors[fold_of(row)] as f32);
            losses.append(Losses::new(&PostProcessingIO::from_logits(scaled, Activation::Softmax), labels));
        }
        let case = |(row, &label): (u32, &Option<u32>)| {
            Some(classification::Case { row, label: label?, prediction: scores.preds[row as usize] })
        };
        let cases: Vec<_> = (0..).zip(labels).filter_map(case).collect();
        let held_out = classification::compute(&cases, Some(&losses), &run.project().classes, Intervals::With);
        let sampled_rows = Some(fitted.len()).filter(|&rows| rows < labelled.len());
        Ok(Fitted { temperature: 1.0 / factor, sampled_rows, held_out })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fit_makes_the_confidence_equal_the_accuracy() {
        // Every row has the same odds, and three in four are right, so the best odds are 3.
        for gap in [0.05_f32, 1.0, 30.0] {
            let logits = [gap, 0.0, f32::NEG_INFINITY];
            let factor = best_factor(&[0, 0, 0, 1].map(|label| (&logits[..], label)), 1.0);
            assert!((factor * f64::from(gap) - 3_f64.ln()).abs() < 1e-6, "{gap}: {factor}");
        }
    }
}

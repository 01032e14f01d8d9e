//! Cut-offs on the scores: a threshold for a wanted precision or coverage, and conformal prediction sets.
//!
//! Each is fitted on all rows. What it achieves is measured by giving each fold the cut-off of the other folds.

use azimuth_postprocessing::PostProcessingIO;

use super::View;
use crate::{
    engine::Unready,
    metrics::{Estimate, Rate},
};

pub(crate) const FOLDS: usize = 5;
const CURVE_POINTS: usize = 50;

/// A row's fold. The product scatters rows that repeat in a fixed rhythm.
pub(crate) fn fold_of(row: usize) -> usize {
    ((row as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as usize % FOLDS
}

/// What a threshold should achieve.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Wanted {
    /// The share of the answered rows that are right.
    Precision(f64),
    /// The share of the rows that are answered.
    Coverage(f64),
}

/// A threshold and what it achieves.
#[derive(Clone, Copy, Debug)]
pub struct OperatingPoint {
    /// Rows at or under this confidence are rejected.
    pub threshold: f64,
    /// The share of the rows that are answered.
    pub coverage: Estimate,
    /// The share of those that are right.
    pub precision: Estimate,
}

/// A rule for sets of classes that hold the label at a chosen rate.
#[derive(Clone, Copy, Debug)]
pub struct Conformal {
    /// A set has every class with at least this probability.
    pub least_probability: f32,
    /// How often the sets of held-out rows hold the label.
    pub coverage: Estimate,
    /// How many classes those sets have on average.
    pub mean_size: f64,
    /// The share of them that have exactly one.
    pub single: f64,
}

#[derive(Clone, Copy)]
struct Answer {
    row: usize,
    confidence: f32,
    is_right: bool,
}

/// The shortest decimal that rejects `rejected` and keeps `kept`.
fn between(rejected: f32, kept: f32) -> f64 {
    let rounded_up = |places: i32| (f64::from(rejected) * 10_f64.powi(places)).ceil() / 10_f64.powi(places);
    (1..10).map(rounded_up).find(|&value| (rejected..kept).contains(&(value as f32))).unwrap_or(rejected.into())
}

/// Each threshold that gives other rows, falling, with the rows that it keeps. `answers` come the surest first.
fn thresholds(answers: &[Answer]) -> impl Iterator<Item = ((f32, f32), Rate)> {
    let mut kept = Rate::default();
    answers.iter().enumerate().filter_map(move |(index, answer)| {
        kept = Rate { hits: kept.hits + u64::from(answer.is_right), rows: kept.rows + 1 };
        let next = answers.get(index + 1).map_or(0.0, |next| next.confidence);
        (next < answer.confidence).then_some(((next, answer.confidence), kept))
    })
}

fn pick(answers: &[Answer], rows: usize, wanted: Wanted) -> Option<f64> {
    let ((rejected, kept), _) = match wanted {
        Wanted::Precision(share) => thresholds(answers).filter(|(_, kept)| kept.share() >= share).last(),
        Wanted::Coverage(share) => thresholds(answers).find(|(_, kept)| kept.rows as f64 >= share * rows as f64),
    }?;
    Some(between(rejected, kept))
}

/// The probability that at least `level` of new rows give their label, by split conformal prediction.
fn least_probability(rising: &[f32], level: f64) -> f32 {
    let may_miss = ((1.0 - level) * (rising.len() + 1) as f64 + 1e-9).floor() as usize;
    may_miss.checked_sub(1).and_then(|index| rising.get(index).or(rising.last())).copied().unwrap_or(0.0)
}

impl View<'_> {
    fn scored_labels(&self) -> Result<(&PostProcessingIO, &[u32]), Unready> {
        self.scores()
            .zip(self.split.labels())
            .ok_or(Unready::Absent("it needs classes as labels, and scores for them".into()))
    }

    /// The rows whose class before any threshold is a real answer, the surest first.
    fn answers(&self) -> Result<Vec<Answer>, Unready> {
        let (scores, labels) = self.scored_labels()?;
        let stated =
            self.evaluation.as_ref().and_then(|evaluation| evaluation.scores(true)).filter(|raw| raw.are_stated);
        let classes = stated.map_or(&scores.top, |raw| &raw.preds);
        let answer =
            |row: usize| Answer { row, confidence: scores.confidence(row), is_right: classes[row] == labels[row] };
        let mut answers: Vec<Answer> =
            (0..labels.len()).filter(|&row| classes[row] != self.classes().rejection()).map(answer).collect();
        answers.sort_by(|a, b| b.confidence.total_cmp(&a.confidence));
        Ok(answers)
    }

    /// The risk-coverage curve on these rows, by rising coverage.
    pub fn risk_coverage(&self) -> Result<Vec<OperatingPoint>, Unready> {
        let (answers, rows) = (self.answers()?, self.split.rows() as u64);
        let mut steps: Vec<_> = thresholds(&answers).collect();
        // The last of each stretch stands for it.
        steps.reverse();
        steps.dedup_by_key(|(_, kept)| (kept.rows * CURVE_POINTS as u64).div_ceil(rows));
        let point = |((rejected, kept), rate): ((f32, f32), Rate)| OperatingPoint {
            threshold: between(rejected, kept),
            coverage: Estimate::proportion(rate.rows, rows),
            precision: rate.estimate(),
        };
        Ok(steps.into_iter().rev().map(point).collect())
    }

    /// The threshold that just achieves what is wanted, if any does.
    pub fn threshold_for(&self, wanted: Wanted) -> Result<Option<OperatingPoint>, Unready> {
        let (answers, rows) = (self.answers()?, self.split.rows());
        let of_fold = |fold: usize| {
            let others: Vec<Answer> = answers.iter().copied().filter(|answer| fold_of(answer.row) != fold).collect();
            let unreachable = if matches!(wanted, Wanted::Precision(_)) { 1.0 } else { 0.0 };
            pick(&others, (0..rows).filter(|&row| fold_of(row) != fold).count(), wanted).unwrap_or(unreachable) as f32
        };
        let by_fold: [f32; FOLDS] = std::array::from_fn(of_fold);
        let kept = Rate::of(
            answers
                .iter()
                .filter(|answer| answer.confidence > by_fold[fold_of(answer.row)])
                .map(|answer| answer.is_right),
        );
        Ok(pick(&answers, rows, wanted).map(|threshold| OperatingPoint {
            threshold,
            coverage: Estimate::proportion(kept.rows, rows as u64),
            precision: kept.estimate(),
        }))
    }

    /// A row's classes under a rule, the likeliest first.
    pub fn prediction_set(&self, row: usize, rule: Conformal) -> Vec<u32> {
        let Some(scores) = self.scores() else { return Vec::new() };
        let is_in = |&class: &u32| {
            (class as usize) < self.classes().real().len()
                && scores.probs[[row, class as usize]] >= rule.least_probability
        };
        scores.ranking(row).into_iter().filter(is_in).collect()
    }

    /// The sets that hold the label of `level` of new rows like these.
    pub fn conformal(&self, level: f64) -> Result<Conformal, Unready> {
        let (scores, labels) = self.scored_labels()?;
        let of_label = |row: usize| scores.probs[[row, labels[row] as usize]];
        let mut rows: Vec<usize> = (0..labels.len()).collect();
        rows.sort_by(|&a, &b| of_label(a).total_cmp(&of_label(b)));
        let fitted = |left_out: usize| {
            let rising: Vec<f32> =
                rows.iter().filter(|&&row| fold_of(row) != left_out).map(|&row| of_label(row)).collect();
            least_probability(&rising, level)
        };
        let (by_fold, real): ([f32; FOLDS], usize) = (std::array::from_fn(fitted), self.classes().real().len());
        let size = |&row: &usize| {
            scores.probs.row(row).iter().take(real).filter(|&&share| share >= by_fold[fold_of(row)]).count()
        };
        let sizes: Vec<usize> = rows.iter().map(size).collect();
        Ok(Conformal {
            least_probability: fitted(FOLDS),
            coverage: Rate::of(rows.iter().map(|&row| of_label(row) >= by_fold[fold_of(row)])).estimate(),
            mean_size: sizes.iter().sum::<usize>() as f64 / sizes.len() as f64,
            single: Rate::of(sizes.iter().map(|&size| size == 1)).share(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_threshold_keeps_as_many_rows_as_the_precision_allows_and_never_splits_a_tie() {
        let answers =
            [(0.95, true), (0.9, false), (0.83, true), (0.812, true), (0.75, true), (0.75, false), (0.5, false)];
        let answers = answers.map(|(confidence, is_right)| Answer { row: 0, confidence, is_right });
        assert_eq!(pick(&answers, 7, Wanted::Precision(0.75)), Some(0.8));
        assert_eq!(pick(&answers, 7, Wanted::Coverage(0.7)), Some(0.5));
        assert_eq!(pick(&answers[1..2], 7, Wanted::Precision(0.5)), None);
        assert_eq!(pick(&answers, 10, Wanted::Coverage(0.8)), None);
    }

    #[test]
    fn too_few_rows_give_sets_of_every_class() {
        let rising: Vec<f32> = (1..=19).map(|step| step as f32 / 20.0).collect();
        // A twentieth row is as likely to take each of 20 ranks, and is missed at the lowest two.
        assert_eq!(least_probability(&rising, 0.9), 0.1);
        assert_eq!(least_probability(&rising[..8], 0.9), 0.0);
    }
}

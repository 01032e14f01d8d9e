//! Cut-offs on the scores: a threshold for a wanted precision or coverage, and conformal prediction sets.
//!
//! Each is fitted on all rows. What it achieves is measured by giving each fold the cut-off of the other folds.

use std::sync::{Arc, OnceLock};

use azimuth_domain::{Classes, Unready};
use azimuth_postprocessing::PostProcessingIO;
use azimuth_project::memo::{Recent, once};
use azimuth_statistics::{Estimate, FOLDS, Rate, fold_of};
use azimuth_tasks::decisions::Decisions;
use rayon::prelude::*;

use crate::view::{CHUNK_ROWS, View};

const CURVE_POINTS: usize = 50;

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
    fold: u8,
    confidence: f32,
    is_right: bool,
}

/// The shortest decimal that rejects `rejected` and keeps `kept`.
fn between(rejected: f32, kept: f32) -> f64 {
    let rounded_up = |places: i32| (f64::from(rejected) * 10_f64.powi(places)).ceil() / 10_f64.powi(places);
    (1..10).map(rounded_up).find(|&value| (rejected..kept).contains(&(value as f32))).unwrap_or(rejected.into())
}

/// Each threshold that gives other rows, falling, with the rows that it keeps. `answers` come the surest first.
fn thresholds(answers: impl Iterator<Item = Answer>) -> impl Iterator<Item = ((f32, f32), Rate)> {
    let (mut kept, mut answers) = (Rate::default(), answers.peekable());
    std::iter::from_fn(move || {
        loop {
            let answer = answers.next()?;
            kept = Rate { hits: kept.hits + u64::from(answer.is_right), rows: kept.rows + 1 };
            let next = answers.peek().map_or(0.0, |next| next.confidence);
            if next < answer.confidence {
                return Some(((next, answer.confidence), kept));
            }
        }
    })
}

fn pick(answers: impl IntoIterator<Item = Answer>, rows: usize, wanted: Wanted) -> Option<f64> {
    let mut all = thresholds(answers.into_iter());
    let ((rejected, kept), _) = match wanted {
        Wanted::Precision(share) => all.filter(|(_, kept)| kept.share() >= share).last(),
        Wanted::Coverage(share) => all.find(|(_, kept)| kept.rows as f64 >= share * rows as f64),
    }?;
    Some(between(rejected, kept))
}

/// The probability that at least `level` of new rows give their label, by split conformal prediction.
fn least_probability(mut of_labels: Vec<f32>, level: f64) -> f32 {
    let may_miss = (((1.0 - level) * (of_labels.len() + 1) as f64 + 1e-9).floor() as usize).min(of_labels.len());
    may_miss.checked_sub(1).map_or(0.0, |index| *of_labels.select_nth_unstable_by(index, f32::total_cmp).1)
}

/// What is worked out once for a set of answers.
#[derive(Default)]
struct Kept {
    answers: OnceLock<Vec<Answer>>,
    sets: Recent<f64, Conformal>,
}

/// Fits cut-offs to a classifier's scores for labelled rows.
pub struct CutOffs<'a> {
    scores: &'a PostProcessingIO,
    labels: &'a [Option<u32>],
    /// The rows that have one.
    rows: &'a [usize],
    /// Each row's class before any threshold.
    unrejected: &'a [u32],
    decisions: &'a Decisions,
    classes: &'a Classes,
    kept: Arc<Kept>,
}

impl<'a> CutOffs<'a> {
    /// Those of a view's scores.
    pub fn of(view: &'a View) -> Result<Self, Unready> {
        let inputs = view.scores().zip(view.split.labels());
        let (scores, labels) =
            inputs.ok_or(Unready::Absent("it needs classes as labels, and scores for them".into()))?;
        let stated =
            view.evaluation.as_ref().and_then(|evaluation| evaluation.scores(true)).filter(|raw| raw.are_stated);
        Ok(Self {
            scores,
            labels,
            rows: &view.split.labelled_rows,
            unrejected: stated.map_or(&scores.top, |raw| &raw.preds),
            decisions: view.decisions(),
            classes: view.classes(),
            kept: view.kept(),
        })
    }

    /// The rows whose class before any threshold is a real answer, the surest first.
    fn answers(&self) -> &[Answer] {
        let Self { labels, unrejected: classes, .. } = *self;
        let rejection = self.classes.rejection();
        let answer = |row: usize| Answer {
            fold: fold_of(row) as u8,
            confidence: self.decisions.read(row, |own| own[0].confidence.unwrap_or(0.0)),
            is_right: Some(classes[row]) == labels[row],
        };
        let sorted = || {
            let mut answers: Vec<Answer> =
                self.rows.iter().copied().filter(|&row| classes[row] != rejection).map(answer).collect();
            // The bits of numbers that are not negative are in their order.
            answers.sort_unstable_by_key(|answer| !answer.confidence.abs().to_bits());
            answers
        };
        once(&self.kept.answers, sorted).as_slice()
    }

    /// The risk-coverage curve on these rows, by rising coverage.
    pub fn risk_coverage(&self) -> Vec<OperatingPoint> {
        let (rows, mut steps, mut end) = (self.rows.len() as u64, Vec::new(), 0);
        // The last of each stretch stands for it.
        for step in thresholds(self.answers().iter().copied()) {
            let place = step.1.rows * CURVE_POINTS as u64;
            if place <= end {
                steps.pop();
            } else {
                end = place.next_multiple_of(rows);
            }
            steps.push(step);
        }
        let point = |((rejected, kept), rate): ((f32, f32), Rate)| OperatingPoint {
            threshold: between(rejected, kept),
            coverage: Estimate::proportion(rate.rows, rows),
            precision: rate.estimate(),
        };
        steps.into_iter().map(point).collect()
    }

    /// The threshold that just achieves what is wanted, if any does.
    pub fn threshold_for(&self, wanted: Wanted) -> Option<OperatingPoint> {
        let (answers, rows) = (self.answers(), self.rows.len());
        // Leaving out a fold that does not exist gives the threshold of all rows.
        let without = |fold: usize| {
            let others = answers.iter().copied().filter(|answer| usize::from(answer.fold) != fold);
            pick(others, self.rows.iter().filter(|&&row| fold_of(row) != fold).count(), wanted)
        };
        let picked: Vec<Option<f64>> = (0..=FOLDS).into_par_iter().map(without).collect();
        let unreachable = if matches!(wanted, Wanted::Precision(_)) { 1.0 } else { 0.0 };
        let is_kept =
            |answer: &&Answer| answer.confidence > picked[usize::from(answer.fold)].unwrap_or(unreachable) as f32;
        let kept = Rate::of(answers.iter().filter(is_kept).map(|answer| answer.is_right));
        picked[FOLDS].map(|threshold| OperatingPoint {
            threshold,
            coverage: Estimate::proportion(kept.rows, rows as u64),
            precision: kept.estimate(),
        })
    }

    /// A row's classes under a rule, the likeliest first.
    pub fn prediction_set(&self, row: usize, rule: Conformal) -> Vec<u32> {
        let scores = self.scores;
        let is_in = |&class: &u32| {
            (class as usize) < self.classes.real().len()
                && scores.probs[[row, class as usize]] >= rule.least_probability
        };
        scores.ranking(row).into_iter().filter(is_in).collect()
    }

    /// The sets that hold the label of `level` of new rows like these.
    pub fn conformal(&self, level: f64) -> Conformal {
        *self
            .kept
            .sets
            .get(&level, || fit_sets(self.scores, (self.rows, self.labels), self.classes.real().len(), level))
    }
}

fn fit_sets(
    scores: &PostProcessingIO,
    (labelled, labels): (&[usize], &[Option<u32>]),
    real: usize,
    level: f64,
) -> Conformal {
    let rows = || labelled.par_iter().copied().with_min_len(CHUNK_ROWS);
    let of_labels: Vec<f32> =
        rows().map(|row| labels[row].map_or(0.0, |label| scores.probs[[row, label as usize]])).collect();
    // Folds go by the place among the labelled rows, so that rows without labels change nothing.
    let without = |fold: usize| {
        let others = of_labels.iter().enumerate().filter(|(place, _)| fold_of(*place) != fold);
        least_probability(others.map(|(_, &share)| share).collect(), level)
    };
    let (by_fold, probs): (Vec<f32>, _) =
        ((0..=FOLDS).into_par_iter().map(without).collect(), scores.probs.slice(ndarray::s![.., ..real]));
    let size = |(place, row): (usize, usize)| {
        let least = by_fold[fold_of(place)];
        probs.row(row).fold(0_u32, |size, &share| size + u32::from(share >= least))
    };
    let sizes: Vec<u32> = rows().enumerate().map(size).collect();
    Conformal {
        least_probability: by_fold[FOLDS],
        coverage: Rate::of(of_labels.iter().enumerate().map(|(place, &share)| share >= by_fold[fold_of(place)]))
            .estimate(),
        mean_size: sizes.iter().map(|&size| f64::from(size)).sum::<f64>() / sizes.len() as f64,
        single: Rate::of(sizes.iter().map(|&size| size == 1)).share(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_threshold_keeps_as_many_rows_as_the_precision_allows_and_never_splits_a_tie() {
        let answers =
            [(0.95, true), (0.9, false), (0.83, true), (0.812, true), (0.75, true), (0.75, false), (0.5, false)];
        let answers = answers.map(|(confidence, is_right)| Answer { fold: 0, confidence, is_right });
        assert_eq!(pick(answers, 7, Wanted::Precision(0.75)), Some(0.8));
        assert_eq!(pick(answers, 7, Wanted::Coverage(0.7)), Some(0.5));
        assert_eq!(pick([answers[1]], 7, Wanted::Precision(0.5)), None);
        assert_eq!(pick(answers, 10, Wanted::Coverage(0.8)), None);
    }

    #[test]
    fn too_few_rows_give_sets_of_every_class() {
        let rising: Vec<f32> = (1..=19).map(|step| step as f32 / 20.0).collect();
        // A twentieth row is as likely to take each of 20 ranks, and is missed at the lowest two.
        assert_eq!(least_probability(rising.clone(), 0.9), 0.1);
        assert_eq!(least_probability(rising[..8].to_vec(), 0.9), 0.0);
    }
}

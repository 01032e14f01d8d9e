//! One filter gives one set of rows, and every number on a page or in an answer comes from that set.

mod breakdown;
mod comparison;
mod confusion;
mod cut_offs;
mod entities;
mod facets;
mod filter;
mod histogram;
mod rows;
mod sweep;
mod tagging;
mod top_words;
pub mod warnings;

use std::{
    collections::HashSet,
    sync::{Arc, OnceLock},
};

use azimuth_postprocessing::{Outcome, PostProcessingIO};
pub use breakdown::{Dimension, Part};
pub use comparison::Shift;
pub use confusion::Confusion;
pub use cut_offs::{Conformal, OperatingPoint, Wanted};
pub(crate) use cut_offs::{FOLDS, fold_of};
pub use entities::{EntityPair, EntitySweepPoint, FormCount, TraitScores};
pub use facets::{FacetValue, Group};
pub use filter::{Filter, Pattern, RowMask};
pub use histogram::{Bin, Histogram};
use rayon::prelude::*;
pub use rows::{SortBy, place_in};
pub use sweep::SweepPoint;
pub use top_words::{Importance, TopWords};

use crate::{
    analyses::{
        averaging::Averaging,
        evaluation::{Evaluation, Predictions},
        scoring::Scoring,
    },
    annotations::Marks,
    classes::Classes,
    config::Task,
    dataset::Split,
    decisions::{Decision, Decisions},
    engine::{Engine, Scope, Unready},
    memo::{Recent, once},
    metrics::{self, Estimate, Intervals, Losses, Metrics, classification::Case},
    pipeline::Pipeline,
    tags::{Family, RowTags},
};

/// Resampling fewer documents than this gives intervals that are far too narrow.
const LEAST_DOCUMENTS: u32 = 20;
/// How many rows one thread goes through at a time. It is fixed, so that sums do not depend on the thread count.
const CHUNK_ROWS: usize = 32_768;

/// What queries have worked out from one stage's scores.
#[derive(Default)]
pub(crate) struct Kept {
    losses: OnceLock<Losses>,
    answers: OnceLock<Vec<cut_offs::Answer>>,
    sets: Recent<f64, Conformal>,
}

/// A split as one pipeline sees it, or by itself.
#[derive(Clone)]
pub struct View<'a> {
    /// The engine that holds its results.
    pub engine: &'a Engine,
    /// The split and pipeline.
    pub scope: Scope,
    /// The rows.
    pub split: &'a Split,
    /// The pipeline's answers.
    pub evaluation: Option<Arc<Evaluation>>,
    /// Use the model's own answers, before any postprocessing.
    pub raw: bool,
    /// The answers are the mean of several passes with dropout.
    pub is_averaged: bool,
    /// What people had entered about the rows when the view was made.
    pub marks: Arc<Marks>,
    /// Read once, so that an analysis which ends meanwhile cannot make two numbers disagree.
    tags: OnceLock<[Result<RowTags, Unready>; Family::ALL.len()]>,
    /// Each row's document, if there are enough of them to resample.
    documents: Option<&'a [u32]>,
    seen: OnceLock<Option<HashSet<String>>>,
    /// A page selects the same rows for each of its parts.
    selections: Arc<Recent<Filter, Vec<usize>>>,
}

impl<'a> View<'a> {
    /// The view, once the pipeline has answered.
    pub fn new(engine: &'a Engine, scope: Scope, raw: bool) -> Result<Self, Unready> {
        let split = engine.project.require_split(scope.split)?;
        let evaluation = scope.pipeline.map(|_| engine.result::<Predictions>(scope)).transpose()?;
        let documents =
            split.documents.as_deref().filter(|all| all.iter().any(|&document| document + 1 >= LEAST_DOCUMENTS));
        let marks = engine.project.annotations.marks(scope.split)?;
        Ok(Self {
            engine,
            scope,
            split,
            evaluation,
            raw,
            is_averaged: false,
            marks,
            tags: OnceLock::new(),
            documents,
            seen: OnceLock::new(),
            selections: Arc::default(),
        })
    }

    /// The same view with the pipeline's averaged answers. Tags stay those of its plain ones.
    pub fn averaged(self) -> Result<Self, Unready> {
        let averaged = self.scope.pipeline.map(|_| self.engine.result::<Averaging>(self.scope)).transpose()?;
        Ok(Self {
            evaluation: averaged.map(|averaged| averaged.evaluation.clone()),
            is_averaged: true,
            selections: Arc::default(),
            ..self
        })
    }

    /// The pipeline.
    pub fn pipeline(&self) -> Option<&'a Pipeline> {
        self.engine.project.pipeline(self.scope)
    }

    /// The project's classes.
    pub fn classes(&self) -> &'a Classes {
        &self.engine.project.classes
    }

    /// Every row's labels and predictions.
    #[inline]
    pub fn decisions(&self) -> &Decisions {
        self.evaluation.as_ref().map_or(&self.split.decisions, |evaluation| evaluation.decisions(self.raw))
    }

    /// The classes' scores at this view's stage, if the pipeline gives any.
    pub fn scores(&self) -> Option<&PostProcessingIO> {
        self.evaluation.as_ref()?.scores(self.raw)
    }

    fn losses(&self) -> Option<&Losses> {
        let (scores, labels) = self.scores().zip(self.split.labels())?;
        Some(once(&self.evaluation.as_ref()?.kept(self.raw).losses, || Losses::new(scores, labels)))
    }

    /// Whether there are both labels and predictions.
    pub fn has_outcomes(&self) -> bool {
        self.split.is_labelled() && self.evaluation.is_some()
    }

    /// Whether the predictions come with scores.
    pub fn has_confidences(&self) -> bool {
        let has_one = |row| self.decisions().of_row(row).iter().any(|decision| decision.confidence.is_some());
        // Of classified rows, all have one or none has.
        (0..if self.engine.project.task == Task::Ner { self.split.rows() } else { 1 }).any(has_one)
    }

    /// A row's confidence; for NER, that of its least sure entity.
    pub fn confidence(&self, row: usize) -> Option<f32> {
        self.decisions().read(row, |own| own.iter().filter_map(|decision| decision.confidence).min_by(f32::total_cmp))
    }

    /// The pipeline's threshold, if it has one.
    pub fn threshold(&self) -> Option<f64> {
        self.engine.project.pipelines[self.scope.pipeline?].threshold()
    }

    /// What a row is resampled with: its document, where the file marks them, or else itself.
    pub(crate) fn unit_of(&self, row: usize) -> usize {
        self.documents.map_or(row, |documents| documents[row] as usize)
    }

    /// Every row.
    pub fn all(&self) -> Selection<'_> {
        Selection { view: self, rows: (0..self.split.rows()).collect() }
    }
}

/// The rows that a filter lets through.
pub struct Selection<'a> {
    /// The view they were taken from.
    pub view: &'a View<'a>,
    /// Their indices, rising.
    pub rows: Vec<usize>,
}

/// How many decisions had each outcome.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct OutcomeCounts([usize; 4]);

impl OutcomeCounts {
    /// The count of one outcome.
    pub fn of(&self, outcome: Outcome) -> usize {
        self.0[outcome as usize]
    }

    /// The count of all four.
    pub fn total(&self) -> usize {
        self.0.iter().sum()
    }

    /// The count of the two right ones.
    pub fn correct(&self) -> usize {
        self.of(Outcome::CorrectAndPredicted) + self.of(Outcome::CorrectAndRejected)
    }

    #[inline]
    fn add(&mut self, outcome: Option<Outcome>) {
        outcome.into_iter().for_each(|outcome| self.0[outcome as usize] += 1);
    }

    fn merge(&mut self, other: Self) {
        self.0.iter_mut().zip(other.0).for_each(|(count, more)| *count += more);
    }
}

/// The rows for which something holds.
fn keep(rows: &[usize], holds: impl Fn(usize) -> bool + Sync) -> Vec<usize> {
    let of_chunk = |rows: &[usize]| {
        // Without a branch, which rows that are kept at random would often miss.
        let (mut kept, mut count) = (vec![0; rows.len()], 0);
        for &row in rows {
            kept[count] = row;
            count += usize::from(holds(row));
        }
        kept.truncate(count);
        kept
    };
    rows.par_chunks(CHUNK_ROWS).map(of_chunk).collect::<Vec<_>>().concat()
}

impl<'a> Selection<'a> {
    /// Those of the rows for which something holds.
    fn filtered(&self, holds: impl Fn(usize) -> bool + Sync) -> Selection<'a> {
        Selection { view: self.view, rows: keep(&self.rows, holds) }
    }
}

impl Selection<'_> {
    pub(crate) fn decisions(&self) -> impl Iterator<Item = &Decision> {
        self.rows.iter().flat_map(|&row| self.view.decisions().of_row(row))
    }

    /// Adds each row and its decisions to a tally. Each chunk of rows has a tally of its own, and those are merged.
    fn tally<T: Clone + Send + Sync>(
        &self,
        empty: T,
        add: impl Fn(&mut T, usize, &[Decision]) + Sync,
        merge: impl Fn(&mut T, T),
    ) -> T {
        let decisions = self.view.decisions();
        let of_chunk = |rows: &[usize]| {
            let mut tally = empty.clone();
            for &row in rows {
                decisions.read(
                    row,
                    #[inline(always)]
                    |own| add(&mut tally, row, own),
                );
            }
            tally
        };
        let mut chunks = self.rows.par_chunks(CHUNK_ROWS).map(of_chunk).collect::<Vec<_>>().into_iter();
        let mut whole = chunks.next().unwrap_or(empty);
        chunks.for_each(|chunk| merge(&mut whole, chunk));
        whole
    }

    /// How the rows, or for NER their entities, turned out.
    pub fn outcome_counts(&self) -> OutcomeCounts {
        let classes = self.view.classes();
        let add = |counts: &mut OutcomeCounts, _, decisions: &[Decision]| {
            decisions.iter().for_each(|decision| counts.add(decision.outcome(classes)));
        };
        self.tally(OutcomeCounts::default(), add, OutcomeCounts::merge)
    }

    /// The metrics, if there are rows, labels and predictions.
    pub fn metrics(&self, intervals: Intervals) -> Option<Arc<Metrics>> {
        let is_whole_split = self.rows.len() == self.view.split.rows() && !self.view.raw && !self.view.is_averaged;
        let stored = self.view.engine.result::<Scoring>(self.view.scope).ok().filter(|_| is_whole_split);
        stored.or_else(|| self.compute_metrics(intervals).map(Arc::new))
    }

    /// The config's metrics under the config's names, as Azimuth reports them; for NER, our own.
    /// One of the user's that fails has no value.
    pub fn configured_metrics(&self) -> Vec<(String, Option<f64>)> {
        let (project, Some(metrics)) = (&self.view.engine.project, self.count_metrics()) else {
            return Vec::new();
        };
        let ours = |key: &str| metrics.overall.get(key).map(|estimate| estimate.value);
        if project.task == Task::Ner {
            return ["Precision", "Recall", "F1"].map(|name| (name.into(), ours(&name.to_lowercase()))).into();
        }
        let theirs = self.user_metrics(Intervals::Without);
        let of_user = |name: &String| theirs.iter().find(|(other, _)| other == name)?.1.as_ref().ok()?.value;
        project
            .config
            .metrics
            .iter()
            .map(|(name, metric)| (name.clone(), metric.built_in().map_or_else(|| of_user(name), |key| ours(&key))))
            .collect()
    }

    /// Only the metrics that need no probabilities, and without resampling. They are quick enough for every group.
    pub fn count_metrics(&self) -> Option<Metrics> {
        self.metrics_with(None, Intervals::Without)
    }

    pub(crate) fn compute_metrics(&self, intervals: Intervals) -> Option<Metrics> {
        self.metrics_with(self.view.losses(), intervals)
    }

    /// The share of the rows that have no error.
    pub fn share_right(&self) -> Estimate {
        let decisions = self.view.decisions();
        let right = self.rows.iter().filter(|&&row| !decisions.has_error(row)).count();
        Estimate::proportion(right as u64, self.rows.len() as u64)
    }

    fn metrics_with(&self, losses: Option<&Losses>, intervals: Intervals) -> Option<Metrics> {
        let view = Some(self.view).filter(|view| view.has_outcomes() && !self.rows.is_empty())?;
        let decisions = view.decisions();
        let of_row = |row: usize| decisions.of_row(row);
        Some(match view.engine.project.task {
            Task::Classification => {
                // With outcomes, every decision has both.
                let case = |&row: &usize| {
                    let Decision { label, prediction, .. } = decisions.read(row, |own| own[0]);
                    Case { row: row as u32, label: label.unwrap_or(0), prediction: prediction.unwrap_or(0) }
                };
                let cases: Vec<Case> = self.rows.par_iter().with_min_len(CHUNK_ROWS).map(case).collect();
                metrics::classification::compute(&cases, losses, view.classes(), intervals)
            }
            Task::Ner => metrics::entities::compute(
                &self.rows.iter().map(|&row| (view.unit_of(row), of_row(row))).collect::<Vec<_>>(),
                view.classes(),
                intervals,
            ),
        })
    }
}

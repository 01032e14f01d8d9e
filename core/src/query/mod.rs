//! One filter gives one set of rows, and every number on a page or in an answer comes from that set.

mod confusion;
mod facets;
mod filter;
mod histogram;
mod rows;

use std::sync::Arc;

use azimuth_postprocessing::Outcome;
pub use confusion::Confusion;
pub use facets::{FacetValue, Group};
pub use filter::Filter;
pub use histogram::{Bin, Histogram};
pub use rows::SortBy;

use crate::{
    analyses::{
        evaluation::{Evaluation, Predictions},
        scoring::Scoring,
    },
    classes::Classes,
    config::Task,
    dataset::Split,
    decisions::{Decision, Decisions},
    engine::{Engine, Scope, Unready},
    metrics::{self, Intervals, Metrics, classification::Case},
};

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
}

impl<'a> View<'a> {
    /// The view, once the pipeline has answered.
    pub fn new(engine: &'a Engine, scope: Scope, raw: bool) -> Result<Self, Unready> {
        let split = engine
            .project
            .split(scope.split)
            .ok_or_else(|| Unready::Absent(format!("the project has no {} split", scope.split.name())))?;
        let evaluation = scope.pipeline.map(|_| engine.result::<Predictions>(scope)).transpose()?;
        Ok(Self { engine, scope, split, evaluation, raw })
    }

    /// The project's classes.
    pub fn classes(&self) -> &'a Classes {
        &self.engine.project.classes
    }

    /// Every row's labels and predictions.
    pub fn decisions(&self) -> &Decisions {
        self.evaluation.as_ref().map_or(&self.split.decisions, |evaluation| evaluation.decisions(self.raw))
    }

    /// Whether there are both labels and predictions.
    pub fn has_outcomes(&self) -> bool {
        self.split.is_labelled() && self.evaluation.is_some()
    }

    /// Whether the predictions come with scores.
    pub fn has_confidences(&self) -> bool {
        (0..self.split.rows())
            .any(|row| self.decisions().of_row(row).iter().any(|decision| decision.confidence.is_some()))
    }

    /// A row's confidence; for NER, that of its least sure entity.
    pub fn confidence(&self, row: usize) -> Option<f32> {
        self.decisions().of_row(row).iter().filter_map(|decision| decision.confidence).min_by(f32::total_cmp)
    }

    /// The pipeline's threshold, if it has one.
    pub fn threshold(&self) -> Option<f64> {
        self.engine.project.pipelines[self.scope.pipeline?].threshold()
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

    fn add(&mut self, outcome: Option<Outcome>) {
        outcome.into_iter().for_each(|outcome| self.0[outcome as usize] += 1);
    }
}

impl Selection<'_> {
    pub(crate) fn decisions(&self) -> impl Iterator<Item = &Decision> {
        self.rows.iter().flat_map(|&row| self.view.decisions().of_row(row))
    }

    /// How the rows, or for NER their entities, turned out.
    pub fn outcome_counts(&self) -> OutcomeCounts {
        let mut counts = OutcomeCounts::default();
        self.decisions().for_each(|decision| counts.add(decision.outcome(self.view.classes())));
        counts
    }

    /// The metrics, if there are rows, labels and predictions.
    pub fn metrics(&self, intervals: Intervals) -> Option<Arc<Metrics>> {
        let is_whole_split = self.rows.len() == self.view.split.rows() && !self.view.raw;
        let stored = self.view.engine.result::<Scoring>(self.view.scope).ok().filter(|_| is_whole_split);
        stored.or_else(|| self.compute_metrics(intervals).map(Arc::new))
    }

    /// The config's metrics under the config's names, as Azimuth reports them; for NER, our own.
    /// One of the user's that fails has no value.
    pub fn configured_metrics(&self) -> Vec<(String, Option<f64>)> {
        let (project, Some(metrics)) = (&self.view.engine.project, self.metrics(Intervals::Without)) else {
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

    pub(crate) fn compute_metrics(&self, intervals: Intervals) -> Option<Metrics> {
        let view = self.view;
        let evaluation = view.evaluation.as_ref().filter(|_| view.has_outcomes() && !self.rows.is_empty())?;
        let of_row = |row: usize| view.decisions().of_row(row);
        Some(match view.engine.project.task {
            Task::Classification => {
                let case = |&row: &usize| {
                    Some(Case { row, label: of_row(row)[0].label?, prediction: of_row(row)[0].prediction? })
                };
                let cases: Vec<Case> = self.rows.iter().filter_map(case).collect();
                metrics::classification::compute(&cases, evaluation.scores(view.raw), view.classes(), intervals)
            }
            Task::Ner => metrics::entities::compute(
                &self.rows.iter().map(|&row| of_row(row)).collect::<Vec<_>>(),
                view.classes(),
                intervals,
            ),
        })
    }
}

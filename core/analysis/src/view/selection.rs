//! Some rows of a view, and their counts and metrics.

use std::sync::Arc;

use azimuth_postprocessing::Outcome;
use rayon::prelude::*;

use super::View;
use crate::{
    analyses::scoring::Scoring,
    config::Task,
    decisions::Decision,
    metrics::{self, Estimate, Intervals, Losses, Metrics, classification::Case},
};

/// How many rows one thread goes through at a time. It is fixed, so that sums do not depend on the thread count.
pub(super) const CHUNK_ROWS: usize = 32_768;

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
    pub(super) fn add(&mut self, outcome: Option<Outcome>) {
        outcome.into_iter().for_each(|outcome| self.0[outcome as usize] += 1);
    }

    pub(super) fn merge(&mut self, other: Self) {
        self.0.iter_mut().zip(other.0).for_each(|(count, more)| *count += more);
    }
}

/// The rows for which something holds.
pub(super) fn keep(rows: &[usize], holds: impl Fn(usize) -> bool + Sync) -> Vec<usize> {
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

impl View<'_> {
    /// Adds each row and its decisions to a tally. Each chunk of rows has a tally of its own, and those are merged.
    pub(super) fn tally<T: Clone + Send + Sync>(
        &self,
        rows: &[usize],
        empty: T,
        add: impl Fn(&mut T, usize, &[Decision]) + Sync,
        merge: impl Fn(&mut T, T),
    ) -> T {
        let decisions = self.decisions();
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
        let mut chunks = rows.par_chunks(CHUNK_ROWS).map(of_chunk).collect::<Vec<_>>().into_iter();
        let mut whole = chunks.next().unwrap_or(empty);
        chunks.for_each(|chunk| merge(&mut whole, chunk));
        whole
    }
}

impl<'a> Selection<'a> {
    /// Those of the rows for which something holds.
    pub(super) fn filtered(&self, holds: impl Fn(usize) -> bool + Sync) -> Selection<'a> {
        Selection { view: self.view, rows: keep(&self.rows, holds) }
    }
}

impl Selection<'_> {
    pub(crate) fn decisions(&self) -> impl Iterator<Item = &Decision> {
        self.rows.iter().flat_map(|&row| self.view.decisions().of_row(row))
    }

    /// How the rows, or for NER their entities, turned out.
    pub fn outcome_counts(&self) -> OutcomeCounts {
        let classes = self.view.classes();
        let add = |counts: &mut OutcomeCounts, _, decisions: &[Decision]| {
            decisions.iter().for_each(|decision| counts.add(decision.outcome(classes)));
        };
        self.view.tally(&self.rows, OutcomeCounts::default(), add, OutcomeCounts::merge)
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

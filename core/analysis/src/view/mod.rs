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
mod selection;
mod sweep;
mod tagging;
mod top_words;
pub mod warnings;

use std::{
    collections::HashSet,
    sync::{Arc, OnceLock},
};

use azimuth_postprocessing::PostProcessingIO;
pub use breakdown::{Dimension, Part};
pub use comparison::Shift;
pub use confusion::Confusion;
pub use cut_offs::{Conformal, OperatingPoint, Wanted};
pub(crate) use cut_offs::{FOLDS, fold_of};
pub use entities::{EntityPair, EntitySweepPoint, FormCount, TraitScores};
pub use facets::{FacetValue, Group};
pub use filter::{Filter, Pattern, RowMask};
pub use histogram::{Bin, Histogram};

pub use rows::{SortBy, place_in};
use selection::{CHUNK_ROWS, keep};
pub use selection::{OutcomeCounts, Selection};
pub use sweep::SweepPoint;
pub use top_words::{Importance, TopWords};

use crate::{
    analyses::{
        averaging::Averaging,
        evaluation::{Evaluation, Predictions},
    },
    annotations::Marks,
    classes::Classes,
    config::Task,
    dataset::Split,
    decisions::Decisions,
    engine::{Engine, Scope, Unready},
    memo::{Recent, once},
    metrics::Losses,
    pipeline::Pipeline,
    tags::{Family, RowTags},
};

/// Resampling fewer documents than this gives intervals that are far too narrow.
const LEAST_DOCUMENTS: u32 = 20;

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

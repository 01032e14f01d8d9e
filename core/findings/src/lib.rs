//! Findings: what is wrong with a model or its data, ranked, with the evidence.

mod abnormal;
mod behaviour;
mod caveats;
mod columns;
mod confused;
mod drift;
mod duplicates;
mod entity_labels;
mod entity_slices;
mod features;
mod label_errors;
mod label_noise;
mod ranking;
mod search;
mod shortcuts;
mod slices;
mod timestamps;
mod wording;

use std::sync::Arc;

pub use label_errors::LabelDoubts;
pub use label_noise::Doubt;
pub use ranking::{Effect, Ranked, Weighed};
use serde_json::{Map, Value};

use crate::{
    Project,
    analyses::{
        copies::CopySearch,
        evaluation::Predictions,
        lengths::{WordCounts, Words},
        parts_of_speech::PartsOfSpeech,
        similarity::{Embedding, Embeddings, NeighbourSearch, Neighbours},
        temperature::TemperatureFit,
    },
    engine::{Analysis, Cost, Run, Scope, Unready},
    metrics::Estimate,
    query::View,
    tags::described,
};

/// The chance that one kind of search reports anything where there is nothing.
const FALSE_ALARMS: f64 = 0.05;

described! {
    /// What a finding is about.
    Kind {
        WeakSlice: "weak_slice", "Weak slice", "Rows with something in common that the model gets wrong more often.";
        Regression: "regression", "Got worse", "Rows with something in common on which a pipeline loses to the first one.";
        ConfusedClasses: "confused_classes", "Confused", "Two classes that the model takes for each other.";
        LabelErrors: "label_errors", "Labels", "Rows whose label is probably wrong.";
        InconsistentLabels: "inconsistent_labels", "Labels", "One name that is labelled with several entity types.";
        MissingAnnotations: "missing_annotations", "Labels", "Predicted entities that the labels probably lack.";
        Memorisation: "memorisation", "Memorised", "Entities from the training split are found more often than new ones.";
        Duplicates: "duplicates", "Duplicates", "Rows that repeat another's text.";
        Leakage: "leakage", "Leakage", "Evaluation rows that are also in the training split.";
        Shortcut: "shortcut", "Shortcut", "A word that predicts a label in training and misleads in evaluation.";
        AbnormalInputs: "abnormal_inputs", "Odd inputs", "Texts that are empty, cut short, unreadable or unlike the rest.";
        Drift: "drift", "Drift", "Two sets of rows that do not come from the same distribution.";
        Miscalibration: "miscalibration", "Calibration", "Confidence that does not match accuracy.";
        Fragility: "fragility", "Fragile", "Answers that a harmless edit changes.";
    }
}

/// What a finding's effect on the share of right rows is measured by.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Basis {
    /// Its rows are left out.
    LeftOut,
    /// The same, for rows that a search picked, whose error rate is taken to be this corrected one.
    Searched(Estimate),
    /// Its errors are made right.
    MadeRight,
    /// It has no such effect.
    None,
}

/// One thing that is wrong.
#[derive(Clone, Debug)]
pub struct Finding {
    /// What it is about.
    pub kind: Kind,
    /// Its name in addresses, which stays the same from run to run.
    pub id: String,
    /// The split, and the pipeline unless it concerns the data alone.
    pub scope: Scope,
    /// It in a sentence.
    pub title: String,
    /// What it rests on, in sentences.
    pub evidence: Vec<String>,
    /// What to do next.
    pub advice: String,
    /// Its rows, the best examples first.
    pub rows: Vec<usize>,
    /// Its rows were picked for how they turned out.
    pub is_by_outcome: bool,
    /// The filter parameters that pick its entities among those of its rows.
    pub narrowing: Vec<(String, String)>,
    /// What only this kind has, as fields of `report.json`.
    pub fields: Arc<Map<String, Value>>,
    basis: Basis,
    /// About what share of the split it harms.
    weight: f64,
}

impl Finding {
    /// `key` tells it from others of its kind.
    fn new(kind: Kind, key: &str, scope: Scope, title: String, rows: Vec<usize>) -> Self {
        Self {
            kind,
            id: format!("{}-{}", kind.name(), &blake3::hash(key.as_bytes()).to_hex()[..10]),
            scope,
            title,
            evidence: Vec::new(),
            advice: String::new(),
            rows,
            is_by_outcome: false,
            narrowing: Vec::new(),
            fields: Arc::default(),
            basis: Basis::LeftOut,
            weight: 0.0,
        }
    }

    fn because(mut self, evidence: impl IntoIterator<Item = String>) -> Self {
        self.evidence.extend(evidence);
        self
    }

    fn advising(self, advice: impl Into<String>) -> Self {
        Self { advice: advice.into(), ..self }
    }

    fn weighing(self, weight: f64, basis: Basis) -> Self {
        Self { weight, basis, is_by_outcome: basis == Basis::MadeRight, ..self }
    }

    fn with(mut self, field: &str, value: Value) -> Self {
        Arc::make_mut(&mut self.fields).insert(field.into(), value);
        self
    }
}

/// A view, and the other results that a search may use.
struct Sources<'a> {
    view: View<'a>,
    words: Arc<Words>,
    /// Whether it may use the results that come late.
    is_full: bool,
}

impl<'a> Sources<'a> {
    fn new(view: View<'a>, is_full: bool) -> Result<Self, Unready> {
        Ok(Self { words: view.engine.result::<WordCounts>(Scope::of_data(view.scope.split))?, view, is_full })
    }

    fn late<A: Analysis>(&self) -> Option<Arc<A::Output>> {
        self.view.engine.result::<A>(Scope::of_data(self.view.scope.split)).ok().filter(|_| self.is_full)
    }

    fn embeddings(&self) -> Option<Arc<Embeddings>> {
        self.late::<Embedding>()
    }

    fn neighbours(&self) -> Option<Arc<Neighbours>> {
        self.late::<NeighbourSearch>()
    }

    /// The training split as the same pipeline sees it, if this is the evaluation split.
    fn training(&self) -> Option<Self> {
        let scope = Scope { split: crate::SplitName::Train, ..self.view.scope };
        Self::new(View::new(self.view.engine, scope, false).ok()?, self.is_full)
            .ok()
            .filter(|_| scope != self.view.scope)
    }

    fn share(&self, rows: usize) -> f64 {
        rows as f64 / self.view.split.rows() as f64
    }
}

/// The analysis that gives the findings of a split, or of a pipeline on it. The first search needs no other model;
/// the full one waits for the embeddings and the parser.
pub struct Search<const IS_FULL: bool>;

impl<const IS_FULL: bool> Analysis for Search<IS_FULL> {
    type Output = Vec<Finding>;
    const NAME: &'static str = if IS_FULL { "findings" } else { "first_findings" };
    const TITLE: &'static str = if IS_FULL { "Findings" } else { "First findings" };
    const NEEDS: &'static [&'static str] = {
        const ALL: &[&str] = &[
            NeighbourSearch::NAME,
            PartsOfSpeech::NAME,
            WordCounts::NAME,
            Predictions::NAME,
            CopySearch::NAME,
            LabelDoubts::NAME,
            TemperatureFit::NAME,
        ];
        if IS_FULL { ALL } else { ALL.split_at(2).1 }
    };
    const ACROSS_SPLITS: bool = true;
    const COST: Cost = if IS_FULL { Cost::Heavy } else { Cost::Moderate };

    fn scopes(project: &Project) -> Vec<Scope> {
        [Scope::splits(project), Scope::predicted(project)].concat()
    }

    fn obstacle(project: &Project, _: Scope) -> Option<Unready> {
        project.skips("findings")
    }

    fn run(run: &Run) -> Result<Vec<Finding>, Unready> {
        let sources = Sources::new(View::new(run.engine, run.scope, false)?, IS_FULL)?;
        let has_news = sources.embeddings().is_some() || sources.late::<PartsOfSpeech>().is_some();
        if let (Ok(first), false) = (run.engine.result::<Search<false>>(run.scope), has_news) {
            return Ok(first.to_vec());
        }
        let searches: &[fn(&Sources) -> Vec<Finding>] = match run.scope.pipeline {
            None => &[duplicates::find, entity_labels::inconsistent, abnormal::in_data, drift::find],
            Some(_) => &[
                slices::find,
                entity_slices::find,
                entity_labels::missing,
                confused::find,
                label_errors::find,
                shortcuts::find,
                behaviour::miscalibration,
                abnormal::for_model,
                drift::find,
            ],
        };
        let mut findings = Vec::new();
        for (done, search) in searches.iter().enumerate() {
            (run.on_progress)(done, searches.len())?;
            findings.extend(search(&sources));
        }
        Ok(findings)
    }
}

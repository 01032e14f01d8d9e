//! A model with its postprocessing, ready to answer for the project's rows.

mod new_text;
mod opening;

use std::sync::Arc;

use azimuth_contracts::{Abilities, Batch, Facts, Model, Output};
use azimuth_formats::{Error, Result, Texts};
use azimuth_postprocessing::Postprocessor;
pub use new_text::{Explanation, Method};
pub(crate) use opening::{Opener, build_chain, build_entity_steps, build_steps};

use crate::{
    SplitName,
    classes::Alignment,
    config::{PipelineConfig, StepConfig, StepKind},
    engine::Watch,
    entities::EntityStep,
    store::StoredAnswers,
};

/// A model and the answers it has given. Pipelines with the same model share one.
pub(crate) struct Runner {
    pub model: Box<dyn Model>,
    pub stored: StoredAnswers,
}

/// Calls `work` with a split's first `rows` as a batch.
pub(crate) fn with_batch<T>(split: SplitName, texts: &Texts, rows: usize, work: impl FnOnce(Batch) -> T) -> T {
    let texts: Vec<&str> = texts.iter().take(rows).collect();
    work(Batch { split, rows: &Vec::from_iter(0..texts.len() as u32), texts: &texts })
}

impl Runner {
    /// The answers for the first `rows` of a split.
    pub fn answers(&self, split: SplitName, texts: &Texts, rows: usize, watch: Watch) -> Result<Output> {
        with_batch(split, texts, rows, |batch| self.stored.get(self.model.as_ref(), batch, watch))
    }
}

/// One of the project's pipelines.
pub struct Pipeline {
    /// Its settings, with the chain settled.
    pub config: PipelineConfig,
    pub(crate) runner: Arc<Runner>,
    /// Its place in [`SplitName::ALL`] gives a split's alignment; prediction files may order their columns differently.
    pub(crate) alignments: [Option<Alignment>; 2],
    pub(crate) chain: Vec<Box<dyn Postprocessor<Error>>>,
    /// What stands in for the chain when the answers are entities.
    pub(crate) entity_steps: Vec<EntityStep>,
    /// The model does its own postprocessing, and no chain replaces it.
    pub(crate) uses_own_steps: bool,
}

impl Pipeline {
    /// What the model is, in a few words.
    pub fn description(&self) -> String {
        self.runner.model.description()
    }

    /// What the model says of itself.
    pub fn facts(&self) -> Facts {
        self.runner.model.facts()
    }

    /// What the model can do.
    pub fn abilities(&self) -> Abilities {
        self.runner.model.abilities()
    }

    /// Whether it has answers for a split.
    pub fn covers(&self, split: SplitName) -> bool {
        self.alignments[split as usize].is_some()
    }

    /// Whether a threshold of ours can stand in its chain.
    pub fn takes_threshold(&self) -> bool {
        !self.uses_own_steps && self.config.postprocessors != Some(None)
    }

    /// Whether anything is done to the model's scores.
    pub fn has_steps(&self) -> bool {
        self.uses_own_steps || self.runs_steps()
    }

    fn runs_steps(&self) -> bool {
        !self.chain.is_empty() || !self.entity_steps.is_empty()
    }

    /// What is done to its entities.
    pub fn entity_steps(&self) -> &[EntityStep] {
        &self.entity_steps
    }

    /// What is done to them, in words.
    pub fn describe_steps(&self) -> String {
        let describe = |step: &StepConfig| match step.kind() {
            StepKind::Temperature(temperature) => format!("temperature {temperature}"),
            StepKind::Threshold(threshold) => format!("threshold {threshold}"),
            StepKind::Object(object) => object.class_name,
        };
        match (self.uses_own_steps, !self.runs_steps()) {
            (true, _) => "the model's own".into(),
            (_, true) => "none".into(),
            _ => self.config.steps().iter().map(describe).collect::<Vec<_>>().join(", then "),
        }
    }

    /// The threshold that its answers went through.
    pub fn threshold(&self) -> Option<f64> {
        self.config.threshold().filter(|_| self.runs_steps())
    }

    /// Azimuth adds this to probabilities before it takes their logarithm, which shifts what a temperature gives.
    /// A model written in Azimuth's form keeps Azimuth's numbers; any other gets the exact ones.
    pub(crate) fn logit_offset(&self) -> f64 {
        if matches!(self.config.model, Some(crate::config::Source::Object(_))) { 1e-6 } else { 0.0 }
    }
}

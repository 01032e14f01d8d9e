//! A model with its postprocessing, ready to answer for the project's rows.

mod opening;

use std::sync::{Arc, Mutex, PoisonError};

use azimuth_contracts::{Abilities, Batch, Model, Output, Saliency};
use azimuth_formats::{Error, Result, Texts};
use azimuth_postprocessing::Postprocessor;
pub(crate) use opening::{Opener, build_chain};

use crate::{
    SplitName,
    classes::Alignment,
    config::{PipelineConfig, StepConfig, StepKind},
    store::StoredAnswers,
};

/// A model and the answers it has given. Pipelines with the same model share one.
pub(crate) struct Runner {
    pub model: Box<dyn Model>,
    stored: Mutex<StoredAnswers>,
}

impl Runner {
    /// The answers for the first `rows` of a split.
    pub fn answers(
        &self,
        split: SplitName,
        texts: &Texts,
        rows: usize,
        on_progress: &dyn Fn(usize, usize),
    ) -> Result<Output> {
        let texts: Vec<&str> = texts.iter().take(rows).collect();
        let rows: Vec<u32> = (0..texts.len() as u32).collect();
        let mut stored = self.stored.lock().unwrap_or_else(PoisonError::into_inner);
        stored.get(self.model.as_ref(), Batch { split, rows: &rows, texts: &texts }, on_progress)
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
    /// The model does its own postprocessing, and no chain replaces it.
    pub(crate) uses_own_steps: bool,
}

impl Pipeline {
    /// What the model is, in a few words.
    pub fn description(&self) -> String {
        self.runner.model.description()
    }

    /// How much each token of some texts matters to the model. It does not wait for a running analysis.
    pub fn saliency(&self, texts: &[&str]) -> Result<Vec<Saliency>> {
        self.runner.model.saliency(Batch::of_texts(texts))
    }

    /// What the model can do.
    pub fn abilities(&self) -> Abilities {
        self.runner.model.abilities()
    }

    /// Whether it has answers for a split.
    pub fn covers(&self, split: SplitName) -> bool {
        self.alignments[split as usize].is_some()
    }

    /// Whether anything is done to the model's scores.
    pub fn has_steps(&self) -> bool {
        self.uses_own_steps || !self.chain.is_empty()
    }

    /// What is done to them, in words.
    pub fn describe_steps(&self) -> String {
        let describe = |step: &StepConfig| match step.kind() {
            StepKind::Temperature(temperature) => format!("temperature {temperature}"),
            StepKind::Threshold(threshold) => format!("threshold {threshold}"),
            StepKind::Object(object) => object.class_name,
        };
        match (self.uses_own_steps, self.chain.is_empty()) {
            (true, _) => "the model's own".into(),
            (_, true) => "none".into(),
            _ => self.config.steps().iter().map(describe).collect::<Vec<_>>().join(", then "),
        }
    }

    /// The threshold that its answers went through.
    pub fn threshold(&self) -> Option<f64> {
        self.config.threshold().filter(|_| !self.chain.is_empty())
    }

    /// Azimuth adds this to probabilities before it takes their logarithm, which shifts what a temperature gives.
    /// A model written in Azimuth's form keeps Azimuth's numbers; any other gets the exact ones.
    pub(crate) fn logit_offset(&self) -> f64 {
        if matches!(self.config.model, Some(crate::config::Source::Object(_))) { 1e-6 } else { 0.0 }
    }
}

//! The project's settings: every field of Azimuth's config, and our plainer forms beside them.

mod analyses;
mod edit;
mod entities;
mod guard;
pub mod history;
mod inspector;
mod load;
mod paths;
mod pipelines;
mod rime;
mod robustness;
mod sources;
mod template;

use std::path::PathBuf;

pub use analyses::{BehavioralTesting, DatasetWarnings, Language, MetricDefinition, Similarity, Syntax, Uncertainty};
pub use entities::{EntitySettings, TagDecoding};
pub(crate) use guard::EditGuard;
use indexmap::IndexMap;
pub use inspector::{Assertion, Bound, Bounded, InspectorSettings};
pub use load::{ConfigRequest, Loaded};
pub use paths::Paths;
pub use pipelines::{AggregationSetting, ModelContract, PipelineConfig, StepConfig, StepKind};
pub use robustness::{Expectation, ExtraTest, Robustness, Template, UserEdit};
use serde::{Deserialize, Serialize};
pub use sources::{ClassList, CustomObject, Source, SplitFiles};
pub(crate) use template::Filler;

use crate::check::Requirement;

/// The name of the class that rejected rows get when the data has none of its own.
pub const VIRTUAL_REJECTION_CLASS: &str = "REJECTION_CLASS";

/// A whole config. Fields that Azimuth lacks are written only when set, so that its configs read back unchanged.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    /// The project's title.
    pub name: String,
    /// Where the rows come from.
    pub dataset: Option<Source<SplitFiles>>,
    /// Which column is which.
    pub columns: Columns,
    /// The class that rows under the threshold get.
    pub rejection_class: Option<String>,
    /// The folder for results and history.
    pub artifact_path: PathBuf,
    /// How many texts a model gets at once.
    pub batch_size: usize,
    /// Whether to use a GPU.
    pub use_cuda: UseCuda,
    /// Accepted for Azimuth's sake.
    pub large_dask_cluster: bool,
    /// Forbids editing the config while running.
    pub read_only_config: bool,
    /// Settings of the syntax tags.
    pub syntax: Syntax,
    /// Settings of the dataset warnings.
    pub dataset_warnings: DatasetWarnings,
    /// How models written as custom objects are called.
    pub model_contract: ModelContract,
    /// The models to analyse, each with its postprocessing.
    pub pipelines: Option<Vec<PipelineConfig>>,
    /// Settings of model averaging.
    pub uncertainty: Uncertainty,
    /// Where saliency is measured.
    pub saliency_layer: Option<String>,
    /// The metrics that Azimuth's routes report.
    pub metrics: IndexMap<String, MetricDefinition>,
    /// The language of the texts.
    pub language: Language,
    /// Settings of the neighbour search.
    pub similarity: Option<Similarity>,
    /// Settings of the behavioural tests.
    pub behavioral_testing: Option<BehavioralTesting>,
    /// The task; inferred when absent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub task: Option<Task>,
    /// The classes, in the order of the model's columns and of labels written as numbers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub classes: Option<ClassList>,
    /// The encoding of text files that are not Unicode.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub encoding: Option<String>,
    /// How entities are read, and what their types are called.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub entities: Option<EntitySettings>,
    /// More behavioural tests, the user's own among them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub robustness: Option<Robustness>,
    /// The inspector's assertions, and the checkpoint that it compares with.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub inspector: Option<InspectorSettings>,
    /// What `azimuth check` requires.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub requirements: Option<Vec<String>>,
    /// Short for one pipeline with this model.
    #[serde(skip_serializing)]
    model: Option<Source<String>>,
    /// Short for one pipeline with these prediction files.
    #[serde(skip_serializing)]
    predictions: Option<SplitFiles>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            name: "New project".into(),
            dataset: None,
            columns: Columns::default(),
            rejection_class: Some(VIRTUAL_REJECTION_CLASS.into()),
            artifact_path: "cache".into(),
            batch_size: 32,
            use_cuda: UseCuda::default(),
            large_dask_cluster: false,
            read_only_config: false,
            syntax: Syntax::default(),
            dataset_warnings: DatasetWarnings::default(),
            model_contract: ModelContract::default(),
            pipelines: None,
            uncertainty: Uncertainty::default(),
            saliency_layer: Some("auto".into()),
            metrics: MetricDefinition::defaults(),
            language: Language::default(),
            similarity: Some(Similarity::default()),
            behavioral_testing: Some(BehavioralTesting::default()),
            task: None,
            classes: None,
            encoding: None,
            entities: None,
            robustness: None,
            inspector: None,
            requirements: None,
            model: None,
            predictions: None,
        }
    }
}

impl Config {
    /// Its requirements. `place` names the field in a message.
    pub fn parsed_requirements(&self, place: &str) -> crate::Result<Vec<Requirement>> {
        self.requirements.iter().flatten().map(|text| Requirement::parse(text, place)).collect()
    }
}

/// What the model is asked to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Task {
    /// One class per text.
    Classification,
    /// Named entities in each text.
    Ner,
}

/// Which column is which. A text or label column left at its default is guessed when the file lacks it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Columns {
    /// The text.
    pub text_input: String,
    /// The text before any cleaning.
    pub raw_text_input: String,
    /// The class, entities or tags.
    pub label: String,
    /// Rows with anything here are dropped.
    pub failed_parsing_reason: String,
    /// A value that identifies a row.
    pub persistent_id: String,
    /// The user wrote `text_input`, so it is never guessed.
    #[serde(skip)]
    pub text_is_stated: bool,
    /// The user wrote `label`, so it must exist.
    #[serde(skip)]
    pub label_is_stated: bool,
}

impl Default for Columns {
    fn default() -> Self {
        Self {
            text_input: "utterance".into(),
            raw_text_input: "utterance_raw".into(),
            label: "label".into(),
            failed_parsing_reason: "failed_parsing_reason".into(),
            persistent_id: "row_idx".into(),
            text_is_stated: false,
            label_is_stated: false,
        }
    }
}

/// `"auto"`, true or false.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "serde_json::Value", into = "serde_json::Value")]
pub struct UseCuda(pub Option<bool>);

impl TryFrom<serde_json::Value> for UseCuda {
    type Error = String;

    fn try_from(value: serde_json::Value) -> Result<Self, String> {
        match value.as_bool() {
            None if value != "auto" => Err(format!("{value} is not \"auto\", true or false")),
            choice => Ok(Self(choice)),
        }
    }
}

impl From<UseCuda> for serde_json::Value {
    fn from(UseCuda(choice): UseCuda) -> Self {
        choice.map_or("auto".into(), Self::from)
    }
}

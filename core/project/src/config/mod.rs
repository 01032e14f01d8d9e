//! The project's settings: every field of Azimuth's config, and our plainer forms beside them.

mod analyses;
mod behavioral;
mod edit;
mod guard;
pub mod history;
mod inspector;
mod load;
mod paths;
mod pipelines;
mod requirement;
mod rime;
mod sources;
mod template;

use std::path::PathBuf;

pub use analyses::{BehavioralTesting, DatasetWarnings, Language, MetricDefinition, Similarity, Syntax, Uncertainty};
use azimuth_contracts::{SplitFiles, UseCuda};
use azimuth_domain::{Task, VIRTUAL_REJECTION_CLASS};
use azimuth_formats::Header;
use azimuth_reading::{dates::DateOrder, entities::EntitySettings, rows::Columns};
pub use behavioral::{BehavioralSuite, Expectation, ExtraTest, Template, UserEdit};
pub use guard::EditGuard;
use indexmap::IndexMap;
pub use inspector::{Assertion, Bound, Bounded, InspectorSettings};
pub use load::{ConfigRequest, Loaded};
pub use paths::Paths;
pub use pipelines::{ModelContract, PipelineConfig, StepConfig, StepKind};
pub use requirement::Requirement;
use serde::{Deserialize, Serialize};
pub use sources::{ClassList, ClassName, Source};
pub use template::Filler;

/// A whole config. Fields that Azimuth lacks are written only when set, so that its configs read back unchanged.
#[derive(Clone, Debug, Serialize, Deserialize)]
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
    /// Whether the files have headers; found from their values when absent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub header: Option<bool>,
    /// A file with the evaluation split's labels, if they are kept apart from its texts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub labels: Option<String>,
    /// The data's name for each class that a model calls otherwise.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub class_map: Option<IndexMap<String, ClassName>>,
    /// Whether dates start with the day or the month.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub date_order: Option<DateOrder>,
    /// Any warning is an error.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub strict: Option<bool>,
    /// How entities are read, and what their types are called.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub entities: Option<EntitySettings>,
    /// More behavioural tests, the user's own among them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub robustness: Option<BehavioralSuite>,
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
            header: None,
            labels: None,
            class_map: None,
            date_order: None,
            strict: None,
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
    /// What is known about the files' headers.
    pub(crate) fn header(&self) -> Header {
        match self.header {
            Some(true) => Header::Present,
            Some(false) => Header::Absent,
            None => Header::Guessed,
        }
    }

    /// The pairs of `class_map`, as text.
    pub(crate) fn class_pairs(&self) -> IndexMap<String, String> {
        self.class_map.iter().flatten().map(|(from, to)| (from.clone(), to.to_string())).collect()
    }

    /// Ends a run that has had these warnings, if it is strict.
    pub fn check_strictly<'a>(&self, warnings: impl Iterator<Item = &'a String>) -> azimuth_domain::Result<()> {
        let warnings: Vec<&str> = warnings.map(String::as_str).collect();
        if self.strict != Some(true) || warnings.is_empty() {
            return Ok(());
        }
        let cause = format!("{} warning(s):\n  {}", warnings.len(), warnings.join("\n  "));
        Err(azimuth_domain::Error::new(
            "--strict",
            cause,
            "settle each with the flag that it names, or leave out --strict",
        ))
    }

    /// Its requirements. `place` names the field in a message.
    pub fn parsed_requirements(&self, place: &str) -> azimuth_domain::Result<Vec<Requirement>> {
        self.requirements.iter().flatten().map(|text| Requirement::parse(text, place)).collect()
    }
}

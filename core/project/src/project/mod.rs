//! Opens a project: reads the data, opens the models, and checks that they fit together.

mod idle_settings;
mod trial;

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use azimuth_contracts::{
    RecordingFile,
    python::{Python, PythonObjects, PythonOptions},
};
use azimuth_formats::{Error, Result};
use azimuth_inference::{Hub, Precision};
use idle_settings::{report_idle_entity_settings, report_idle_settings};
use trial::{assemble_pipeline, settle_task, try_pipelines};

use crate::{
    Notice, SplitName,
    annotations::{self, Annotations},
    classes::{Classes, Evidence, declared_classes, resolve_classes, resolve_entity_types},
    cluster::Cluster,
    config::{Config, Loaded, Paths, Task, VIRTUAL_REJECTION_CLASS, history},
    dataset::{RawSplit, Split, load_tables},
    engine::{OnForecast, Scope, Unready},
    inspection::{Inspection, Subject},
    notice::Notices,
    pipeline::{Opener, Pipeline},
};

/// Hears of slow work while a project opens: what it is, how much is done, and how much there is.
pub type OnProgress = Arc<dyn Fn(&str, u64, u64) + Send + Sync>;

/// How to open a project, apart from its config.
#[derive(Clone)]
pub struct OpenOptions {
    /// Ask the hub and the models again, whatever is stored.
    pub refresh: bool,
    /// The arithmetic of native models.
    pub precision: Precision,
    /// How the user's Python code is run.
    pub python: PythonOptions,
    /// The address of a Dask scheduler, whose workers then run the models.
    pub dask: Option<String>,
    /// The analyses to leave out, by their names in `--skip`.
    pub skipped: Vec<String>,
    /// The folder for what people enter, in place of the one beside `artifact_path`.
    pub annotations_folder: Option<PathBuf>,
    /// The most rows that a model is asked about to learn its classes; by default all.
    pub most_rows: Option<usize>,
    /// Hears of downloads, in bytes.
    pub on_download: OnProgress,
    /// Hears of predictions, in rows.
    pub on_rows: OnProgress,
    /// Hears what long work will take.
    pub on_forecast: OnForecast,
}

/// Data and models that are known to fit together.
pub struct Project {
    /// The config, with every default settled.
    pub config: Config,
    /// The task.
    pub task: Task,
    /// The classes or entity types.
    pub classes: Classes,
    /// The splits that have rows, evaluation first.
    pub splits: Vec<Split>,
    /// The pipelines.
    pub pipelines: Vec<Pipeline>,
    /// What was assumed, and what is unavailable, most important first.
    pub notices: Vec<Notice>,
    /// The config, data and prediction files that were read.
    pub input_files: Vec<PathBuf>,
    /// What people have entered about the rows.
    pub annotations: Annotations,
    /// The inside of each pipeline's model.
    pub inspections: Vec<Inspection>,
    /// The text to look at when there are no rows.
    pub sample_text: String,
    /// Lets a script that waits for the browser go on.
    pub on_resume: Option<Arc<dyn Fn() + Send + Sync>>,
    pub(crate) options: OpenOptions,
    pub(crate) python: Arc<Python>,
    pub(crate) cluster: Option<Arc<Cluster>>,
    pub(crate) paths: Paths,
    pub(crate) objects: PythonObjects,
}

impl Project {
    /// Opens a project, or says what stands in the way.
    pub fn open(loaded: &Loaded, options: &OpenOptions) -> Result<Self> {
        Self::open_after(loaded, options, None)
    }

    /// A project that has no dataset yet.
    pub fn blank(loaded: &Loaded, options: &OpenOptions) -> Result<Self> {
        let python = python_for(loaded, options, None);
        Ok(Self {
            config: loaded.config.clone(),
            task: Task::Classification,
            classes: Classes::new(Vec::new(), VIRTUAL_REJECTION_CLASS),
            splits: Vec::new(),
            pipelines: Vec::new(),
            notices: Vec::new(),
            input_files: Vec::new(),
            inspections: Vec::new(),
            sample_text: String::new(),
            on_resume: None,
            annotations: Annotations::open(annotations_folder(loaded, options), &loaded.config, &[])?,
            options: options.clone(),
            paths: loaded.paths.clone(),
            objects: PythonObjects::new(python.clone()),
            python,
            cluster: None,
        })
    }

    /// A project with no rows, that holds only the config's models or a finished recording, to be looked into.
    pub fn for_inspection(loaded: &Loaded, options: &OpenOptions, recording: Option<&Path>) -> Result<Self> {
        let (mut project, mut notices) = (Self::blank(loaded, options)?, Notices::default());
        let hub = Hub::from_env(options.refresh, options.on_download.clone());
        if let Some(file) = recording.map(RecordingFile::open).transpose()? {
            let title = file.title().to_owned();
            project.inspections.push(inspection(&title, Subject::File(file.into()), loaded, &hub));
        }
        let mut opener = Opener::new(loaded, options, &hub, project.python.clone());
        for (index, pipeline) in
            loaded.config.pipelines.iter().flatten().enumerate().filter(|(_, own)| own.model.is_some())
        {
            let runner = opener.open(index, pipeline, &[], &mut notices)?;
            project.inspections.push(inspection(&pipeline.name, Subject::Model(runner), loaded, &hub));
        }
        if !loaded.stated.iter().any(|field| field == "name") {
            project.inspections.iter().take(1).for_each(|first| project.config.name.clone_from(&first.name));
        }
        Ok(Self { notices: notices.0, ..project })
    }

    /// Opens a project with those models of an earlier one that it has too.
    pub(crate) fn open_after(loaded: &Loaded, options: &OpenOptions, earlier: Option<&Self>) -> Result<Self> {
        let python = python_for(loaded, options, None);
        let cluster = earlier.and_then(|earlier| earlier.cluster.clone()).inspect(|cluster| cluster.forget_failure());
        let cluster = cluster.or_else(|| Some(Cluster::new(options.dask.as_ref()?, python.clone()).into()));
        // A model is given these when it is opened.
        let model_settings = |config: &Config| (config.batch_size, config.use_cuda, config.saliency_layer.clone());
        let earlier = earlier.filter(|earlier| model_settings(&earlier.config) == model_settings(&loaded.config));
        let earlier = earlier.map_or(&[][..], |earlier| &earlier.pipelines);
        let mut notices = Notices::default();
        let hub = Hub::from_env(options.refresh, options.on_download.clone());
        let declared = declared_classes(loaded)?;
        let objects = PythonObjects::new(python.clone());
        let mut splits = Vec::new();
        for table in load_tables(loaded, &hub, &objects)? {
            splits.extend(RawSplit::read(table, &loaded.config, declared.as_deref(), &mut notices)?);
        }
        if splits.is_empty() {
            let cause =
                notices.0.last().map_or("there are no rows", |notice| &notice.text).replace(" and was left out", "");
            return Err(Error::new(loaded.place("dataset"), cause, "give a file with a header and at least one row"));
        }

        let model_python = python_for(loaded, options, Some(&splits[0].text_column));
        let opener = Opener { earlier, cluster: cluster.clone(), ..Opener::new(loaded, options, &hub, model_python) };
        let tried = try_pipelines(opener, options, declared.clone(), &mut splits, &mut notices)?;
        let task = settle_task(loaded, &splits, &tried)?;
        let evidence: Vec<Evidence> = tried
            .iter()
            .flat_map(|tried| tried.samples.iter().map(|(_, sample)| (tried.config.name.as_str(), sample)))
            .collect();
        let order_is_declared = declared.is_some();
        let entities = loaded.config.entities.clone().unwrap_or_default();
        let classes = match task {
            Task::Classification => resolve_classes(declared, &splits, &evidence, loaded, &mut notices)?,
            Task::Ner => resolve_entity_types(&splits, &evidence, &entities, options.most_rows.is_none(), &mut notices),
        };
        if task == Task::Classification {
            loaded.check_robustness_classes(&classes)?;
        }
        let splits: Vec<Split> = splits.into_iter().map(|split| split.finish(&classes)).collect::<Result<_>>()?;
        let assemble = |tried| assemble_pipeline(tried, loaded, &objects, &classes, order_is_declared, &mut notices);
        let pipelines: Vec<Pipeline> = tried.into_iter().map(assemble).collect::<Result<_>>()?;

        let mut config = loaded.config.clone();
        config.pipelines = Some(pipelines.iter().map(|pipeline| pipeline.config.clone()).collect())
            .filter(|all: &Vec<_>| !all.is_empty());
        report_idle_settings(loaded, task, &mut notices);
        report_idle_entity_settings(&entities, task, &pipelines, &mut notices);
        let annotations = Annotations::open(annotations_folder(loaded, options), &config, &splits)?;
        history::record(&config)?;
        notices.0.sort_by_key(|notice| notice.kind);
        let named = splits
            .iter()
            .map(|split| split.source.clone())
            .chain(pipelines.iter().map(Pipeline::description))
            .chain([loaded.source.clone()]);
        let input_files = named.map(|name| loaded.paths.resolve(&name)).collect();
        let inspect = |pipeline: &Pipeline| {
            inspection(&pipeline.config.name, Subject::Model(pipeline.runner.clone()), loaded, &hub)
        };
        Ok(Self {
            inspections: pipelines.iter().map(inspect).collect(),
            sample_text: String::new(),
            on_resume: None,
            config,
            task,
            classes,
            splits,
            pipelines,
            notices: notices.0,
            input_files,
            annotations,
            options: options.clone(),
            python,
            cluster,
            paths: loaded.paths.clone(),
            objects,
        })
    }

    /// The split with this name, if it has rows.
    pub fn split(&self, name: SplitName) -> Option<&Split> {
        self.splits.iter().find(|split| split.name == name)
    }

    /// The same, for something that cannot do without it.
    pub fn require_split(&self, name: SplitName) -> Result<&Split, Unready> {
        self.split(name).ok_or_else(|| Unready::Absent(format!("the project has no {} split", name.name())))
    }

    /// A scope's pipeline.
    pub fn pipeline(&self, scope: Scope) -> Option<&Pipeline> {
        self.pipelines.get(scope.pipeline?)
    }

    /// Why the Dask cluster could not be used, if there is one and it could not.
    pub fn cluster_failure(&self) -> Option<Error> {
        self.cluster.as_ref()?.failure()
    }

    /// The obstacle to an analysis that `--skip` leaves out under this name.
    pub(crate) fn skips(&self, name: &str) -> Option<Unready> {
        let is_skipped = self.options.skipped.iter().any(|skipped| skipped == name);
        is_skipped.then(|| Unready::Absent(format!("it was left out with --skip {name}")))
    }

    /// The obstacle to an analysis that applies only to classifiers.
    pub(crate) fn needs_classes(&self) -> Option<Unready> {
        (self.task == Task::Ner).then(|| Unready::Off("it applies to classes, not entities".into()))
    }
}

fn inspection(name: &str, subject: Subject, loaded: &Loaded, hub: &Hub) -> Inspection {
    let mut settings = loaded.config.inspector.clone().unwrap_or_default();
    settings.against = settings.against.map(|base| loaded.paths.resolve(&base).display().to_string());
    Inspection::new(name, subject, settings, hub.clone())
}

fn annotations_folder(loaded: &Loaded, options: &OpenOptions) -> PathBuf {
    options.annotations_folder.clone().unwrap_or_else(|| annotations::folder_for(&loaded.config.artifact_path))
}

/// What workers start with. Once the data is read, user code is told which column the text was found in.
fn python_for(loaded: &Loaded, options: &OpenOptions, text_column: Option<&str>) -> Arc<Python> {
    let mut config = serde_json::json!(loaded.config);
    if let Some(name) = text_column {
        config["columns"]["text_input"] = name.into();
    }
    let mut python = options.python.clone();
    python.unrelated_files.push(annotations_folder(loaded, options));
    Arc::new(Python {
        options: python,
        config,
        shared_folder: loaded.paths.shared_folder(),
        artifact_path: loaded.config.artifact_path.clone(),
    })
}

//! Opens a project: reads the data, opens the models, and checks that they fit together.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
    sync::Arc,
};

use azimuth_contracts::{
    Output, RecordingFile, Scale, file_based,
    python::{Python, PythonObjects, PythonOptions},
};
use azimuth_formats::{Error, Result};
use azimuth_inference::{Hub, Precision};

use crate::{
    Notice, SplitName,
    analyses::evaluation::Predicted,
    annotations::{self, Annotations},
    classes::{Alignment, Classes, Evidence, declared_classes, resolve_classes, resolve_entity_types, sorted},
    cluster::Cluster,
    config::{
        Config, EntitySettings, Loaded, Paths, PipelineConfig, SplitFiles, TagDecoding, Task, VIRTUAL_REJECTION_CLASS,
        history,
    },
    dataset::{RawSplit, Split, load_tables},
    engine::{FEWER_ROWS, Forecast, OnForecast, Scope, Unready, Watch},
    inspection::{Inspection, Subject},
    notice::Notices,
    pipeline::{Opener, Pipeline, Runner, build_chain, build_entity_steps},
};

/// How many rows a model must answer before anything else starts.
const TRIAL_ROWS: usize = 2;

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

/// A pipeline whose model has answered, for each split that it covers.
struct Tried {
    config: PipelineConfig,
    runner: Arc<Runner>,
    samples: Vec<(SplitName, Output)>,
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

fn try_pipelines(
    opener: Opener,
    options: &OpenOptions,
    declared: Option<Vec<String>>,
    splits: &mut [RawSplit],
    notices: &mut Notices,
) -> Result<Vec<Tried>> {
    let loaded = opener.loaded;
    let in_data = || splits.iter().find_map(|split| split.declared_classes.clone());
    let labels = || {
        splits
            .iter()
            .flat_map(RawSplit::labels)
            .collect::<indexmap::IndexSet<_>>()
            .into_iter()
            .map(str::to_owned)
            .collect()
    };
    let stated = declared.or_else(in_data);
    let classes_in_order = stated.clone().unwrap_or_else(|| sorted(splits.iter().flat_map(RawSplit::labels)));
    let known_classes: Vec<String> = stated.unwrap_or_else(labels);
    let mut inline = HashMap::new();
    for split in splits.iter_mut() {
        // A fault in these columns matters only if a pipeline uses them.
        if let Some(found) = file_based::read_inline(split.target(&known_classes)).transpose() {
            split.used_columns.extend(found.iter().flat_map(|found| found.columns.clone()));
            inline.insert(split.name, found);
        }
    }
    let mut configs = loaded.config.pipelines.clone().unwrap_or_default();
    if let Some(split) = splits.iter().find(|split| configs.is_empty() && inline.contains_key(&split.name)) {
        notices.note(format!("{} has predictions of its own, so those are analysed", split.table.source));
        let file_of = |name| (split.name == name).then(|| split.table.source.clone());
        let files = SplitFiles { eval: file_of(SplitName::Eval), train: file_of(SplitName::Train) };
        configs.push(PipelineConfig {
            name: "predictions".into(),
            predictions: Some(files),
            ..PipelineConfig::default()
        });
    }

    let wants_entities = loaded.config.task.or(splits[0].task()) == Some(Task::Ner);
    let mut opener = Opener { wants_entities, known_classes, classes_in_order, inline, ..opener };
    let mut tried = Vec::new();
    for (index, config) in configs.into_iter().enumerate() {
        let runner = opener.open(index, &config, splits, notices)?;
        let mut samples = Vec::new();
        for split in splits.iter().filter(|split| runner.model.covers(split.name)) {
            let on_progress = |done: usize, total: usize| {
                (options.on_rows)(&config.name, done as u64, total as u64);
                Ok(())
            };
            let mut sample = runner.answers(split.name, &split.texts, TRIAL_ROWS, Watch::TRIAL)?;
            if !shows_every_class(&sample, opener.known_classes.len()) {
                let title = format!("Predictions ({}, {})", split.name.name(), config.name);
                let forecast = Forecast::new(title, FEWER_ROWS, options.on_forecast.clone());
                let rows = options.most_rows.unwrap_or(usize::MAX);
                match runner.answers(split.name, &split.texts, rows, forecast.watch(&on_progress)) {
                    Ok(all) => sample = all,
                    Err(error) if matches!(sample, Output::Scores(_)) => return Err(error),
                    // The engine meets the same fault and reports it, while the other pipelines go on.
                    Err(_) => {}
                }
            }
            samples.push((split.name, sample));
        }
        tried.push(Tried { config, runner, samples });
    }
    Ok(tried)
}

/// Whether a few answers are enough to learn a model's classes from.
fn shows_every_class(sample: &Output, known_classes: usize) -> bool {
    match sample {
        Output::Scores(scores) => {
            // Named probabilities that are too few, or fall short of 1, may be only the best few.
            let is_short =
                scores.values.ncols() < known_classes || scores.values.sum() < 0.999 * scores.values.nrows() as f32;
            let may_be_partial = scores.classes.is_some() && scores.scale == Scale::Probabilities && is_short;
            scores.decisions.is_none() && !may_be_partial
        }
        Output::Entities(found) => found.types.is_some(),
        Output::Ranked(_) | Output::Labels(_) => false,
    }
}

fn settle_task(loaded: &Loaded, splits: &[RawSplit], tried: &[Tried]) -> Result<Task> {
    let of_splits = splits.iter().filter_map(|split| Some((split.table.source.clone(), split.task()?)));
    let of_sample =
        |sample: &Output| if matches!(sample, Output::Entities(_)) { Task::Ner } else { Task::Classification };
    let of_models = tried.iter().flat_map(|tried| {
        tried.samples.iter().map(|(_, sample)| (tried.runner.model.description(), of_sample(sample)))
    });
    let mut claims =
        loaded.config.task.map(|task| (loaded.place("task"), task)).into_iter().chain(of_splits).chain(of_models);
    let Some((first_place, task)) = claims.next() else { return Ok(Task::Classification) };
    let what = |task| if task == Task::Ner { "entities" } else { "classes" };
    match claims.find(|(_, other)| *other != task) {
        Some((place, other)) => Err(Error::new(
            place,
            format!("this gives {}, but {first_place} has {}", what(other), what(task)),
            "use data and a model made for the same task",
        )),
        None => Ok(task),
    }
}

fn assemble_pipeline(
    tried: Tried,
    loaded: &Loaded,
    objects: &PythonObjects,
    classes: &Classes,
    order_is_declared: bool,
    notices: &mut Notices,
) -> Result<Pipeline> {
    let Tried { mut config, runner, samples } = tried;
    let (description, first) = (runner.model.description(), &samples[0].1);
    let has_own_steps = matches!(first, Output::Scores(scores) if scores.own.is_some());
    let has_scores = matches!(first, Output::Scores(_) | Output::Ranked(_));
    loaded.settle_chain(&mut config, runner.model.abilities().new_text && has_scores && !has_own_steps);
    let chain = build_chain(&config, first, classes, (&loaded.paths, objects), notices);
    let entity_steps = build_entity_steps(&config, first, notices);
    if has_own_steps && !chain.is_empty() {
        notices.warn(format!("{description} does its own postprocessing, but the steps of {:?} replace it; set postprocessors to null to keep it", config.name));
    }
    let mut pipeline = Pipeline {
        config,
        runner,
        alignments: [None, None],
        entity_steps,
        uses_own_steps: has_own_steps && chain.is_empty(),
        chain,
    };
    for (split, sample) in samples {
        let entities = loaded.config.entities.clone().unwrap_or_default();
        pipeline.alignments[split as usize] =
            Some(Alignment::new(&description, &sample, classes, order_is_declared, entities, notices)?);
        // The answers seen so far must already be sound.
        Predicted::align(&pipeline, split, &sample, classes)?;
    }
    Ok(pipeline)
}

fn report_idle_entity_settings(settings: &EntitySettings, task: Task, pipelines: &[Pipeline], notices: &mut Notices) {
    if task == Task::Classification && *settings != EntitySettings::default() {
        return notices.unavailable("the setting \"entities\" has no effect: it applies to entities, not classes");
    }
    let for_files = [
        ("tag_decoding", settings.tag_decoding == Some(TagDecoding::Strict)),
        ("prediction_offsets", settings.prediction_offsets.is_some()),
    ];
    for (setting, _) in for_files.into_iter().filter(|(_, is_set)| *is_set) {
        for name in pipelines.iter().filter(|one| one.abilities().new_text).map(|one| &one.config.name) {
            notices.unavailable(format!(
                "the setting \"entities.{setting}\" has no effect on {name:?}: it applies to files"
            ));
        }
    }
}

fn report_idle_settings(loaded: &Loaded, task: Task, notices: &mut Notices) {
    if loaded.config.large_dask_cluster {
        notices.unavailable("the setting \"large_dask_cluster\" has no effect: --dask names a cluster");
    }
    let names_tests = loaded.config.robustness.as_ref().is_some_and(|robustness| !robustness.tests.is_empty());
    if names_tests && loaded.config.behavioral_testing.is_none() {
        notices.unavailable("the setting \"robustness.tests\" has no effect: behavioral_testing is null");
    }
    if task == Task::Ner && loaded.config.robustness.as_ref().is_some_and(|robustness| robustness.has_user_tests()) {
        notices.unavailable(
            "robustness.templates and robustness.edits have no effect: they apply to classes, not entities",
        );
    }
    if !loaded.unused.is_empty() {
        notices.unavailable(format!("these fields of the RIME config have no effect: {}", loaded.unused.join(", ")));
    }
    for setting in loaded
        .stated
        .iter()
        .filter(|stated| task == Task::Ner && ["metrics", "rejection_class"].contains(&stated.as_str()))
    {
        notices.unavailable(format!("the setting {setting:?} has no effect: it applies to classes, not entities"));
    }
}

//! From a pipeline's settings to its model and its chain.

use std::{collections::HashMap, path::Path, sync::Arc};

use azimuth_contracts::{
    Model, Output,
    file_based::{self, FileBasedModel, Predictions},
    huggingface,
    packages::{self, Opened, Packaging},
    python::{Identity, LIVE_SCHEME, Python, PythonModel, PythonObjects, PythonStep},
};
use azimuth_formats::{Error, Result};
use azimuth_inference::{Checkpoint, DeviceChoice, Hub, OnDownload, Precision, RunOptions};
use azimuth_postprocessing::{Postprocessor, Temperature, Threshold};

use serde_json::{Value, json};

use super::{Pipeline, Runner};
use crate::{
    OpenOptions, SplitName,
    classes::Classes,
    cluster::{CheckpointRecipe, Cluster, PythonRecipe, Recipe, spread},
    config::{
        AggregationSetting, CustomObject, Loaded, Paths, PipelineConfig, Source, SplitFiles, StepConfig, StepKind,
    },
    dataset::RawSplit,
    entities::EntityStep,
    notice::Notices,
    store::{Dispatch, StoredAnswers},
};

/// A model, and where its calls can go.
type Dispatched = (Box<dyn Model>, Dispatch);

/// Opens models, each distinct one once.
pub struct Opener<'a> {
    pub loaded: &'a Loaded,
    pub hub: &'a Hub,
    pub python: Arc<Python>,
    pub cluster: Option<Arc<Cluster>>,
    pub checkpoints: huggingface::Checkpoints,
    pub precision: Precision,
    pub refresh: bool,
    pub on_download: OnDownload,
    /// The data or the config says that the task is NER.
    pub wants_entities: bool,
    /// The class names known before any model is asked.
    pub known_classes: Vec<String>,
    /// The same, in the order that unnamed scores are matched to.
    pub classes_in_order: Vec<String>,
    /// The predictions inside each data file.
    pub inline: HashMap<SplitName, Result<Predictions>>,
    pub opened: Vec<(PipelineConfig, Arc<Runner>)>,
    /// The pipelines from before an edit of the config, whose models are already loaded.
    pub earlier: &'a [Pipeline],
}

impl<'a> Opener<'a> {
    /// One that knows nothing of the data.
    pub fn new(loaded: &'a Loaded, options: &OpenOptions, hub: &'a Hub, python: Arc<Python>) -> Self {
        Self {
            loaded,
            hub,
            python,
            cluster: None,
            checkpoints: huggingface::Checkpoints::default(),
            precision: options.precision,
            refresh: options.refresh,
            on_download: options.on_download.clone(),
            wants_entities: false,
            known_classes: Vec::new(),
            classes_in_order: Vec::new(),
            inline: HashMap::new(),
            opened: Vec::new(),
            earlier: &[],
        }
    }

    pub fn open(
        &mut self,
        index: usize,
        pipeline: &PipelineConfig,
        splits: &[RawSplit],
        notices: &mut Notices,
    ) -> Result<Arc<Runner>> {
        let identity = PipelineConfig { name: String::new(), postprocessors: None, ..pipeline.clone() };
        if let Some((_, runner)) = self.opened.iter().find(|(known, _)| *known == identity) {
            return Ok(runner.clone());
        }
        let place = self.loaded.place(&format!("pipelines[{index}].model"));
        let (model, dispatch) = match (&pipeline.model, &pipeline.predictions) {
            (Some(Source::Plain(name)), _) => self.plain(name, pipeline, notices)?,
            (Some(Source::Object(object)), _) => self.object(&place, object, pipeline, splits, notices)?,
            (None, files) => self.files(&files.clone().unwrap_or_default(), splits, notices)?,
        };
        if self.cluster.is_some() && dispatch.remote.is_none() {
            let reason = "only checkpoints, and Python code in files that asks pip for nothing, run on the workers";
            notices.unavailable(format!("--dask has no effect on {}: {reason}", model.description()));
        }
        // Two names can lead to one checkpoint.
        let is_same =
            |runner: &&Arc<Runner>| model.fingerprint().is_some() && runner.model.fingerprint() == model.fingerprint();
        if let Some(runner) = self.opened.iter().map(|(_, runner)| runner).find(is_same) {
            return Ok(runner.clone());
        }
        // A live model has no fingerprint, but is the same object for as long as this program runs.
        let is_loaded = |earlier: &&Pipeline| {
            let is_live = matches!(&pipeline.model, Some(Source::Plain(name)) if name.starts_with(LIVE_SCHEME));
            is_same(&&earlier.runner) || (is_live && earlier.config.model == pipeline.model)
        };
        let runner = self.earlier.iter().find(is_loaded).map(|earlier| earlier.runner.clone());
        let runner = runner.unwrap_or_else(|| {
            let config = &self.loaded.config;
            let stored =
                StoredAnswers::open(model.as_ref(), dispatch, &config.artifact_path, config.batch_size, self.refresh);
            Arc::new(Runner { model, stored })
        });
        self.opened.push((identity, runner.clone()));
        Ok(runner)
    }

    fn object(
        &self,
        place: &str,
        object: &CustomObject,
        pipeline: &PipelineConfig,
        splits: &[RawSplit],
        notices: &mut Notices,
    ) -> Result<Dispatched> {
        let argument = |name: &str| {
            let fail = |cause| Error::new(place, cause, format!("give {name} in kwargs"));
            object.string_arguments([name]).map_err(fail)?[0]
                .ok_or_else(|| fail(format!("{} needs {name}", object.class_name)))
        };
        match object.short_name() {
            "loading_resources.load_hf_text_classif_pipeline" => {
                self.checkpoint(argument("checkpoint_path")?, pipeline, notices)
            }
            "models.file_based.FileBasedModel" => {
                self.files(&SplitFiles { eval: Some(argument("test_path")?.into()), train: None }, splits, notices)
            }
            _ => {
                let config = &self.loaded.config;
                let source = json!({"kind": "object", "object": self.loaded.paths.locate(object), "contract": config.model_contract});
                let needs_pip = source["object"]["remote"].as_str().is_some_and(asks_for_packages);
                // The parts of `azimuth_config` that a model is likely to read.
                let inputs = json!([config.columns, config.dataset, config.rejection_class, config.language]);
                let (model, dispatch) = self.python_model(&object.class_name, source, inputs, notices)?;
                // Each worker would install them afresh, perhaps in other releases.
                Ok((model, if needs_pip { Dispatch::default() } else { dispatch }))
            }
        }
    }

    fn report_unused_precision(&self, name: &str, notices: &mut Notices) {
        if self.precision == Precision::Bf16 {
            notices.unavailable(format!("--precision has no effect on {name}, which is not run natively"));
        }
    }

    fn python_model(&self, name: &str, source: Value, inputs: Value, notices: &mut Notices) -> Result<Dispatched> {
        self.report_unused_precision(name, notices);
        let recipe = PythonRecipe::new(name, source.clone(), &self.python);
        let model = PythonModel::new(name, source, &inputs.to_string(), self.python.clone())?;
        let identify = || recipe.identify(&model, self.hub);
        let dispatch = spread(self.cluster.as_ref(), Recipe::Python(recipe.clone()), identify, self.refresh);
        Ok((Box::new(model), dispatch))
    }

    fn plain(&self, name: &str, pipeline: &PipelineConfig, notices: &mut Notices) -> Result<Dispatched> {
        let path = self.loaded.paths.resolve(name);
        let kind = pipeline.package.as_ref().and_then(|options| options.kind);
        if let Some(packaging) = Packaging::of(name, &path, kind) {
            return self.package(name, &packaging, pipeline, notices);
        }
        let port = name.split('/').next().and_then(|host| host.rsplit_once(':')).map(|(_, port)| port);
        if !path.exists() && port.is_some_and(|port| port.parse::<u16>().is_ok()) {
            return Err(Error::new(name, "this looks like a server's address", format!("write it as http://{name}")));
        }
        if pipeline.package.is_some() {
            let cause = if path.exists() {
                "this is no package of the kind that its options are for"
            } else {
                "no such file or folder"
            };
            return Err(Error::new(name, cause, "check the path, or leave out --model-option and the package field"));
        }
        if name.starts_with(LIVE_SCHEME) {
            Ok((Box::new(PythonModel::live(&pipeline.name, name, self.python.clone())?), Dispatch::default()))
        } else if name.contains("://") {
            Err(Error::new(
                name,
                "only http:// and https:// URLs can be called",
                "download the model, and name its folder",
            ))
        } else if name.ends_with(".py") {
            let file = path.canonicalize().map_err(|error| Error::reading(&path, &error))?;
            self.python_model(
                &path.display().to_string(),
                json!({"kind": "file", "path": file.display().to_string()}),
                Value::Null,
                notices,
            )
        } else {
            self.checkpoint(name, pipeline, notices)
        }
    }

    fn package(
        &self,
        name: &str,
        packaging: &Packaging,
        pipeline: &PipelineConfig,
        notices: &mut Notices,
    ) -> Result<Dispatched> {
        let context = packages::Context {
            name,
            options: &pipeline.package.clone().unwrap_or_default(),
            python: &self.python,
            known_classes: &self.classes_in_order,
            wants_entities: self.wants_entities,
            refresh: self.refresh,
            resolve: &|path| self.loaded.paths.resolve(path),
            on_download: &self.on_download,
        };
        match packaging.open(&context)? {
            Opened::Model(model) => {
                model.notes.iter().for_each(|note| notices.note(note));
                for setting in &model.unused_settings {
                    notices.unavailable(format!("the option {setting:?} has no effect on {name}"));
                }
                self.report_unused_precision(name, notices);
                let shortcut = "send more at once with --model-option concurrency=N";
                let shortcuts = Vec::from_iter(matches!(packaging, Packaging::Url(_)).then_some(shortcut));
                Ok((model, Dispatch { remote: None, shortcuts }))
            }
            Opened::Files(manifest) => {
                notices.note(&manifest.note);
                manifest.warnings.iter().for_each(|warning| notices.warn(warning));
                let pipeline = PipelineConfig { package: None, ..pipeline.clone() };
                let (model, _) = self.plain(&manifest.model.display().to_string(), &pipeline, notices)?;
                // The files lie in our artifact folder, and the workers would not apply the manifest's class names.
                Ok((manifest.around(model), Dispatch::default()))
            }
        }
    }

    fn checkpoint(&self, name: &str, pipeline: &PipelineConfig, notices: &mut Notices) -> Result<Dispatched> {
        let config = &self.loaded.config;
        let name = self.loaded.paths.resolve(name).display().to_string();
        let explain = |error| huggingface::explain(&name, error);
        let mut recipe = CheckpointRecipe {
            name: name.clone(),
            use_cuda: config.use_cuda,
            uses_bf16: self.precision == Precision::Bf16,
            aggregation: pipeline.aggregation.unwrap_or(AggregationSetting::First),
            batch_size: config.batch_size,
        };
        if recipe.options().device == DeviceChoice::Gpu {
            DeviceChoice::Gpu.open().map_err(explain)?;
        }
        let checkpoint = match Checkpoint::open(&name, self.hub) {
            Err(reason @ azimuth_inference::Error::Unsupported(_)) => {
                notices.note(format!("{name}: {reason}, so transformers runs it in Python"));
                let settings = self.hub.model(&name).cached("config.json").filter(|_| !Path::new(&name).is_dir());
                // Left to itself, transformers would load the hub's newest commit, and not the one that answers are stored under.
                let commit = settings.as_deref().and_then(|file| file.parent()?.file_name()?.to_str());
                let source = json!({"kind": "transformers", "checkpoint": name, "revision": commit, "aggregation": recipe.aggregation, "use_cuda": config.use_cuda});
                let why = |error: Error| Error { place: format!("{} ({reason})", error.place), ..error };
                return self.python_model(&name, source, Value::Null, notices).map_err(why);
            }
            checkpoint => checkpoint.map_err(explain)?,
        };
        let in_bf16 = RunOptions { precision: Precision::Bf16, ..recipe.options() };
        let has_bf16 = in_bf16.precision_for(&checkpoint) == Precision::Bf16;
        if recipe.uses_bf16 && !has_bf16 {
            recipe.uses_bf16 = false;
            let reason = if checkpoint.uses_our_encoder() {
                "this CPU has no bf16 instructions"
            } else {
                "its architecture has no bf16 code"
            };
            notices.unavailable(format!("{name} runs in f32: {reason}"));
        }
        let model = recipe.open(checkpoint, &self.checkpoints)?;
        let shortcut = (has_bf16 && !recipe.uses_bf16).then_some("add --precision bf16");
        let identify = || Identity::of_content(model.fingerprint);
        let mut dispatch = spread(self.cluster.as_ref(), Recipe::Checkpoint(recipe), identify, self.refresh);
        dispatch.shortcuts.extend(shortcut);
        Ok((Box::new(model), dispatch))
    }

    /// A split without a file of its own uses the predictions in its data file, if it has any.
    fn files(&self, files: &SplitFiles, splits: &[RawSplit], notices: &mut Notices) -> Result<Dispatched> {
        let mut outputs = HashMap::new();
        for split in splits {
            let read = |file| {
                file_based::read_file(
                    &self.loaded.paths.resolve(file),
                    split.target(&self.known_classes),
                    self.loaded.config.encoding.as_deref(),
                    |path, options| crate::store::read_table(&self.loaded.config.artifact_path, path, options),
                )
            };
            match files.of(split.name).map(read).or_else(|| self.inline.get(&split.name).cloned()).transpose()? {
                Some(found) => {
                    found.notes.iter().for_each(|note| notices.warn(note));
                    found.remarks.iter().for_each(|remark| notices.note(remark));
                    outputs.insert(split.name, found);
                }
                None => notices.note(format!(
                    "{} has no predictions, so the {} split is shown without them",
                    split.table.source,
                    split.name.name()
                )),
            }
        }
        let description = files.eval.as_ref().or(files.train.as_ref()).cloned().unwrap_or_default();
        if outputs.is_empty() {
            return Err(Error::new(
                description,
                "the dataset does not have the split that these predictions are for",
                "give that split's data too",
            ));
        }
        self.report_unused_precision(&description, notices);
        Ok((Box::new(FileBasedModel::new(description, outputs)), Dispatch::default()))
    }
}

/// Whether a custom object's `remote` names a package, or is a folder with requirements.
fn asks_for_packages(remote: &str) -> bool {
    let folder = Path::new(remote);
    ["setup.py", "requirements.txt"].iter().any(|file| folder.join(file).is_file())
        || !(folder.is_dir() || folder.is_absolute())
}

/// The steps that can run on answers like `sample`.
pub fn build_chain(
    pipeline: &PipelineConfig,
    sample: &Output,
    classes: &Classes,
    (paths, objects): (&Paths, &PythonObjects),
    notices: &mut Notices,
) -> Vec<Box<dyn Postprocessor<Error>>> {
    let obstacle = match sample {
        Output::Labels(_) => Some("its predictions have no scores"),
        Output::Entities(_) => return Vec::new(),
        _ => None,
    };
    if let Some(obstacle) = obstacle.filter(|_| !pipeline.steps().is_empty()) {
        notices.unavailable(format!("the postprocessing of {:?} was not applied: {obstacle}", pipeline.name));
        return Vec::new();
    }
    let kinds = pipeline.steps().iter().map(StepConfig::kind);
    build_steps(kinds, pipeline.threshold(), classes.rejection(), (paths, objects))
}

/// The steps of a pipeline that gives entities; none for any other.
pub fn build_entity_steps(pipeline: &PipelineConfig, sample: &Output, notices: &mut Notices) -> Vec<EntityStep> {
    let Output::Entities(found) = sample else { return Vec::new() };
    let step = |step: &StepConfig| match step.kind() {
        _ if found.spans.iter().flatten().map(|span| span.score.is_none()).min() == Some(true) => {
            Err("its entities have no scores")
        }
        StepKind::Temperature(temperature) => Ok(EntityStep::Temperature(temperature)),
        StepKind::Threshold(threshold) => Ok(EntityStep::Threshold(threshold)),
        StepKind::Object(_) => Err("entities take only a temperature and a threshold"),
    };
    pipeline.steps().iter().map(step).collect::<Result<_, _>>().unwrap_or_else(|obstacle| {
        notices.unavailable(format!("the postprocessing of {:?} was not applied: {obstacle}", pipeline.name));
        Vec::new()
    })
}

/// These steps, ready to run. Those of the user's that ask for the threshold are given `threshold`.
pub fn build_steps(
    kinds: impl Iterator<Item = StepKind>,
    threshold: Option<f64>,
    rejection_class: u32,
    (paths, objects): (&Paths, &PythonObjects),
) -> Vec<Box<dyn Postprocessor<Error>>> {
    let build = |kind| -> Box<dyn Postprocessor<Error>> {
        match kind {
            StepKind::Temperature(temperature) => Box::new(Temperature(temperature)),
            StepKind::Threshold(threshold) => Box::new(Threshold { threshold, rejection_class }),
            StepKind::Object(object) => Box::new(PythonStep {
                objects: objects.clone(),
                object: paths.locate(&object),
                rejection_class,
                threshold,
            }),
        }
    };
    kinds.map(build).collect()
}

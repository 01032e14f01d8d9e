//! What an edit that arrives over HTTP may name: the code that the server was started with, and files in its folders.

use std::{
    env,
    path::{Component, Path, PathBuf},
};

use azimuth_contracts::{CustomObject, Locator, SplitFiles, registry};
use azimuth_domain::{Error, Result};
use serde_json::{Value, json};

use super::{ClassList, Loaded, Paths, Source, StepKind};

const FIX: &str = "edit the config file and start again, or start with --trust-config-edits";
/// The dataset loaders that this program implements itself.
const NATIVE_LOADERS: [&str; 2] = ["loading_resources.load_csv", "loading_resources.load_sst2_dataset"];
/// The keys of arguments whose values choose code.
const CODE_KEYS: [&str; 4] = ["class_name", "remote", "trust_remote_code", "python_loader"];

/// Something that a config names.
#[derive(Clone, Debug, PartialEq)]
enum Named {
    /// Code, after the part that it plays.
    Code(&'static str, String),
    /// A file or folder that this program reads, or else a model on the hub.
    File(String),
    /// Text that is passed to the user's code, which may take it for a path.
    Argument(String),
}

/// Everything that a config names, each with its field.
#[derive(Default)]
struct Inventory(Vec<(String, Named)>);

impl Inventory {
    fn of(Loaded { config, paths, .. }: &Loaded) -> Self {
        let mut all = Self::default();
        match &config.dataset {
            Some(Source::Plain(files)) => all.files("dataset", files),
            Some(Source::Object(object)) if NATIVE_LOADERS.contains(&object.short_name()) => {
                all.native_loader("dataset", object)
            }
            Some(Source::Object(object)) => all.object("dataset", "dataset", object),
            None => {}
        }
        for (index, pipeline) in config.pipelines.iter().flatten().enumerate() {
            let field = |name: &str| format!("pipelines[{index}].{name}");
            let runs_code = registry::runs_code(&pipeline.request("", paths));
            match &pipeline.model {
                // Its settings choose commands, and which variables go to which server.
                Some(Source::Plain(name)) if pipeline.package.is_some() => {
                    all.add(&field("package"), Named::Code("model", format!("{name} with {}", json!(pipeline.package))))
                }
                Some(Source::Plain(name)) if runs_code => all.add(&field("model"), Named::Code("model", name.clone())),
                Some(Source::Plain(name)) => all.add(&field("model"), Named::File(name.clone())),
                Some(Source::Object(object)) if runs_code => all.object(&field("model"), "model", object),
                Some(Source::Object(object)) => all.native_loader(&field("model"), object),
                None => {}
            }
            pipeline.predictions.iter().for_each(|files| all.files(&field("predictions"), files));
            for step in pipeline.steps() {
                if let StepKind::Object(object) = step.kind() {
                    all.object(&field("postprocessors"), "step", &object);
                }
            }
        }
        for (name, metric) in config.metrics.iter().filter(|(_, metric)| metric.built_in().is_none()) {
            let field = format!("metrics.{name}");
            all.object(&field, "metric", &metric.object());
            // A metric's `path` names a script.
            metric
                .kwargs
                .get("path")
                .or(metric.args.first())
                .iter()
                .for_each(|path| all.add(&field, Named::Code("metric", path.to_string())));
            all.arguments(&field, "metric", &metric.additional_kwargs.clone().into());
        }
        config.labels.iter().for_each(|file| all.add("labels", Named::File(file.clone())));
        if let Some(ClassList::File(file)) = &config.classes {
            all.add("classes", Named::File(file.clone()));
        }
        config
            .similarity
            .iter()
            .for_each(|similarity| all.add("similarity.faiss_encoder", Named::File(similarity.faiss_encoder.clone())));
        if let Some(base) = config.inspector.as_ref().and_then(|inspector| inspector.against.clone()) {
            all.add("inspector.against", Named::File(base));
        }
        if !is_stock_spacy_model(&config.syntax.spacy_model) {
            all.add("syntax.spacy_model", Named::Code("parser", config.syntax.spacy_model.clone()));
        }
        all
    }

    fn add(&mut self, field: &str, named: Named) {
        self.0.push((field.into(), named));
    }

    fn files(&mut self, field: &str, files: &SplitFiles) {
        files.eval.iter().chain(&files.train).for_each(|file| self.add(field, Named::File(file.clone())));
    }

    /// A loader that this program implements itself runs no code, and its arguments name files.
    fn native_loader(&mut self, field: &str, object: &CustomObject) {
        for name in object.args.iter().chain(object.kwargs.values()).filter_map(Value::as_str) {
            self.add(field, Named::File(name.into()));
        }
    }

    fn object(&mut self, field: &str, role: &'static str, object: &CustomObject) {
        let remote = object.remote.as_ref().map(|remote| format!(" in {remote}")).unwrap_or_default();
        self.add(field, Named::Code(role, format!("{}{remote}", object.class_name)));
        self.arguments(field, role, &object.args.clone().into());
        self.arguments(field, role, &object.kwargs.clone().into());
    }

    fn arguments(&mut self, field: &str, role: &'static str, value: &Value) {
        match value {
            Value::String(text) if is_code(text) => self.add(field, Named::Code(role, text.clone())),
            Value::String(text) => self.add(field, Named::Argument(text.clone())),
            Value::Array(items) => items.iter().for_each(|item| self.arguments(field, role, item)),
            Value::Object(fields) => fields.iter().for_each(|(key, value)| match CODE_KEYS.contains(&key.as_str()) {
                true => self.add(field, Named::Code(role, format!("{key} = {value}"))),
                false => self.arguments(field, role, value),
            }),
            _ => {}
        }
    }
}

fn is_code(name: &str) -> bool {
    name.contains("://") || name.to_lowercase().ends_with(".py")
}

/// Whether a name has the form of spaCy's own models, such as `de_core_news_sm`. Any other would be imported.
fn is_stock_spacy_model(name: &str) -> bool {
    matches!(name.split('_').collect::<Vec<_>>()[..], [language, "core" | "dep", "web" | "news", "sm" | "md" | "lg" | "trf"]
        if language.len() <= 3 && language.chars().all(|c| c.is_ascii_lowercase()))
}

/// The limits of edits, taken from the config that the server was started with.
pub struct EditGuard {
    trusted: Vec<Named>,
    folders: Vec<PathBuf>,
}

impl EditGuard {
    /// The project's folders are the config's, or without one the working directory; the two mounts; and those of
    /// the files that the config names.
    pub fn new(started: &Loaded) -> Self {
        let (paths, trusted) = (&started.paths, Inventory::of(started).0);
        let folder_of = |(_, named): &(String, Named)| match named {
            Named::File(name) => Some(paths.resolve(name).canonicalize().ok()?)
                .and_then(|path| if path.is_dir() { Some(path) } else { path.parent().map(Path::to_owned) }),
            _ => None,
        };
        let own = env::current_dir().ok().map(|current| current.join(paths.config_folder.clone().unwrap_or_default()));
        let folders = [own, paths.shared_folder(), paths.config_mount.clone()]
            .into_iter()
            .flatten()
            .chain(trusted.iter().filter_map(folder_of));
        let folders = folders
            .filter_map(|folder| folder.canonicalize().ok())
            .filter(|folder| folder.parent().is_some())
            .collect();
        Self { folders, trusted: trusted.into_iter().map(|(_, named)| named).collect() }
    }

    /// Refuses a config that names other code, or a file elsewhere.
    pub fn check(&self, edited: &Loaded) -> Result<()> {
        for (field, named) in Inventory::of(edited).0.into_iter().filter(|(_, named)| !self.trusted.contains(named)) {
            let cause = match named {
                Named::Code(_, code) => format!("{code:?} is code that the server was not started with"),
                Named::File(name) | Named::Argument(name) if !self.is_inside(&edited.paths, &name) => {
                    format!("{name:?} is outside the project's folders")
                }
                _ => continue,
            };
            return Err(Error::new(edited.place(&field), cause, FIX));
        }
        Ok(())
    }

    /// Links are followed. A name that leads nowhere is judged by its nearest folder that exists, so that the answer
    /// does not tell whether a file outside exists; a plain one may be a hub id or no path at all.
    fn is_inside(&self, paths: &Paths, name: &str) -> bool {
        let (path, resolve) = (Path::new(name), |part: &Path| paths.resolve(&part.to_string_lossy()));
        let is_plain = |part: Component| matches!(part, Component::Normal(part) if !part.as_encoded_bytes().starts_with(b".") && part != "~");
        let starts_on_disk = path.iter().next().is_some_and(|first| resolve(Path::new(first)).exists());
        if !starts_on_disk && path.components().all(is_plain) {
            return true;
        }
        let existing = |folder: &Path| {
            Some(Path::new(".").join(resolve(folder)).canonicalize().ok()?.join(path.strip_prefix(folder).ok()?))
        };
        let holds = |real: PathBuf| {
            self.folders
                .iter()
                .any(|folder| real.strip_prefix(folder).is_ok_and(|rest| rest.components().all(is_plain)))
        };
        path.ancestors().find_map(existing).is_some_and(holds)
    }
}

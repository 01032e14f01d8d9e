//! Where the paths in a config lead.

use std::path::{Path, PathBuf};

use azimuth_contracts::{CustomObject, Locator, SplitFiles};
use serde_json::{Value, json};

use super::{ClassList, Config, Source};

/// The folders that Azimuth's container mounts, and that its configs name.
const MOUNTS: [&str; 2] = ["azimuth_shr", "config"];

/// Resolves the paths that a config names.
#[derive(Clone, Debug, Default)]
pub struct Paths {
    /// The folder of the config file.
    pub config_folder: Option<PathBuf>,
    /// The folder that stands for `/azimuth_shr`.
    pub shared_mount: Option<PathBuf>,
    /// The folder that stands for `/config`.
    pub config_mount: Option<PathBuf>,
}

impl Paths {
    /// The folder that stands for `/azimuth_shr`, if there is one.
    pub(crate) fn shared_folder(&self) -> Option<PathBuf> {
        self.resolve("/azimuth_shr").canonicalize().ok()
    }

    fn resolve_within(&self, value: &mut Value) {
        match value {
            // A bare word such as "train" is not taken for a path, even if a folder has that name.
            Value::String(text) if text.contains('/') || Path::new(text).extension().is_some() => {
                *text = self.resolve(text).display().to_string()
            }
            Value::Array(items) => items.iter_mut().for_each(|item| self.resolve_within(item)),
            Value::Object(fields) => fields.values_mut().for_each(|field| self.resolve_within(field)),
            _ => {}
        }
    }

    /// A warning for each file or folder in the working directory that hides another of its name beside the config.
    pub fn rivals(&self, config: &Config) -> Vec<String> {
        let of_splits = |files: &SplitFiles| [files.eval.clone(), files.train.clone()];
        let mut named = Vec::new();
        if let Some(Source::Plain(files)) = &config.dataset {
            named.extend(of_splits(files).into_iter().flatten());
        }
        named.extend(config.labels.clone());
        if let Some(ClassList::File(file)) = &config.classes {
            named.push(file.clone());
        }
        for pipeline in config.pipelines.iter().flatten() {
            named.extend(pipeline.predictions.iter().flat_map(of_splits).flatten());
            if let Some(Source::Plain(model)) = &pipeline.model {
                named.push(model.clone());
            }
        }
        named.sort();
        named.dedup();
        let warning = |name: String| {
            let beside = self.config_folder.as_ref()?.join(&name);
            (beside.canonicalize().ok()? != Path::new(&name).canonicalize().ok()?).then(|| {
                format!(
                    "{name} is read from the working directory, not from {}; run from that folder to use its own",
                    beside.display()
                )
            })
        };
        named.into_iter().filter_map(warning).collect()
    }
}

impl Locator for Paths {
    /// A relative path is tried from the working directory, then from the config's folder. One that leads nowhere
    /// is returned as written, for the error to show.
    fn resolve(&self, written: &str) -> PathBuf {
        let path = Path::new(written);
        let mut candidates = vec![path.to_owned()];
        for (mount, named) in MOUNTS.into_iter().zip([&self.shared_mount, &self.config_mount]) {
            let Ok(rest) = path.strip_prefix(Path::new("/").join(mount)) else { continue };
            if let Some(folder) = named {
                return folder.join(rest);
            }
            // A config in config/project/ has the mounts two folders up.
            let near_config = self.config_folder.iter().flat_map(|folder| folder.ancestors().take(3));
            candidates.extend(near_config.chain([Path::new(".")]).map(|folder| folder.join(mount).join(rest)));
        }
        candidates.extend(self.config_folder.as_ref().map(|folder| folder.join(path)));
        candidates.into_iter().find(|candidate| candidate.exists()).unwrap_or_else(|| path.to_owned())
    }

    /// A custom object as a worker needs it: with the paths in its `remote` and its arguments resolved.
    fn locate(&self, object: &CustomObject) -> Value {
        let module = object.class_name.split('.').next().unwrap_or_default();
        let holds_module =
            |folder: &PathBuf| folder.join(module).is_dir() || folder.join(format!("{module}.py")).is_file();
        let remote = match object.remote.as_deref().map(|remote| self.resolve(remote)) {
            Some(folder) if folder.is_dir() => std::path::absolute(folder).ok(),
            // Azimuth's own loaders name a mount that need not exist, and a mount is never a package to install.
            Some(mount) if MOUNTS.iter().any(|name| mount.starts_with(Path::new("/").join(name))) => None,
            Some(package) => Some(package),
            None => self
                .config_folder
                .as_ref()
                .and_then(|folder| Path::new(".").join(folder).canonicalize().ok())
                .filter(holds_module),
        };
        let mut located =
            json!({"class_name": object.class_name, "args": object.args, "kwargs": object.kwargs, "remote": remote});
        ["args", "kwargs"].into_iter().for_each(|part| self.resolve_within(&mut located[part]));
        located
    }
}

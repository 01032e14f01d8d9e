//! MLModelScope manifests, which name a model's files and their checksums. Another contract runs the files.

mod downloads;
mod listed;

use std::path::{Path, PathBuf};

use azimuth_domain::{Error, Result, list_names};
use azimuth_formats::{decode_text, enclosed, parse_yaml, read_text};
use downloads::Downloads;
use listed::Listed;
use serde_json::{Value, json};

use super::{
    Context,
    adapter::{facts_of, text_of, wants_images},
    http::{self, Client},
};
use crate::{Facts, Model};

/// The verified files of a manifest.
pub struct Manifest {
    name: String,
    /// The checkpoint folder, package or Python file among them.
    pub model: PathBuf,
    /// What was found.
    pub note: String,
    /// What the manifest asks for that is not done.
    pub warnings: Vec<String>,
    facts: Facts,
    classes: Option<Vec<String>>,
}

/// A file that a manifest names.
struct Named {
    field: String,
    /// A URL or a path.
    source: String,
    /// Its place in the model's folder.
    name: PathBuf,
    checksum: String,
}

fn is_url(source: &str) -> bool {
    source.starts_with("http://") || source.starts_with("https://")
}

fn join(base: &str, path: &str) -> String {
    let path = path.strip_prefix("file://").unwrap_or(path);
    let stands_alone = is_url(path) || base.is_empty() || (Path::new(path).is_absolute() && !is_url(base));
    if stands_alone { path.into() } else { format!("{}/{}", base.trim_end_matches('/'), path.trim_start_matches('/')) }
}

impl Manifest {
    pub(super) fn fetch(place: &str, context: &Context) -> Result<Self> {
        let text = match is_url(place) {
            true => Client::new(place, context)
                .and_then(|(client, url)| decode_text(client.send(&url, None, place)?, place)),
            false => read_text(Path::new(place)),
        }?;
        let manifest = parse_yaml(&text, place)?;
        let inputs = manifest["inputs"].as_array().map(Vec::as_slice).unwrap_or_default();
        if inputs.iter().any(|input| text_of(&input["type"]).to_lowercase().contains("image")) {
            return Err(wants_images(place, "an input has the type image"));
        }
        let home = place.rsplit_once(['/', std::path::MAIN_SEPARATOR]).map_or("", |(folder, _)| folder);
        let base = join(home, &text_of(&manifest["model"]["base_url"]));
        let is_archive = manifest["model"]["is_archive"] == true;
        let files = named_files(&manifest, place, if is_archive { "" } else { &base }, home)?;
        let key = blake3::hash(
            format!("{base} {}", json!([manifest["model"], manifest["inputs"], manifest["output"]])).as_bytes(),
        );
        let downloads =
            Downloads { place, folder: context.folder().join("downloads").join(&key.to_hex()[..32]), context };
        let folder = if is_archive { downloads.archive(&base, &files)? } else { downloads.folder.clone() };
        for file in files.iter().filter(|file| !is_archive || file.field.ends_with("_url")) {
            downloads.provide(file, &folder)?;
        }

        let features =
            files.iter().find(|file| file.field == "features_url").map(|file| read_text(&folder.join(&file.name)));
        let lines =
            |text: String| text.lines().map(str::trim).filter(|line| !line.is_empty()).map(str::to_owned).collect();
        let ignored = |step: &&str| !text_of(&manifest[*step]).trim().is_empty();
        let mut facts = facts_of(&manifest);
        facts.retain(|(name, _)| !name.ends_with("process"));
        facts.extend(facts_of(&json!({"framework": format!("{} {}", text_of(&manifest["framework"]["name"]), text_of(&manifest["framework"]["version"]))})));
        facts.insert(0, ("packaging".into(), "an MLModelScope manifest".into()));
        let is_read = |option: &String| option == "kind" || http::SETTINGS.contains(&option.as_str());
        let unused = context.options.given().into_iter().filter(|option| !is_read(option));
        Ok(Self {
            name: context.name.into(),
            model: runnable(&folder, &files, place)?,
            note: format!("{} is an MLModelScope manifest; its files match their checksums", context.name),
            warnings: ["preprocess", "postprocess"]
                .into_iter()
                .filter(ignored)
                .map(|step| format!("{place}: its {step} code is not run; the model gets the text, and its scores are used as they are"))
                .chain(unused.map(|option| format!("the option {option:?} has no effect on {}", context.name)))
                .collect(),
            facts,
            classes: features.transpose()?.map(lines),
        })
    }

    /// The model that runs the files, under the manifest's name and with its metadata.
    pub fn around(self, model: Box<dyn Model>) -> Box<dyn Model> {
        Box::new(Listed { manifest: self, model })
    }
}

/// Each `X_path` of the model and each `X_url` of an input or output, with its `X_checksum`.
fn named_files(manifest: &Value, place: &str, base: &str, home: &str) -> Result<Vec<Named>> {
    let ends = manifest["inputs"].as_array().into_iter().flatten().chain([&manifest["output"]]);
    let sections =
        [(&manifest["model"], "_path", base)].into_iter().chain(ends.map(|end| (&end["parameters"], "_url", home)));
    let mut files = Vec::new();
    for (section, ending, base) in sections {
        for (field, value) in section.as_object().into_iter().flatten() {
            let (Some(stem), Some(path)) = (field.strip_suffix(ending), value.as_str().filter(|path| !path.is_empty()))
            else {
                continue;
            };
            let last = || path.split('?').next()?.rsplit('/').next().and_then(enclosed);
            let name = if ending == "_url" || is_url(path) {
                last()
            } else {
                enclosed(path).or_else(|| last().filter(|_| Path::new(path).is_absolute()))
            };
            let name = name.filter(|name| name.file_name().is_some()).ok_or_else(|| {
                Error::new(
                    format!("{place}, {field}"),
                    format!("{path:?} leads out of the model's folder"),
                    "give a path under base_url",
                )
            })?;
            let checksum = text_of(&section[format!("{stem}_checksum")]).to_lowercase();
            let checksum = checksum.rsplit(':').next().unwrap_or_default().trim().to_owned();
            files.push(Named { field: field.clone(), source: join(base, path), name, checksum });
        }
    }
    if !files.iter().any(|file| file.field.ends_with("_path")) {
        let fix =
            "for a manifest, give model.graph_path or model.weights_path; for a cube, tasks; for Efemarai, models";
        return Err(Error::new(place, "this YAML file names no model", fix));
    }
    // Of several Python files, the graph is the one that is run.
    files.sort_by_key(|file| file.field != "graph_path");
    Ok(files)
}

/// What can run among a manifest's files.
fn runnable(folder: &Path, files: &[Named], place: &str) -> Result<PathBuf> {
    let own = || files.iter().filter(|file| file.field.ends_with("_path")).map(|file| folder.join(&file.name));
    let is_entry = |path: &PathBuf| path.extension().is_some_and(|ending| ending == "py" || ending == "zip");
    let holds_model = |folder: &PathBuf| {
        ["config.json", ".mdai", "efemarai.yaml", "mlcube.yaml"].iter().any(|marker| folder.join(marker).exists())
    };
    let folders = own().flat_map(|path| [path.clone(), path.with_file_name("")]).chain([folder.to_owned()]);
    own().find(is_entry).or_else(|| folders.into_iter().find(holds_model)).ok_or_else(|| {
        let names = list_names(files.iter().map(|file| file.name.display().to_string()));
        let fix = "list a checkpoint's config.json, weights and tokenizer, or a Python file with a predict function, each as model.X_path";
        Error::new(place, format!("none of its files ({names}) is a model that can be run"), fix)
    })
}

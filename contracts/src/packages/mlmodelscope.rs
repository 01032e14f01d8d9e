//! MLModelScope manifests, which name a model's files and their checksums. Another contract runs the files.

use std::{
    fs::{self, File},
    io::{self, Read},
    path::{Path, PathBuf},
};

use azimuth_formats::{Error, Result, decode_text, enclosed, list_names, parse_yaml, read_text};
use serde_json::{Value, json};
use sha2::Digest;

use super::{
    Context,
    adapter::{facts_of, text_of, wants_images},
    http::Client,
};
use crate::{Abilities, Batch, Facts, Model, Output, Pace, Saliency};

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
        Ok(Self {
            name: context.name.into(),
            model: runnable(&folder, &files, place)?,
            note: format!("{} is an MLModelScope manifest; its files match their checksums", context.name),
            warnings: ["preprocess", "postprocess"]
                .into_iter()
                .filter(ignored)
                .map(|step| format!("{place}: its {step} code is not run; the model gets the text, and its scores are used as they are"))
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
    Ok(files)
}

fn digest<D: Digest>(path: &Path) -> io::Result<String> {
    let (mut file, mut hasher, mut buffer) = (File::open(path)?, D::new(), vec![0; 1 << 20]);
    while let count @ 1.. = file.read(&mut buffer)? {
        hasher.update(&buffer[..count]);
    }
    Ok(hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
}

/// A file's checksum, of the kind that `expected` is by its length.
fn checksum_like(expected: &str, path: &Path) -> io::Result<String> {
    match expected.len() {
        32 => digest::<md5::Md5>(path),
        128 => digest::<sha2::Sha512>(path),
        _ => digest::<sha2::Sha256>(path),
    }
}

struct Downloads<'a> {
    place: &'a str,
    folder: PathBuf,
    context: &'a Context<'a>,
}

impl Downloads<'_> {
    fn copy(&self, source: &str, target: &Path) -> Result<()> {
        if !is_url(source) {
            return fs::copy(source, target).map(drop).map_err(|error| Error::reading(Path::new(source), &error));
        }
        let (client, url) = Client::new(source, self.context)?;
        let name = url.path().rsplit('/').next().unwrap_or_default();
        client.download(&url, target, &|done, total| (self.context.on_download)(name, done, total))
    }

    fn verify(&self, file: &Named, path: &Path) -> Result<()> {
        let found = checksum_like(&file.checksum, path).map_err(|error| Error::reading(path, &error))?;
        let field = format!("{}_checksum", file.field.rsplit_once('_').map_or("", |(stem, _)| stem));
        let cause = match file.checksum.len() {
            _ if found == file.checksum => return Ok(()),
            0 => format!("{} has no checksum", file.source),
            32 | 64 | 128 => format!("{} has the checksum {found}, not {}", file.source, file.checksum),
            _ => format!("{:?} is not an MD5, SHA-256 or SHA-512 checksum", file.checksum),
        };
        Err(Error::new(
            format!("{}, {field}", self.place),
            cause,
            format!("if you trust this file, write {field}: {found}"),
        ))
    }

    fn temporary(&self) -> Result<tempfile::TempPath> {
        let file = fs::create_dir_all(&self.folder).and_then(|()| tempfile::NamedTempFile::new_in(&self.folder));
        Ok(file.map_err(|error| Error::writing(&self.folder, error))?.into_temp_path())
    }

    /// Puts a file in `folder`, unless it is there and sound. A file that fails its check never appears there.
    fn provide(&self, file: &Named, folder: &Path) -> Result<()> {
        let path = folder.join(&file.name);
        if self.verify(file, &path).is_err() {
            let partial = self.temporary()?;
            self.copy(&file.source, &partial)?;
            self.verify(file, &partial)?;
            let keep = || path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| Ok(partial.persist(&path)?));
            keep().map_err(|error| Error::writing(&path, error))?;
        }
        Ok(())
    }

    /// Unpacks the archive at `source`. A checksum may be the archive's own, or else each is of a file inside it.
    fn archive(&self, source: &str, files: &[Named]) -> Result<PathBuf> {
        let archive = self.folder.join("archive");
        let inside = || files.iter().filter(|file| file.field.ends_with("_path"));
        let unpack = || {
            let is_whole = inside().any(|file| self.verify(file, &archive).is_ok());
            let folder = self.context.unpack(&archive)?;
            inside().filter(|_| !is_whole).try_for_each(|file| self.verify(file, &folder.join(&file.name)))?;
            Ok(folder)
        };
        unpack().or_else(|_: Error| {
            let partial = self.temporary()?;
            self.copy(source, &partial)?;
            partial.persist(&archive).map_err(|error| Error::writing(&archive, error))?;
            unpack()
        })
    }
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

struct Listed {
    manifest: Manifest,
    model: Box<dyn Model>,
}

impl Listed {
    /// Gives the manifest's class names to columns that have none of their own.
    fn named(&self, mut output: Output) -> Output {
        if let (Output::Scores(scores), Some(names)) = (&mut output, &self.manifest.classes)
            && scores.values.ncols() == names.len()
            && scores.classes.iter().flatten().all(|name| name.starts_with("LABEL_"))
        {
            scores.classes = Some(names.clone());
        }
        output
    }
}

impl Model for Listed {
    fn description(&self) -> String {
        self.manifest.name.clone()
    }

    fn facts(&self) -> Facts {
        self.manifest.facts.clone()
    }

    fn abilities(&self) -> Abilities {
        self.model.abilities()
    }

    fn fingerprint(&self) -> Option<blake3::Hash> {
        Some(blake3::hash(format!("{} {:?}", self.model.fingerprint()?, self.manifest.classes).as_bytes()))
    }

    fn predict(&self, batch: Batch) -> Result<Output> {
        Ok(self.named(self.model.predict(batch)?))
    }

    fn sample(&self, batch: Batch, seeds: &[u64]) -> Result<Output> {
        Ok(self.named(self.model.sample(batch, seeds)?))
    }

    fn saliency(&self, batch: Batch) -> Result<Vec<Saliency>> {
        self.model.saliency(batch)
    }

    fn unknown_shares(&self, texts: &[&str]) -> Option<Vec<f32>> {
        self.model.unknown_shares(texts)
    }

    fn pace(&self) -> Pace {
        self.model.pace()
    }
}

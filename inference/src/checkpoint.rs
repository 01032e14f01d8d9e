//! A checkpoint's files, in a folder or on the hub.

use std::{
    collections::BTreeSet,
    fs,
    path::{Component, Path, PathBuf},
};

use serde_json::Value;

use crate::{
    Error, HeadKind, Hub, HubRepo, Result,
    architecture::{Architecture, Family},
};

const WEIGHT_FILES: [&str; 4] =
    ["model.safetensors", "model.safetensors.index.json", "pytorch_model.bin", "pytorch_model.bin.index.json"];

enum Origin {
    Folder(PathBuf),
    Hub(Box<HubRepo>),
}

impl Origin {
    fn open(name: &str, hub: &Hub) -> Result<Self> {
        let is_hub_part = |part: &str| {
            !part.is_empty()
                && !part.starts_with('.')
                && part.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c))
        };
        let fix = "name a folder made by save_pretrained, or a hub id such as owner/name";
        match Path::new(name) {
            folder if folder.is_dir() => Ok(Self::Folder(folder.into())),
            file if file.exists() => Err(Error::input(name, "this is a file, not a checkpoint's folder", fix)),
            _ if name.split('/').count() <= 2 && name.split('/').all(is_hub_part) => {
                Ok(Self::Hub(Box::new(hub.model(name))))
            }
            _ => Err(Error::input(name, "no such folder", fix)),
        }
    }

    /// The first of these files that exists, preferring one that needs no download.
    fn first_of(&self, names: &[&str]) -> Result<Option<PathBuf>> {
        match self {
            Self::Folder(folder) => Ok(names.iter().map(|name| folder.join(name)).find(|path| path.is_file())),
            Self::Hub(repo) => match names.iter().find_map(|name| repo.cached(name)) {
                Some(path) => Ok(Some(path)),
                None => names.iter().find_map(|name| repo.fetch(name).transpose()).transpose(),
            },
        }
    }
}

/// A checkpoint whose files are on disk. Opening one loads no weights.
pub struct Checkpoint {
    pub(crate) name: String,
    origin: Origin,
    pub(crate) architecture: Architecture,
    pub(crate) weight_files: Vec<PathBuf>,
    pub(crate) tokenizer_file: PathBuf,
    pub(crate) tokenizer_config: Value,
    pub(crate) added_tokens: Value,
    /// The small files that shape the result.
    settings_files: Vec<PathBuf>,
}

impl Checkpoint {
    /// Finds a checkpoint by folder or hub id, downloading what is missing.
    pub fn open(name: &str, hub: &Hub) -> Result<Self> {
        let origin = Origin::open(name, hub)?;
        let missing = |what: &str| match origin {
            Origin::Folder(_) => Error::input(
                name,
                format!("the folder has no {what}"),
                "save the model and its tokenizer there with save_pretrained",
            ),
            Origin::Hub(_) => Error::input(
                name,
                format!("no such folder, and no {what} under that name on the hub or in its cache"),
                "check the spelling; for a private model, set HF_TOKEN",
            ),
        };
        let config_file = origin.first_of(&["config.json"])?.ok_or_else(|| missing("config.json"))?;
        let architecture = Architecture::read(read_json(&config_file)?, &config_file)?;

        let Some(tokenizer_file) = origin
            .first_of(&["tokenizer.json"])?
            .map_or_else(|| origin.first_of(&["vocab.txt"]), |file| Ok(Some(file)))?
        else {
            let other = origin.first_of(&["merges.txt", "sentencepiece.bpe.model", "spm.model"])?;
            return Err(other.map_or_else(
                || missing("tokenizer.json or vocab.txt"),
                |_| Error::Unsupported("a tokenizer without tokenizer.json".into()),
            ));
        };
        let mut settings_files = vec![config_file, tokenizer_file.clone()];
        let mut optional_json = |name: &str| -> Result<Value> {
            let file = origin.first_of(&[name])?;
            settings_files.extend(file.clone());
            file.map_or(Ok(Value::Null), |file| read_json(&file))
        };
        let tokenizer_config = optional_json("tokenizer_config.json")?;
        let added_tokens =
            if tokenizer_file.ends_with("vocab.txt") { optional_json("added_tokens.json")? } else { Value::Null };

        let weights =
            origin.first_of(&WEIGHT_FILES)?.ok_or_else(|| missing("model.safetensors or pytorch_model.bin"))?;
        let weight_files = if weights.extension().is_some_and(|extension| extension == "json") {
            let index = read_json(&weights)?;
            let shards: BTreeSet<&str> =
                index["weight_map"].as_object().into_iter().flatten().filter_map(|(_, shard)| shard.as_str()).collect();
            let shard = |shard: &str| {
                origin.first_of(&[shard.rsplit(['/', '\\']).next().unwrap_or(shard)])?.ok_or_else(|| missing(shard))
            };
            shards.into_iter().map(shard).collect::<Result<_>>()?
        } else {
            vec![weights]
        };
        Ok(Self {
            name: name.into(),
            origin,
            architecture,
            weight_files,
            tokenizer_file,
            tokenizer_config,
            added_tokens,
            settings_files,
        })
    }

    /// What the checkpoint was trained to do.
    pub fn head(&self) -> HeadKind {
        self.architecture.head
    }

    /// The names of the output columns: classes, or tags.
    pub fn labels(&self) -> &[String] {
        &self.architecture.labels
    }

    /// Whether our own encoder runs it, which is what gives it gradients, dropout and bf16.
    pub fn uses_our_encoder(&self) -> bool {
        !matches!(self.architecture.family, Family::Deberta | Family::ModernBert)
    }

    /// The first of these further files that the checkpoint has.
    pub(crate) fn file(&self, names: &[&str]) -> Result<Option<PathBuf>> {
        // A name can come from the checkpoint's own files, and must stay inside it.
        match names.iter().all(|name| Path::new(name).components().all(|part| matches!(part, Component::Normal(_)))) {
            true => self.origin.first_of(names),
            false => Ok(None),
        }
    }

    /// A further JSON file; null if there is none.
    pub fn json(&self, name: &str) -> Result<Value> {
        self.file(&[name])?.map_or(Ok(Value::Null), |file| read_json(&file))
    }

    /// A hash of every byte that shapes the checkpoint's answers.
    pub fn fingerprint(&self) -> Result<blake3::Hash> {
        let mut all = blake3::Hasher::new();
        for path in self.settings_files.iter().chain(&self.weight_files) {
            let mut one = blake3::Hasher::new();
            fs::File::open(path)
                .and_then(|file| one.update_reader(file).map(drop))
                .map_err(|error| Error::damaged(path, error))?;
            all.update(one.finalize().as_bytes());
        }
        Ok(all.finalize())
    }
}

fn read_json(path: &Path) -> Result<Value> {
    let text = fs::read_to_string(path).map_err(|error| Error::damaged(path, error))?;
    serde_json::from_str(text.trim_start_matches('\u{feff}')).map_err(|error| Error::damaged(path, error))
}

//! `config_history.jsonl`: every config that the project was started with.

use std::{
    fs,
    io::{ErrorKind, Write},
    path::{Path, PathBuf},
};

use azimuth_domain::{Error, Result};
use serde_json::{Value, json};

use super::Config;

/// The version of a line. Azimuth's own lines have none.
const FORMAT: u64 = 1;

/// One config and when it came into use.
pub struct Entry {
    /// The config, in full.
    pub config: Value,
    /// When, in UTC.
    pub created_on: String,
}

impl Entry {
    /// Tells configs apart.
    pub fn hash(&self) -> String {
        blake3::hash(self.config.to_string().as_bytes()).to_hex()[..32].to_owned()
    }
}

pub(super) fn file_in(artifact_path: &Path) -> PathBuf {
    artifact_path.join("config_history.jsonl")
}

fn read_file(path: &Path) -> Result<String> {
    match fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(String::new()),
        bytes => Ok(String::from_utf8_lossy(&bytes.map_err(|error| Error::reading(path, &error))?).into_owned()),
    }
}

/// Every entry, oldest first. A line that a crash cut short is passed over.
pub fn read(artifact_path: &Path) -> Result<Vec<Entry>> {
    let path = file_in(artifact_path);
    let mut entries = Vec::new();
    for (index, line) in read_file(&path)?.lines().enumerate() {
        let Some(mut entry) = serde_json::from_str::<Value>(line).ok().filter(|entry| entry["config"].is_object())
        else {
            continue;
        };
        let (format, mut config) = (entry["format"].as_u64(), entry["config"].take());
        if format > Some(FORMAT) {
            return Err(Error::new(
                format!("{}, line {}", path.display(), index + 1),
                "written by a newer version",
                "upgrade azimuth",
            ));
        }
        // Azimuth saves a default threshold for prediction files, but never applies it.
        if format.is_none() && config["model_contract"] == "file_based_text_classification" {
            for pipeline in config["pipelines"].as_array_mut().into_iter().flatten().filter_map(Value::as_object_mut) {
                pipeline.shift_remove("postprocessors");
            }
        }
        entries.push(Entry { config, created_on: entry["created_on"].as_str().unwrap_or_default().into() });
    }
    Ok(entries)
}

/// Appends the config, unless it equals the last one.
pub fn record(config: &Config) -> Result<()> {
    let (folder, current) = (&config.artifact_path, json!(config));
    if read(folder)?.last().is_some_and(|last| last.config == current) {
        return Ok(());
    }
    let path = file_in(folder);
    let created_on = chrono::Utc::now().to_rfc3339_opts(chrono::SecondsFormat::Micros, false).replace('T', " ");
    let after_torn_line = if read_file(&path)?.chars().last().is_some_and(|last| last != '\n') { "\n" } else { "" };
    let line = format!("{after_torn_line}{}\n", json!({"config": current, "created_on": created_on, "format": FORMAT}));
    let append = || {
        fs::create_dir_all(folder)?;
        fs::OpenOptions::new().create(true).append(true).open(&path)?.write_all(line.as_bytes())
    };
    append().map_err(|error| Error::writing(&path, error))
}

//! The lines of the history's file.

use std::{
    fs,
    io::{self, ErrorKind, Write},
    path::{Path, PathBuf},
};

use azimuth_domain::{Error, Result};
use serde_json::{Value, json};

use super::start::Start;

/// The version of a line. Azimuth's own lines have none.
const FORMAT: u64 = 1;

/// One config and when it came into use.
pub struct Entry {
    /// The config, in full.
    pub config: Value,
    /// When, in UTC.
    pub created_on: String,
    /// Which project it is of. Azimuth's lines, and our older ones, do not say.
    pub(super) start: Option<Start>,
}

impl Entry {
    /// Tells configs apart.
    pub fn hash(&self) -> String {
        blake3::hash(self.config.to_string().as_bytes()).to_hex()[..32].to_owned()
    }
}

pub fn file_in(artifact_path: &Path) -> PathBuf {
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
        let start = serde_json::from_value(entry["started_from"].take()).ok();
        entries.push(Entry { config, created_on: entry["created_on"].as_str().unwrap_or_default().into(), start });
    }
    Ok(entries)
}

/// Adds a line for a config that comes into use now.
pub fn append(artifact_path: &Path, config: &Value, start: &Start) -> io::Result<()> {
    let path = file_in(artifact_path);
    let created_on = chrono::Utc::now().to_rfc3339_opts(chrono::SecondsFormat::Micros, false).replace('T', " ");
    let line = json!({"config": config, "created_on": created_on, "format": FORMAT, "started_from": start});
    let is_torn = fs::read(&path).unwrap_or_default().last().is_some_and(|&last| last != b'\n');
    let text = if is_torn { format!("\n{line}\n") } else { format!("{line}\n") };
    fs::create_dir_all(artifact_path)?;
    fs::OpenOptions::new().create(true).append(true).open(&path)?.write_all(text.as_bytes())
}

//! `config_history.jsonl`: every config that was in use, for all the projects that share an artifact folder.

mod file;
mod start;

use std::path::{Path, PathBuf};

use azimuth_contracts::read_only::{is_read_only, is_refusal};
use azimuth_domain::{Error, Notices, Result};
pub use file::Entry;
pub(super) use file::file_in;
use serde_json::{Map, Value, json};
use start::Start;

use super::{Config, Paths};

/// One project's part of the history.
#[derive(Clone, Debug)]
pub struct History {
    /// The artifact folder.
    folder: PathBuf,
    paths: Paths,
    start: Start,
    /// The name that the project was started with.
    name: String,
}

impl History {
    /// The history of the project that is started from these fields, which came from `config_file` if there is one.
    pub(super) fn of(folder: &Path, config_file: Option<&Path>, fields: &Map<String, Value>, paths: Paths) -> Self {
        Self {
            folder: std::path::absolute(folder).unwrap_or_else(|_| folder.to_owned()),
            start: Start::new(folder, config_file, fields.get("dataset"), &paths),
            name: fields.get("name").and_then(Value::as_str).map_or_else(|| Config::default().name, str::to_owned),
            paths,
        }
    }

    /// The project's entries, oldest first.
    pub fn entries(&self) -> Result<Vec<Entry>> {
        let mut entries = file::read(&self.folder)?;
        let mut names = vec![json!(self.name)];
        let mut data = vec![self.start.data.clone()];
        entries.retain(|entry| {
            if let Some(start) = &entry.start {
                return self.start.continues(start, &self.folder);
            }
            // An older line does not say whose it is, but an edit seldom changes both the name and the data at once.
            let its_data = self.start_of_older(entry).data;
            let is_own = self.start.data.is_none() || names.contains(&entry.config["name"]) || data.contains(&its_data);
            if is_own {
                names.push(entry.config["name"].clone());
                data.push(its_data);
            }
            is_own
        });
        // A config is written again when another project ran in between, which is no change to this one.
        entries.dedup_by(|later, earlier| later.config == earlier.config);
        Ok(entries)
    }

    fn start_of_older(&self, entry: &Entry) -> Start {
        Start::new(&self.folder, None, entry.config.get("dataset"), &self.paths)
    }

    /// The entry that `--load-config-history` starts from. A run that names no project becomes that entry's.
    pub(super) fn resume(&mut self) -> Result<Option<Entry>> {
        if self.start.config.is_none() && self.start.data.is_none() {
            let last = file::read(&self.folder)?.pop();
            if let Some(last) = &last {
                self.start = last.start.clone().unwrap_or_else(|| self.start_of_older(last));
                self.name = last.config["name"].as_str().unwrap_or_default().to_owned();
            }
            return Ok(last);
        }
        match self.entries()?.pop() {
            // With `--data` alone there is no file to fall back on, and the flag asks for the last settings on new data.
            None if self.start.config.is_none() => Ok(file::read(&self.folder)?.pop()),
            own => Ok(own),
        }
    }

    /// Appends the config, unless it equals the last one. A folder that is read-only gets a note instead.
    pub(crate) fn record(&self, config: &Config, notices: &mut Notices) -> Result<()> {
        if is_read_only(&self.folder) {
            notices.note(format!(
                "{} cannot be written, so new results and the config are not kept; --artifact-path names another folder",
                self.folder.display()
            ));
            return Ok(());
        }
        let current = json!(config);
        let is_own = |entry: &Entry| entry.start.as_ref().is_none_or(|start| self.start.continues(start, &self.folder));
        if file::read(&self.folder)?.last().is_some_and(|last| last.config == current && is_own(last)) {
            return Ok(());
        }
        let path = file_in(&self.folder);
        match file::append(&self.folder, &current, &self.start) {
            Err(error) if is_refusal(&error) => {
                notices.note(format!("{} cannot be written, so the config is not kept", path.display()));
                Ok(())
            }
            appended => appended.map_err(|error| Error::writing(&path, error)),
        }
    }
}

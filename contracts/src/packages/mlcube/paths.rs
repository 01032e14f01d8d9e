//! Where a cube's paths lead: references to its config, variables, the workspace and named storage.

use std::{
    env,
    path::{Path, PathBuf},
};

use azimuth_domain::{Error, Result, list_names};
use serde_json::Value;

use crate::packages::{Context, adapter::text_of, options::setting};

const STORAGE_PREFIX: &str = "storage:";
/// References that go deeper than this refer to each other.
const MOST_DEPTH: usize = 8;
const MOST_LENGTH: usize = 1 << 16;

pub struct Places<'a> {
    config: &'a Value,
    context: &'a Context<'a>,
    file: &'a Path,
    /// The folder of the cube's file.
    pub root: PathBuf,
    pub workspace: PathBuf,
}

impl<'a> Places<'a> {
    pub fn new(file: &'a Path, config: &'a Value, context: &'a Context) -> Result<Self> {
        let root: PathBuf = file
            .canonicalize()
            .map_err(|error| Error::reading(file, &error))?
            .with_file_name("")
            .components()
            .collect();
        let mut places = Self { config, context, file, workspace: root.join("workspace"), root };
        if let Some(name) = places.storage_names().into_iter().find(|name| name == "WORKSPACE") {
            places.workspace = places.storage(&name)?;
        }
        if let Some(written) = &context.options.workspace {
            places.workspace = match places.in_storage(written)? {
                Some(path) => path,
                None => absolute((context.resolve)(&places.expand(written)?)),
            };
            if !places.workspace.is_dir() {
                return Err(Error::new(places.workspace.display(), "no such workspace", "name a folder that exists"));
            }
        }
        Ok(places)
    }

    fn error(&self, cause: String, fix: impl std::fmt::Display) -> Error {
        Error::new(self.file.display(), cause, fix)
    }

    /// A parameter's path on this machine.
    pub fn locate(&self, written: &str) -> Result<PathBuf> {
        let path = match self.in_storage(written)? {
            Some(path) => path,
            None => self.workspace.join(self.expand(written)?),
        };
        Ok(absolute(path))
    }

    /// A value with its `${…}` references filled in.
    pub fn interpolate(&self, text: &str) -> Result<String> {
        self.interpolate_within(text, MOST_DEPTH)
    }

    fn interpolate_within(&self, text: &str, depth: usize) -> Result<String> {
        let mut text = text.to_owned();
        // From the right, so that a reference inside another is filled in first.
        let mut end = text.len();
        while let Some(start) = text[..end].rfind("${") {
            let Some(length) = text[start..].find('}') else { break };
            if depth == 0 || text.len() > MOST_LENGTH {
                return Err(self.error("its references lead to each other without end".into(), "write the path out"));
            }
            let value = self.reference(text[start + 2..start + length].trim(), depth)?;
            text.replace_range(start..=start + length, &value);
            end = start;
        }
        Ok(text)
    }

    fn reference(&self, name: &str, depth: usize) -> Result<String> {
        if let Some(call) = name.strip_prefix("oc.env:").or(name.strip_prefix("env:")) {
            let (variable, fallback) = call.split_once(',').map_or((call, None), |(name, rest)| (name, Some(rest)));
            let fallback = fallback.map(|text| text.trim().trim_matches(['"', '\'']).to_owned());
            return env::var(variable.trim()).ok().or(fallback).ok_or_else(|| self.unset(variable));
        }
        match name {
            "runtime.root" => Ok(self.root.display().to_string()),
            "runtime.workspace" | "workspace" => Ok(self.workspace.display().to_string()),
            _ => match self.config.pointer(&format!("/{}", name.replace('.', "/"))) {
                Some(value) => self.interpolate_within(&text_of(value), depth - 1),
                None => env::var(name).map_err(|_| {
                    self.error(
                        format!("${{{name}}} is neither a field of this file nor a variable"),
                        "correct the reference",
                    )
                }),
            },
        }
    }

    fn unset(&self, variable: &str) -> Error {
        self.error(format!("the environment variable {variable} is not set"), "set it")
    }

    /// A path with its references, its `$NAME` variables and its `~` filled in.
    fn expand(&self, written: &str) -> Result<String> {
        let text = self.interpolate(written)?;
        let mut pieces = text.split('$');
        let mut path = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            let (name, rest) =
                piece.split_at(piece.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(piece.len()));
            path += &if name.is_empty() { "$".into() } else { env::var(name).map_err(|_| self.unset(name))? };
            path += rest;
        }
        Ok(match (path.strip_prefix('~'), env::home_dir()) {
            (Some(rest), Some(home)) if rest.is_empty() || rest.starts_with('/') => format!("{}{rest}", home.display()),
            _ => path,
        })
    }

    /// Each storage's name and spec, from the list form or the map form.
    fn storages(&self) -> Vec<(String, &Value)> {
        match &self.config["platform"]["storage"] {
            Value::Array(items) => items.iter().map(|item| (text_of(&item["name"]), &item["spec"])).collect(),
            all => all.as_object().into_iter().flatten().map(|(name, item)| (name.clone(), &item["spec"])).collect(),
        }
    }

    fn storage_names(&self) -> Vec<String> {
        self.storages().into_iter().map(|(name, _)| name).collect()
    }

    /// Where `storage:NAME/rest` or `$NAME/rest` leads, if it is of either form.
    fn in_storage(&self, written: &str) -> Result<Option<PathBuf>> {
        let (head, rest) = written.split_once('/').unwrap_or((written, ""));
        let as_variable = head.strip_prefix('$').filter(|name| self.storage_names().iter().any(|own| own == name));
        let Some(name) = head.strip_prefix(STORAGE_PREFIX).or(as_variable) else { return Ok(None) };
        Ok(Some(absolute(self.storage(name)?.join(self.expand(rest.trim_start_matches('/'))?))))
    }

    fn storage(&self, name: &str) -> Result<PathBuf> {
        let storages = self.storages();
        let Some((_, spec)) = storages.iter().find(|(own, _)| own == name) else {
            let fix = format!("declare it under platform.storage, which has {}", list_names(self.storage_names()));
            return Err(self.error(format!("there is no storage named {name:?}"), fix));
        };
        match (self.context.options.storage.get(name), spec["local"]["path"].as_str()) {
            (Some(mount), _) => Ok(absolute((self.context.resolve)(mount))),
            (None, Some(path)) => Ok(absolute(self.root.join(self.expand(path)?))),
            (None, None) => {
                let cause = format!("the storage {name:?} is not on this machine: {spec}");
                Err(self.error(
                    cause,
                    format!("mount it, and say where with {}", setting(&format!("storage.{name}=FOLDER"))),
                ))
            }
        }
    }
}

/// An absolute path without `.` and `..`, so that one folder has one name.
pub fn absolute(path: PathBuf) -> PathBuf {
    let mut plain = PathBuf::new();
    for part in std::path::absolute(&path).unwrap_or(path).components() {
        if part == std::path::Component::ParentDir {
            plain.pop();
        } else {
            plain.push(part);
        }
    }
    plain
}

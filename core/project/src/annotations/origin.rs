//! Where a split's rows come from, and whether an earlier data set came from there too.

use std::path::{Path, PathBuf};

use serde_json::json;

use crate::{
    config::{Config, Source},
    dataset::Split,
    places,
};

/// Where an earlier data set is now.
#[derive(Clone, Copy, PartialEq)]
pub enum Whereabouts {
    /// Its place is the one that the split was read from.
    Here,
    /// It is still in another place, so the split is not that data set, however alike they are.
    Elsewhere,
    /// It may have become this split.
    Gone,
}

/// Where a split was read from.
pub struct Origin {
    /// The file's absolute path, or the loader's config. A frame or a pipe has nothing that lasts, so this is empty.
    pub name: String,
    /// The way to the file from the annotations, which stays true when both are moved together.
    pub relative_path: Option<String>,
    file: Option<PathBuf>,
    /// The folder of the annotations.
    folder: PathBuf,
}

impl Origin {
    pub fn of(split: &Split, config: &Config, folder: &Path) -> Self {
        let folder = places::real_folder(folder);
        let source = Path::new(&split.source);
        if (source.is_file() || source.is_dir()) && !places::is_temporary(source) {
            return Self {
                name: places::real_file(source).display().to_string(),
                relative_path: Some(places::relative(&folder, source)),
                file: source.canonicalize().ok(),
                folder,
            };
        }
        let name = match &config.dataset {
            Some(Source::Object(loader)) => json!(loader).to_string(),
            _ => String::new(),
        };
        Self { name, relative_path: None, file: None, folder }
    }

    /// Looks for a data set by the `name` and the `relative_path` that it had.
    pub fn locate(&self, name: &str, relative_path: Option<&str>) -> Whereabouts {
        match relative_path {
            Some(relative_path) => self.locate_among(&[self.folder.join(relative_path), PathBuf::from(name)]),
            // Nothing shows that a frame or a loader is no longer in use, so a file never takes its marks away.
            None if self.file.is_some() => Whereabouts::Elsewhere,
            None if !name.is_empty() && name == self.name => Whereabouts::Here,
            None => Whereabouts::Gone,
        }
    }

    /// Looks for the data of format 1's edits, whose `source` is an absolute path or a loader, `#`, and the id column.
    pub fn locate_source(&self, source: &str) -> Whereabouts {
        let name = source.rsplit_once('#').map_or(source, |(name, _)| name);
        let path = Path::new(name);
        if name == self.name || self.file.as_deref() == Some(path) {
            return Whereabouts::Here;
        }
        if !path.has_root() {
            return Whereabouts::Gone;
        }
        let likeliest = self.guesses_for(path).into_iter().find(|guess| guess.exists());
        self.locate_among(likeliest.as_slice())
    }

    /// Where a file that had this absolute path may be now, the likeliest place first.
    fn guesses_for(&self, path: &Path) -> Vec<PathBuf> {
        let mut guesses = Vec::new();
        // The project's folder may have been moved or copied, and the end of the old path then leads to its file.
        if let Some(project) = self.folder.parent().filter(|project| !path.starts_with(project)) {
            let ends = path.ancestors().skip(1).filter_map(|start| path.strip_prefix(start).ok());
            guesses.extend(ends.map(|end| project.join(end)));
            guesses.reverse();
        }
        guesses.push(path.to_owned());
        if let (Some(file), Some(file_name)) = (&self.file, path.file_name()) {
            guesses.push(file.with_file_name(file_name));
        }
        guesses
    }

    fn locate_among(&self, paths: &[PathBuf]) -> Whereabouts {
        let found: Vec<PathBuf> = paths.iter().filter_map(|path| path.canonicalize().ok()).collect();
        match &self.file {
            Some(file) if found.contains(file) => Whereabouts::Here,
            _ if found.is_empty() => Whereabouts::Gone,
            _ => Whereabouts::Elsewhere,
        }
    }
}

//! Names for files that stay true when their folder is moved as a whole.

use std::path::{Component, Path, PathBuf};

/// How the name of the folder starts in which the Python package writes frames and their config for one run.
const TEMPORARY_PREFIX: &str = "azimuth-one-run-";

/// A folder's absolute path with links followed, although its last parts may not exist yet.
pub fn real_folder(folder: &Path) -> PathBuf {
    let folder = std::path::absolute(folder).unwrap_or_else(|_| folder.to_owned());
    let through = |ancestor: &Path| Some(ancestor.canonicalize().ok()?.join(folder.strip_prefix(ancestor).ok()?));
    let real = folder.ancestors().find_map(through);
    real.unwrap_or(folder)
}

/// A file's absolute path. If the file is a link it keeps its name, because its target may change with each version.
pub fn real_file(file: &Path) -> PathBuf {
    let file = std::path::absolute(file).unwrap_or_else(|_| file.to_owned());
    match (file.parent(), file.file_name()) {
        (Some(folder), Some(name)) => real_folder(folder).join(name),
        _ => real_folder(&file),
    }
}

/// The way from a folder to a file.
pub fn relative(folder: &Path, file: &Path) -> String {
    let folder = real_folder(folder);
    let file = real_file(file);
    let shared = folder.components().zip(file.components()).take_while(|(ours, theirs)| ours == theirs).count();
    let up = folder.components().skip(shared).map(|_| Component::ParentDir);
    let way: PathBuf = up.chain(file.components().skip(shared)).collect();
    way.display().to_string()
}

/// Whether a file has a new path in every run, so that its path says nothing about it.
pub fn is_temporary(file: &Path) -> bool {
    let folder = file.parent().and_then(Path::file_name);
    folder.is_some_and(|name| name.to_string_lossy().starts_with(TEMPORARY_PREFIX))
}

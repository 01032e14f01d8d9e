//! Files and folders that are still being written.
//!
//! Each is locked while its writer lives. So one that can be locked was left by a crash, and the next writer removes it.

use std::{
    fs::{self, File},
    io,
    path::Path,
};

use tempfile::{Builder, NamedTempFile, TempDir};

/// How the name of each starts.
pub const PREFIX: &str = ".azimuth-partial-";

/// A new file in `parent`, which is removed when dropped.
pub fn file_in(parent: &Path) -> io::Result<NamedTempFile> {
    loop {
        // Made through `File` so that it gets the user's usual permissions, not a temporary file's.
        let file = builder_for(parent)?.make_in(parent, |path| File::create_new(path))?;
        if claim(file.as_file(), file.path()) {
            return Ok(file);
        }
    }
}

/// A new folder in `parent`, which is removed when dropped, and its lock where folders can have one.
pub fn folder_in(parent: &Path) -> io::Result<(TempDir, Option<File>)> {
    loop {
        let folder = builder_for(parent)?.tempdir_in(parent)?;
        let lock = File::open(folder.path()).ok();
        if lock.as_ref().map_or_else(|| folder.path().exists(), |lock| claim(lock, folder.path())) {
            return Ok((folder, lock));
        }
    }
}

/// False if another writer took it for abandoned before it was locked. Where locks fail, nothing is ever removed.
fn claim(file: &File, path: &Path) -> bool {
    file.lock().is_err() || path.exists()
}

fn builder_for(parent: &Path) -> io::Result<Builder<'static, 'static>> {
    fs::create_dir_all(parent)?;
    remove_abandoned(parent);
    let mut builder = Builder::new();
    builder.prefix(PREFIX);
    Ok(builder)
}

fn remove_abandoned(parent: &Path) {
    let entries = fs::read_dir(parent).into_iter().flatten().flatten();
    for entry in entries.filter(|entry| entry.file_name().as_encoded_bytes().starts_with(PREFIX.as_bytes())) {
        let path = entry.path();
        let Some(_lock) = File::open(&path).ok().filter(|file| file.try_lock().is_ok()) else { continue };
        fs::remove_file(&path).or_else(|_| fs::remove_dir_all(&path)).ok();
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn the_next_writer_removes_only_what_nobody_is_writing() {
        let parent = tempfile::tempdir().unwrap();
        let (file, (folder, _lock)) = (file_in(parent.path()).unwrap(), folder_in(parent.path()).unwrap());
        let left = [file_in(parent.path()).unwrap().keep().unwrap().1, folder_in(parent.path()).unwrap().0.keep()];
        fs::write(left[1].join("weights"), "").unwrap();
        fs::write(parent.path().join(".tmp-of-the-user"), "").unwrap();
        file_in(parent.path()).unwrap();
        assert!(left.iter().all(|path| !path.exists()));
        assert!(file.path().exists() && folder.path().exists() && parent.path().join(".tmp-of-the-user").exists());
    }
}

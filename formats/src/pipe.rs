//! Pipes, which can be read only once although a project may be opened many times.

use std::{
    collections::BTreeMap,
    fs::File,
    io::{self, Read},
    path::{Path, PathBuf},
    sync::{Mutex, PoisonError},
};

use crate::limits::MOST_UNPACKED_BYTES;

/// The name that stands for standard input.
const STDIN: &str = "-";

static DRAINED: Mutex<BTreeMap<PathBuf, Vec<u8>>> = Mutex::new(BTreeMap::new());

/// Whether a path is something to read from that is neither a file nor a folder.
pub fn is_pipe(path: &Path) -> bool {
    path == Path::new(STDIN) || path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir())
}

/// All that a pipe gave when it was first read.
pub fn read(path: &Path) -> io::Result<Vec<u8>> {
    let mut drained = DRAINED.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(bytes) = drained.get(path) {
        return Ok(bytes.clone());
    }
    let pipe: Box<dyn Read> =
        if path == Path::new(STDIN) { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
    let mut bytes = Vec::new();
    if pipe.take(MOST_UNPACKED_BYTES + 1).read_to_end(&mut bytes)? as u64 > MOST_UNPACKED_BYTES {
        return Err(io::Error::other(format!("it gives more than {} GiB", MOST_UNPACKED_BYTES >> 30)));
    }
    drained.insert(path.into(), bytes.clone());
    Ok(bytes)
}

//! Costly results as Arrow files under `artifact_path`, keyed by the content of everything that went into them.

mod answer_columns;
mod chunks;
mod question;
mod tables;

use std::{
    fs,
    io::Cursor,
    path::{Path, PathBuf},
};

pub(crate) use answer_columns::decode;
use arrow_array::RecordBatch;
use arrow_ipc::{reader::FileReader, writer::FileWriter};
use azimuth_contracts::read_only::is_read_only;
use azimuth_domain::{Error, Result};
use azimuth_formats::write_atomically;
pub use chunks::{Chunks, Computed, Entry, Found, Steps};
pub use question::Question;
pub use tables::read_table;

/// The layout's version. Another version's folder is left alone, and its results are computed again.
pub const FOLDER: &str = "store-v1";

/// The chunks of one result, such as one model's answers.
pub struct Shelf {
    pub(crate) folder: PathBuf,
}

impl Shelf {
    /// `source` is a hash of the model, and `kind` names the result with every setting that shapes it.
    pub fn new(artifact_path: &Path, source: blake3::Hash, kind: &str) -> Self {
        Self { folder: artifact_path.join(FOLDER).join(&source.to_hex()[..32]).join(kind) }
    }

    /// Removes every result of this shelf's model.
    pub(crate) fn discard_all_of_its_source(&self) {
        self.folder.parent().and_then(|source| fs::remove_dir_all(source).ok());
    }

    /// Whether any result of this shelf's model is stored.
    pub(crate) fn has_any_of_its_source(&self) -> bool {
        self.folder.parent().is_some_and(Path::exists)
    }

    /// A chunk is named by its own hash, which is how damage is noticed.
    fn path_of(&self, bytes: &[u8]) -> PathBuf {
        self.folder.join(format!("{}.arrow", &blake3::hash(bytes).to_hex()[..32]))
    }

    /// Every sound chunk. A damaged one is removed, so that its rows are computed again.
    pub fn read(&self) -> Vec<RecordBatch> {
        let mut paths: Vec<PathBuf> =
            fs::read_dir(&self.folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect();
        paths.retain(|path| path.extension().is_some_and(|extension| extension == "arrow"));
        paths.sort();
        let read = |path: PathBuf| {
            let bytes = fs::read(&path).ok()?;
            if self.path_of(&bytes) != path {
                tracing::warn!("{} is damaged; its rows will be computed again", path.display());
                fs::remove_file(&path).ok();
                return None;
            }
            FileReader::try_new(Cursor::new(bytes), None).ok()?.next()?.ok()
        };
        paths.into_iter().filter_map(read).collect()
    }

    /// Adds a chunk, unless the folder is read-only. The user was told of that when the project opened.
    pub fn write(&self, chunk: &RecordBatch) -> Result<()> {
        let encode = || {
            let mut writer = FileWriter::try_new(Vec::new(), &chunk.schema())?;
            writer.write(chunk)?;
            writer.into_inner()
        };
        let bytes = encode().map_err(|error| Error::writing(&self.folder, error))?;
        match write_atomically(&self.path_of(&bytes), &bytes) {
            Err(_) if is_read_only(&self.folder) => Ok(()),
            written => written,
        }
    }
}

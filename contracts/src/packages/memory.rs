//! What is kept of a package between runs, beside its stored answers.

use std::{
    fs,
    path::{Path, PathBuf},
    time::{SystemTime, UNIX_EPOCH},
};

use azimuth_domain::{Error, Result};
use azimuth_formats::write_atomically;
use serde::{Deserialize, Serialize};

use super::{answers::Answer, columns::Coverage};
use crate::read_only::is_read_only;

const FORMAT: u32 = 1;
const MOST_WITNESSES: usize = 8;

/// It is cache: a file that is missing, damaged or of another format only means that the model is asked again.
#[derive(Serialize, Deserialize)]
pub struct Memory {
    format: u32,
    /// Part of the key of the stored answers, so that a new one leaves them all behind.
    pub generation: String,
    pub coverage: Option<Coverage>,
    /// Texts with the answers that they got, to ask about again.
    pub witnesses: Vec<(String, Answer)>,
    #[serde(skip)]
    file: PathBuf,
}

impl Memory {
    pub fn open(file: &Path) -> Self {
        let stored = fs::read(file).ok().and_then(|bytes| serde_json::from_slice::<Self>(&bytes).ok());
        stored
            .filter(|memory| memory.format == FORMAT)
            .map_or_else(|| Self::blank(file), |memory| Self { file: file.into(), ..memory })
    }

    pub fn blank(file: &Path) -> Self {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        let generation = format!("{}-{}", now.as_nanos(), std::process::id());
        Self { format: FORMAT, generation, coverage: None, witnesses: Vec::new(), file: file.into() }
    }

    /// Keeps the texts with the least hashes, which are a fair sample of all so far. Says whether any was new.
    pub fn witness(&mut self, texts: &[&str], answers: &[Answer]) -> bool {
        let rank = |text: &str| *blake3::hash(text.as_bytes()).as_bytes();
        let mut has_changed = false;
        for (text, answer) in texts.iter().zip(answers) {
            let own = rank(text);
            if let Err(at @ ..MOST_WITNESSES) = self.witnesses.binary_search_by_key(&own, |(text, _)| rank(text)) {
                self.witnesses.insert(at, ((*text).into(), answer.clone()));
                self.witnesses.truncate(MOST_WITNESSES);
                has_changed = true;
            }
        }
        has_changed
    }

    /// In a read-only folder nothing is kept, and neither are the answers that this vouches for.
    pub fn save(&self) -> Result<()> {
        let bytes = serde_json::to_vec(self).map_err(|error| Error::writing(&self.file, error))?;
        match write_atomically(&self.file, &bytes) {
            Err(_) if self.file.parent().is_some_and(is_read_only) => Ok(()),
            written => written,
        }
    }

    /// Leaves behind every answer stored so far, from the next start on.
    pub fn disown(&mut self) -> Result<()> {
        *self = Self::blank(&self.file);
        self.save()
    }
}

//! A pass that Python recorded through hooks, in the file that it is handed over in.
//!
//! The file has the f32 tensors end to end, then a JSON index, then the index's length as a little-endian u64.

use std::{
    collections::HashMap,
    fs::File,
    io::{self, Read, Seek, SeekFrom},
    path::{Path, PathBuf},
};

use azimuth_domain::{Error, Input, Result};
use azimuth_inference::inspection::{Breach, Call, Parameter, Recording, Timing, Values};
use serde::Deserialize;

use crate::Inspect;

const FORMAT: u32 = 1;

#[derive(Deserialize)]
struct Stored {
    shape: Vec<usize>,
    offset: u64,
}

#[derive(Deserialize)]
struct StoredCall {
    name: String,
    kind: String,
    axes: Vec<String>,
    output: Stored,
    gradient: Option<Stored>,
}

#[derive(Deserialize)]
struct Index {
    format: u32,
    title: String,
    tokens: Vec<String>,
    classes: Vec<String>,
    calls: Vec<StoredCall>,
    parameters: Vec<Parameter>,
    /// The values and the gradient of those parameters that came along.
    tensors: HashMap<String, (Stored, Option<Stored>)>,
    gradient_of: Option<String>,
    checked: Vec<String>,
    breaches: Vec<Breach>,
    notes: Vec<String>,
}

/// An open file. Its tensors are read when they are wanted.
pub struct RecordingFile {
    path: PathBuf,
    index: Index,
}

fn unreadable(path: &Path, cause: impl std::fmt::Display) -> Error {
    let fix = "use the azimuth program and Python package of the same version";
    Error::new(path.display(), format!("this recording cannot be read: {cause}"), fix)
}

/// `length` bytes from `offset`. A wrong length cannot claim memory.
fn read_at(path: &Path, offset: u64, length: u64) -> io::Result<Vec<u8>> {
    let (mut file, mut bytes) = (File::open(path)?, Vec::new());
    file.seek(SeekFrom::Start(offset))?;
    let is_whole = file.take(length).read_to_end(&mut bytes)? as u64 == length;
    if is_whole { Ok(bytes) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
}

impl RecordingFile {
    /// Reads the index.
    pub fn open(path: &Path) -> Result<Self> {
        let read = || -> io::Result<Index> {
            let end = std::fs::metadata(path)?.len().saturating_sub(8);
            let length = read_at(path, end, 8)?.iter().rev().fold(0, |length, &byte| length << 8 | u64::from(byte));
            Ok(serde_json::from_slice(&read_at(path, end.saturating_sub(length), length)?)?)
        };
        match read().map_err(|error| unreadable(path, error))? {
            index if index.format == FORMAT => Ok(Self { path: path.into(), index }),
            index => Err(unreadable(path, format_args!("its format is {}", index.format))),
        }
    }

    /// What was recorded, in a few words.
    pub fn title(&self) -> &str {
        &self.index.title
    }

    fn values(&self, stored: &Stored) -> Result<Values> {
        let length = stored.shape.iter().fold(4u64, |length, &size| length.saturating_mul(size as u64));
        let bytes = read_at(&self.path, stored.offset, length).map_err(|error| unreadable(&self.path, error))?;
        Ok(Values {
            shape: stored.shape.clone(),
            numbers: bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect(),
        })
    }
}

impl Inspect for RecordingFile {
    fn record(&self, _input: Input) -> Result<Recording> {
        let call = |StoredCall { name, kind, axes, output, gradient }: &StoredCall| {
            let (output, gradient) = (self.values(output)?, gradient.as_ref().map(|own| self.values(own)).transpose()?);
            if axes.len() != output.shape.len() || gradient.as_ref().is_some_and(|own| own.shape != output.shape) {
                return Err(unreadable(&self.path, format_args!("the shapes of {name:?} disagree")));
            }
            Ok(Call { name: name.clone(), kind: kind.clone(), axes: axes.clone(), output, gradient })
        };
        let index = &self.index;
        Ok(Recording {
            tokens: index.tokens.clone(),
            classes: index.classes.clone(),
            calls: index.calls.iter().map(call).collect::<Result<_>>()?,
            parameters: index.parameters.clone(),
            gradient_of: index.gradient_of.clone(),
            checked: index.checked.clone(),
            breaches: index.breaches.clone(),
            notes: index.notes.clone(),
        })
    }

    fn parameter(&self, name: &str, gradient_for: Option<Input>) -> Result<Option<Values>> {
        let stored = self.index.tensors.get(name);
        let stored =
            stored.and_then(|(values, gradient)| if gradient_for.is_some() { gradient.as_ref() } else { Some(values) });
        stored.map(|stored| self.values(stored)).transpose()
    }

    fn time(&self, _input: Input) -> Result<Option<Timing>> {
        Ok(None)
    }
}

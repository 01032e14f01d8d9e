//! The sentence encoder: what identifies it, and its vectors as they are stored.

use std::sync::OnceLock;

use azimuth_contracts::huggingface::explain;
use azimuth_formats::{Error, Result};
use azimuth_inference::{Checkpoint, Embedder, Hub, RunOptions};

use crate::store::{Computed, Entry};

/// Raise this when a change alters embeddings, so that stored ones are not reused.
const VERSION: u32 = 1;
/// Beside the checkpoint's own files, these shape an embedding.
const MODULE_FILES: [&str; 3] = ["modules.json", "sentence_bert_config.json", "1_Pooling/config.json"];

/// An encoder whose weights are loaded when it is first asked something.
pub struct Encoder {
    name: String,
    hub: Hub,
    batch_size: usize,
    /// A hash of all that shapes its vectors.
    pub fingerprint: blake3::Hash,
    loaded: OnceLock<Result<Embedder>>,
}

fn failure(name: &str, error: azimuth_inference::Error) -> Error {
    match error {
        azimuth_inference::Error::Unsupported(_) => {
            Error::new(name, error, "set similarity.faiss_encoder to a BERT-family encoder, such as all-MiniLM-L12-v2")
        }
        _ => explain(name, error),
    }
}

impl Encoder {
    pub fn open(name: &str, hub: Hub, batch_size: usize) -> Result<Self> {
        let failed = |error| failure(name, error);
        let checkpoint = Checkpoint::open(name, &hub).map_err(failed)?;
        let modules: Vec<_> =
            MODULE_FILES.iter().map(|file| checkpoint.json(file).map_err(failed)).collect::<Result<_>>()?;
        let files = checkpoint.fingerprint().map_err(failed)?;
        let fingerprint =
            blake3::hash(format!("embeddings {VERSION} {files} {}", serde_json::json!(modules)).as_bytes());
        Ok(Self { name: name.into(), hub, batch_size, fingerprint, loaded: OnceLock::new() })
    }

    /// A vector of unit length for each text.
    pub fn embed(&self, texts: &[&str]) -> Result<Computed> {
        let failed = |error| failure(&self.name, error);
        let options = RunOptions { batch_size: self.batch_size, ..RunOptions::default() };
        let load = || Embedder::load(Checkpoint::open(&self.name, &self.hub)?, options);
        let embedder = self.loaded.get_or_init(|| load().map_err(failed));
        let vectors = embedder.as_ref().map_err(Error::clone)?.embed(texts).map_err(failed)?;
        if vectors.iter().any(|value| !value.is_finite()) {
            return Err(Error::new(&self.name, "an embedding is not finite", "check the encoder's weights"));
        }
        let entry = |vector: ndarray::ArrayView1<f32>| {
            let length = vector.dot(&vector).sqrt().max(f32::MIN_POSITIVE);
            Entry { numbers: vector.iter().map(|value| value / length).collect(), ..Entry::default() }
        };
        Ok(Computed::shapeless(vectors.rows().into_iter().map(entry).collect()))
    }
}

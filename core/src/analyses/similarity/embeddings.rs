//! Each text as a vector of unit length.

use std::{env, path::Path, sync::OnceLock};

use azimuth_contracts::huggingface::explain;
use azimuth_formats::{Error, Result};
use azimuth_inference::{Checkpoint, Embedder, Hub, RunOptions};

use crate::{
    Project,
    engine::{Analysis, Cost, Run, Scope, Unready},
    store::{Chunks, Entry, Key, Shelf, Steps, key_of},
};

/// Raise this when a change alters embeddings, so that stored ones are not reused.
const VERSION: u32 = 1;
const FIRST_CHUNK_ROWS: usize = 256;
/// Beside the checkpoint's own files, these shape an embedding.
const MODULE_FILES: [&str; 3] = ["modules.json", "sentence_bert_config.json", "1_Pooling/config.json"];

/// The embeddings of a split.
pub struct Embeddings {
    /// The vectors, end to end.
    pub values: Vec<f32>,
    /// The length of each.
    pub dimensions: usize,
    /// A hash of the encoder.
    pub(super) encoder: blake3::Hash,
}

impl Embeddings {
    /// One row's vector.
    pub fn of_row(&self, row: usize) -> &[f32] {
        &self.values[row * self.dimensions..][..self.dimensions]
    }
}

/// A folder, a folder in sentence-transformers' own cache, or a hub id, whose owner may be left out.
fn locate(project: &Project, name: &str) -> String {
    let id = if name.contains('/') { name.to_owned() } else { format!("sentence-transformers/{name}") };
    let cached = env::var_os("SENTENCE_TRANSFORMERS_HOME").map(|home| Path::new(&home).join(id.replace('/', "_")));
    let folder = [project.paths.resolve(name)].into_iter().chain(cached).find(|folder| folder.is_dir());
    folder.map_or(id, |folder| folder.display().to_string())
}

fn embed(run: &Run, name: &str) -> Result<Embeddings> {
    let (project, texts) = (run.project(), &run.split()?.texts);
    let hub = Hub::from_env(project.options.refresh, project.options.on_download.clone());
    let failed = |error| match error {
        azimuth_inference::Error::Unsupported(_) => {
            Error::new(name, error, "set similarity.faiss_encoder to a BERT-family encoder, such as all-MiniLM-L12-v2")
        }
        _ => explain(name, error),
    };
    let open = || Checkpoint::open(name, &hub).map_err(failed);
    let checkpoint = open()?;
    let modules: Vec<_> =
        MODULE_FILES.iter().map(|file| checkpoint.json(file).map_err(failed)).collect::<Result<_>>()?;
    let files = checkpoint.fingerprint().map_err(failed)?;
    let encoder = blake3::hash(format!("embeddings {VERSION} {files} {}", serde_json::json!(modules)).as_bytes());

    let loaded = OnceLock::new();
    let compute = |part: &[usize]| {
        let options = RunOptions { batch_size: project.config.batch_size, ..RunOptions::default() };
        let embedder = loaded.get_or_init(|| Embedder::load(open()?, options).map_err(failed));
        let part: Vec<&str> = part.iter().map(|&row| texts.get(row)).collect();
        let vectors = embedder.as_ref().map_err(Error::clone)?.embed(&part).map_err(failed)?;
        if vectors.iter().any(|value| !value.is_finite()) {
            return Err(Error::new(name, "an embedding is not finite", "check the encoder's weights"));
        }
        let entry = |vector: ndarray::ArrayView1<f32>| {
            let length = vector.dot(&vector).sqrt().max(f32::MIN_POSITIVE);
            Entry { numbers: vector.iter().map(|value| value / length).collect(), ..Entry::default() }
        };
        Ok(vectors.rows().into_iter().map(entry).collect())
    };
    let keys: Vec<Key> = texts.iter().map(|text| key_of(&[], text)).collect();
    let stored = Chunks::open(Some(Shelf::new(&project.config.artifact_path, encoder, "embeddings")));
    let steps = Steps::new(FIRST_CHUNK_ROWS, run.on_progress);
    let vectors = stored.get(&keys, steps, compute, |found| Some(found.numbers().to_vec()))?;
    Ok(Embeddings { dimensions: vectors[0].len(), values: vectors.concat(), encoder })
}

/// The analysis that gives [`Embeddings`].
pub struct Embedding;

impl Analysis for Embedding {
    type Output = Embeddings;
    const NAME: &'static str = "embeddings";
    const TITLE: &'static str = "Similarity";
    const NEEDS: &'static [&'static str] = &[];
    const COST: Cost = Cost::Heavy;

    fn scopes(project: &Project) -> Vec<Scope> {
        Scope::splits(project)
    }

    fn obstacle(project: &Project, _: Scope) -> Option<Unready> {
        super::obstacle(project)
    }

    fn run(run: &Run) -> Result<Embeddings, Unready> {
        let project = run.project();
        // The hub may take long to refuse, so it is asked once.
        if let Err(lacking @ Unready::Absent(_)) = run.engine.result::<Self>(Scope::of_data(project.splits[0].name)) {
            return Err(lacking);
        }
        let name = project.config.similarity.as_ref().map(|similarity| locate(project, &similarity.faiss_encoder));
        embed(run, &name.unwrap_or_default())
            .map_err(|error| Unready::lacking("the sentence encoder cannot be used", error))
    }
}

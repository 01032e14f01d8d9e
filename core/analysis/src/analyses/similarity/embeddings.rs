//! Each text as a vector of unit length.

use std::{env, path::Path};

use azimuth_contracts::{Batch, Pace, python::Identity};
use azimuth_formats::Result;
use azimuth_inference::Hub;

use super::Encoder;
use crate::{
    Project,
    cluster::{Recipe, spread},
    engine::{Analysis, Cost, Run, Scope, Unready},
    pipeline::with_batch,
    store::{Caller, Chunks, Key, Question, Shelf, key_of},
};

const FIRST_CHUNK_ROWS: usize = 256;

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
    let (project, split) = (run.project(), run.split()?);
    let (refresh, batch_size) = (project.options.refresh, project.config.batch_size);
    let model = Encoder::open(name, Hub::from_env(refresh, project.options.on_download.clone()), batch_size)?;
    let (encoder, recipe) = (model.fingerprint, Recipe::Encoder { name: name.into(), batch_size });
    let caller = Caller {
        question: Question::Answer,
        here: &|part: Batch| model.embed(part.texts),
        dispatch: &spread(project.cluster.as_ref(), recipe, || Identity::of_content(encoder), refresh),
        pace: Pace::default(),
        batch_size: FIRST_CHUNK_ROWS,
    };
    let keys: Vec<Key> = split.texts.iter().map(|text| key_of(&[], text)).collect();
    let stored = Chunks::open(Some(Shelf::new(&project.config.artifact_path, encoder, "embeddings")));
    with_batch(split.name, &split.texts, split.rows(), |batch| caller.complete(&stored, &keys, batch, run.watch()))?;
    let vectors = stored.read_each(&keys, |found| Some(found.numbers().to_vec()))?;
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
    const SHORTCUT: &'static str = "leave it out with --skip similarity";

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

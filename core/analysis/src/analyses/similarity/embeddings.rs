//! Each text as a vector of unit length.

use std::{env, path::Path};

use azimuth_contracts::Locator;
use azimuth_domain::{Result, Unready};
use azimuth_engine::{Analysis, Cost, Run};
use azimuth_project::{
    Project, Scope,
    pipeline::{Runner, with_batch},
};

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
    let Runner { model, stored } = project.sentence_encoder(name)?;
    let vectors =
        with_batch(split.name, split.inputs(), |batch| stored.embeddings(model.as_ref(), batch, run.watch()))?;
    let encoder = model.fingerprint().expect("an encoder is known by its files");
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

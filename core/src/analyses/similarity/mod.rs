//! Sentence embeddings, each row's nearest neighbours, and the classes that those mix.

mod clusters;
mod embeddings;
mod map;
mod neighbours;
mod overlap;

pub use embeddings::{Embedding, Embeddings};
pub use map::{Layout, Point};
pub use neighbours::{NEIGHBOURS, Neighbour, NeighbourSearch, Neighbours};
pub use overlap::{ClassOverlap, OverlapPair};

use crate::{Project, engine::Unready};

fn obstacle(project: &Project) -> Option<Unready> {
    let is_off = project.config.similarity.is_none();
    is_off.then(|| Unready::Off("similarity is null in the config".into())).or_else(|| project.skips("similarity"))
}

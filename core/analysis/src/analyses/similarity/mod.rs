//! Sentence embeddings, each row's nearest neighbours, and the classes that those mix.

mod clusters;
mod embeddings;
mod encoder;
mod map;
mod neighbours;
mod overlap;

pub use clusters::CLUSTERED_ROWS;
pub use embeddings::{Embedding, Embeddings};
pub(crate) use encoder::Encoder;
pub use map::{Layout, Point};
pub use neighbours::{NEIGHBOURS, Neighbour, NeighbourSearch, Neighbours, approximation_note};
pub use overlap::{ClassOverlap, OverlapPair};

use crate::{Project, engine::Unready};

fn obstacle(project: &Project) -> Option<Unready> {
    let is_off = project.config.similarity.is_none();
    is_off.then(|| Unready::Off("similarity is null in the config".into())).or_else(|| project.skips("similarity"))
}

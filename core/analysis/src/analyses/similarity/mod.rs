//! Sentence embeddings, each row's nearest neighbours, and a map of the rows.

mod clusters;
mod embeddings;
mod map;
mod neighbours;

use azimuth_domain::Unready;
use azimuth_project::Project;
pub use clusters::CLUSTERED_ROWS;
pub use embeddings::{Embedding, Embeddings};
pub use map::{Layout, Point};
pub use neighbours::{NEIGHBOURS, Neighbour, NeighbourSearch, Neighbours, approximation_note};

fn obstacle(project: &Project) -> Option<Unready> {
    let is_off = project.config.similarity.is_none();
    is_off.then(|| Unready::Off("similarity is null in the config".into())).or_else(|| project.skips("similarity"))
}

//! Entities: how predicted ones line up with the labelled ones, what they look like, and their postprocessing.

mod alignment;
mod steps;
mod traits;

pub use alignment::{Aligned, ErrorKind, align};
pub use steps::EntityStep;
pub use traits::Trait;

//! NER: how predicted entities line up with the labelled ones, what they look like, and their postprocessing.

mod alignment;
mod decisions;
mod metrics;
mod steps;
mod traits;
mod words;

pub use alignment::{Aligned, align};
pub use decisions::decisions;
pub(crate) use metrics::compute;
pub use steps::EntityStep;
pub use traits::Trait;
pub(crate) use words::WORDS;

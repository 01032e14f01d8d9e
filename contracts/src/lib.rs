//! What a model is to the workbench, and a module for each way of providing one.

pub mod column_names;
pub mod entities;
pub mod file_based;
pub mod huggingface;
mod model;
mod output;
pub mod scores;

pub use model::{Abilities, Batch, Model, SplitName};
pub use output::{Entities, Output, Scale, Scores, short_number};

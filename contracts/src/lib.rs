//! What a model is to the workbench, and a module for each way of providing one.

pub mod column_names;
pub mod entities;
pub mod exports;
pub mod file_based;
pub mod huggingface;
mod model;
mod output;
pub mod packages;
pub mod python;
mod recording_file;
pub mod scores;

pub use model::{Abilities, Batch, Facts, Inspect, Model, Pace, Saliency, SplitName};
pub use output::{Entities, Output, OwnStep, OwnSteps, Scale, Scores};
pub use recording_file::RecordingFile;

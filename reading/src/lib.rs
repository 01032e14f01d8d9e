//! Tables to labelled rows or predictions: layouts, column roles, joins and class matching.

pub mod classes;
pub mod column_names;
pub mod entities;
mod importers;
mod output;
pub mod predictions;
pub mod rows;
pub mod scores;

pub use output::{Entities, Output, OwnStep, OwnSteps, Scale, Scores};

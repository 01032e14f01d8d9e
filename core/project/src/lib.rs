//! An opened project: its config, its rows, its pipelines with their stored answers, and what people have entered.

pub mod annotations;
mod cache;
pub mod calls;
mod cluster;
pub mod config;
pub mod dataset;
pub mod memo;
pub mod pipeline;
mod places;
pub mod progress;
mod project;
pub mod store;

pub use cache::Cache;
pub use cluster::answer_chunks;
pub use project::{Inspected, OnProgress, OpenOptions, Project, Scope, Subject};

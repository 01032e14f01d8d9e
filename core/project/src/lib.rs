//! The workbench itself: config, dataset, store, engine, queries and metrics.

pub mod analyses;
pub mod annotations;
mod cache;
pub mod check;
pub mod classes;
mod cluster;
pub mod config;
pub mod dataset;
pub mod decisions;
pub mod engine;
pub mod entities;
pub mod export;
pub mod findings;
pub mod inspection;
mod memo;
pub mod metrics;
mod notice;
pub mod pipeline;
mod project;
pub mod query;
pub mod report;
mod scatter;
mod store;
pub mod tags;
pub mod words;
mod workbench;
pub mod writing;

pub use azimuth_contracts::{Saliency, SplitName, entities::to_json as entities_to_json, python::PythonOptions};
pub use azimuth_formats::{Error, Result, short_number};
pub use azimuth_postprocessing::{CodePoints, Outcome, PostProcessingIO, Span, Trace};
pub use cache::Cache;
pub use cluster::answer_chunks;
pub use notice::{Notice, NoticeKind};
pub use project::{OnProgress, OpenOptions, Project};
pub use workbench::{EditRefused, Workbench};

//! The analyses, the filter language and the queries, comparison, and the inspector.

pub mod analyses;
pub mod comparison;
pub mod filter_language;
pub mod inspection;
pub mod query;
pub mod tags;
pub mod view;
pub mod words;

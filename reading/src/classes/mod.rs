//! Settles a project's classes, and how labels and a model's columns map onto them.

mod alignment;
mod entity_types;
mod resolution;

pub use alignment::Alignment;
pub use entity_types::resolve_entity_types;
pub(crate) use resolution::check_class_limits;
pub use resolution::{Evidence, Stated, check_declared, read_class_file, resolve_classes, sorted};

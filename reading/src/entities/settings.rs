//! How entities are read, and what their types are called.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::entities::{EntityOptions, Offsets, Side};

/// The `entities` field.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct EntitySettings {
    /// The data's name for each type that a model calls otherwise. Null leaves its predictions out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub types: Option<IndexMap<String, Option<String>>>,
    /// How the tags in files become entities.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tag_decoding: Option<TagDecoding>,
    /// What the offsets of the labelled entities count.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub data_offsets: Option<Offsets>,
    /// What the offsets of saved predictions count.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub prediction_offsets: Option<Offsets>,
}

/// What becomes of an entity whose tags break their scheme.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum TagDecoding {
    /// It counts.
    Conlleval,
    /// It is left out.
    Strict,
}

impl EntitySettings {
    /// How to read one side's files.
    pub(crate) fn options(&self, side: Side) -> EntityOptions {
        let offsets = if side == Side::Data { self.data_offsets } else { self.prediction_offsets };
        EntityOptions {
            side,
            offsets,
            presumed_offsets: None,
            is_partial: false,
            strict: self.tag_decoding == Some(TagDecoding::Strict),
        }
    }

    /// What a model's type is renamed to; `None` if it is left out. Case counts only where two entries need it to.
    pub(crate) fn rename<'a>(&'a self, name: &'a str) -> Option<&'a str> {
        let Some(types) = &self.types else { return Some(name) };
        let in_any_case =
            || types.iter().find(|(from, _)| from.to_lowercase() == name.to_lowercase()).map(|(_, to)| to);
        match types.get(name).or_else(in_any_case) {
            Some(to) => to.as_deref().map(str::trim).filter(|to| !to.is_empty()),
            None => Some(name),
        }
    }
}

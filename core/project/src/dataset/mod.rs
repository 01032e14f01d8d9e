//! The rows to analyse.

mod derived;
mod documents;
mod loaders;
mod reading;
mod roles;

use std::{collections::HashMap, sync::OnceLock};

use azimuth_formats::Texts;
use azimuth_postprocessing::Span;
pub(crate) use loaders::load_tables;
pub(crate) use reading::{RawGold, RawSplit};
use serde_json::Value;

use crate::{SplitName, decisions::Decisions};

/// One split's rows.
pub struct Split {
    /// Which split this is.
    pub name: SplitName,
    /// Where it was read from.
    pub source: String,
    /// The texts, as written.
    pub texts: Texts,
    /// The header of the text column.
    pub text_column: String,
    /// The header of the column with the right answers.
    pub label_column: Option<String>,
    /// The persistent ids, when the config names a column of them.
    pub ids: Option<Ids>,
    /// The right answers.
    pub gold: Gold,
    /// Each row's document, from 0, if the file marks two or more.
    pub documents: Option<Vec<u32>>,
    /// Every other column.
    pub metadata: Vec<Metadata>,
    /// The labels, for filtering when there is no pipeline.
    pub(crate) decisions: Decisions,
    derived: derived::Derived,
}

/// A split's persistent ids.
pub struct Ids {
    /// Each id, as written.
    pub values: Texts,
    /// The file typed them as whole numbers.
    pub are_numbers: bool,
    rows: OnceLock<HashMap<Box<str>, usize>>,
}

/// The right answers for a split.
pub enum Gold {
    /// The rows are not labelled.
    None,
    /// Each row's class.
    Labels(Vec<u32>),
    /// Each row's entities.
    Entities(Vec<Vec<Span>>),
}

/// A column that is kept for filtering and display.
pub struct Metadata {
    /// Its header.
    pub name: String,
    /// Its cells, as text.
    pub values: Texts,
}

impl Split {
    /// How many rows there are.
    pub fn rows(&self) -> usize {
        self.texts.len()
    }

    /// Each row's class, if the rows have one.
    pub fn labels(&self) -> Option<&[u32]> {
        if let Gold::Labels(labels) = &self.gold { Some(labels) } else { None }
    }

    /// A row's persistent id: its index, unless there is a column of ids.
    pub fn id(&self, row: usize) -> Value {
        self.ids.as_ref().map_or(row.into(), |ids| match ids.values.get(row).parse::<i64>() {
            Ok(number) if ids.are_numbers => number.into(),
            _ => ids.values.get(row).into(),
        })
    }

    /// The row with this persistent id.
    pub fn row_of(&self, id: &str) -> Option<usize> {
        let Some(ids) = &self.ids else { return id.parse().ok().filter(|&row| row < self.rows()) };
        let index = ids.rows.get_or_init(|| ids.values.iter().map(Box::from).zip(0..).collect());
        index.get(id).copied()
    }

    /// Whether the rows have right answers.
    pub fn is_labelled(&self) -> bool {
        !matches!(self.gold, Gold::None)
    }
}

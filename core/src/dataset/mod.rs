//! The rows to analyse.

mod loaders;
mod reading;
mod roles;

use azimuth_formats::Texts;
use azimuth_postprocessing::Span;
pub(crate) use loaders::load_tables;
pub(crate) use reading::{RawGold, RawSplit};

use crate::{SplitName, decisions::Decisions};

/// One split's rows.
pub struct Split {
    /// Which split this is.
    pub name: SplitName,
    /// Where it was read from.
    pub source: String,
    /// The texts, as written.
    pub texts: Texts,
    /// The persistent ids, when the config names a column of them.
    pub ids: Option<Ids>,
    /// The right answers.
    pub gold: Gold,
    /// Every other column.
    pub metadata: Vec<Metadata>,
    /// The labels, for filtering when there is no pipeline.
    pub(crate) decisions: Decisions,
}

/// A split's persistent ids.
pub struct Ids {
    /// Each id, as written.
    pub values: Texts,
    /// The file typed them as whole numbers.
    pub are_numbers: bool,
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

    /// Whether the rows have right answers.
    pub fn is_labelled(&self) -> bool {
        !matches!(self.gold, Gold::None)
    }
}

//! Which of the stored data sets a split is.

use std::{path::Path, sync::OnceLock};

use azimuth_domain::Classes;
use azimuth_formats::Texts;

use super::{
    data_sets::DataSet,
    origin::{Origin, Whereabouts},
    sample::Wordings,
};
use crate::{config::Config, dataset::Split};

/// What a stored data set is to a split.
#[derive(Clone, Copy, PartialEq)]
pub enum Relation {
    /// It is an earlier version of the split, in the same place.
    Same,
    /// It is an earlier version of the split, from a place where it no longer is.
    Moved,
    /// It was in the split's place, but had other texts.
    Replaced,
    /// It has much the same texts, but is another project's.
    Lookalike,
    Unrelated,
}

/// What tells a split from other data.
pub struct Identity {
    pub origin: Origin,
    text_column: String,
    label_column: Option<String>,
    other_columns: Vec<String>,
    classes: Vec<String>,
    wordings: OnceLock<Wordings>,
}

impl Identity {
    pub fn of(split: &Split, config: &Config, classes: &Classes, folder: &Path) -> Self {
        Self {
            origin: Origin::of(split, config, folder),
            text_column: split.text_column.clone(),
            label_column: split.label_column.clone(),
            other_columns: split.metadata.iter().map(|column| column.name.clone()).collect(),
            classes: if split.is_labelled() { classes.real().to_vec() } else { Vec::new() },
            wordings: OnceLock::new(),
        }
    }

    fn wordings(&self, texts: &Texts) -> &Wordings {
        self.wordings.get_or_init(|| Wordings::of(texts))
    }

    /// Compares a stored data set with the split, whose texts these are.
    pub fn relation(&self, texts: &Texts, stored: &DataSet) -> Relation {
        let overlap = self.wordings(texts).overlap(&stored.sample);
        let whereabouts = self.origin.locate(&stored.origin, stored.relative_path.as_deref());
        let has_our_columns = !self.passes_over_the_columns_of(stored);
        if whereabouts == Whereabouts::Here && has_our_columns {
            return if overlap.suggests_an_edit() { Relation::Same } else { Relation::Replaced };
        }
        if !overlap.suggests_a_move() {
            return Relation::Unrelated;
        }
        // A file does not take the marks of a frame or a loader, even of one that has been replaced.
        let has_left = whereabouts == Whereabouts::Gone || (stored.is_replaced && stored.relative_path.is_some());
        if has_left && has_our_columns && self.shares_a_class_with(stored) {
            Relation::Moved
        } else {
            Relation::Lookalike
        }
    }

    /// One file can hold two projects, each with its own labels. A column that was only renamed is no longer there.
    fn passes_over_the_columns_of(&self, stored: &DataSet) -> bool {
        let is_passed_over = |name: &String| self.other_columns.contains(name);
        let has_other_labels = self.label_column.is_some() && stored.label_column.as_ref().is_some_and(is_passed_over);
        has_other_labels || is_passed_over(&stored.text_column)
    }

    fn shares_a_class_with(&self, stored: &DataSet) -> bool {
        let is_unknown = self.classes.is_empty() || stored.classes.is_empty();
        is_unknown || self.classes.iter().any(|class| stored.classes.contains(class))
    }

    /// The split as it is to be stored, in place of its earlier version if it has one.
    pub fn describe(&self, texts: &Texts, earlier: Option<&DataSet>) -> DataSet {
        let wordings = self.wordings(texts);
        let mut data_set = DataSet {
            origin: self.origin.name.clone(),
            relative_path: self.origin.relative_path.clone(),
            text_column: self.text_column.clone(),
            label_column: self.label_column.clone(),
            classes: self.classes.clone(),
            sample: wordings.sample(),
            is_replaced: false,
        };
        let Some(earlier) = earlier else { return data_set };
        // After a look at some of the rows, the others must still be known as this data set.
        if wordings.overlap(&earlier.sample).known >= 1.0 {
            data_set.sample = earlier.sample.clone();
        }
        // A file that is only out of reach must find its marks when it is back.
        if data_set.relative_path.is_none() && earlier.relative_path.is_some() {
            data_set.origin = earlier.origin.clone();
            data_set.relative_path = earlier.relative_path.clone();
            data_set.is_replaced = earlier.is_replaced;
        }
        data_set
    }

    /// How alike the texts are, for choosing among several data sets that the split could be.
    pub fn likeness(&self, texts: &Texts, stored: &DataSet) -> f64 {
        let overlap = self.wordings(texts).overlap(&stored.sample);
        overlap.kept + overlap.known
    }
}

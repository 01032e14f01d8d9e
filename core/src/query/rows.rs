//! The order of rows in a table.

use std::cmp::Ordering;

use super::Selection;
use crate::findings::LabelDoubts;

/// What a table is sorted by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SortBy {
    /// The row's index.
    #[default]
    Index,
    /// The text.
    Text,
    /// The label's name.
    Label,
    /// The prediction's name.
    Prediction,
    /// The confidence; for NER, that of the least sure entity.
    Confidence,
    /// How strongly the model's probabilities speak against the label.
    Doubt,
}

impl SortBy {
    /// Every order, with its name in URLs.
    pub const NAMED: [(&str, Self); 6] = [
        ("index", Self::Index),
        ("utterance", Self::Text),
        ("label", Self::Label),
        ("prediction", Self::Prediction),
        ("confidence", Self::Confidence),
        ("doubt", Self::Doubt),
    ];
}

impl Selection<'_> {
    /// The rows in order. Ties stay in row order either way.
    pub fn sorted(&self, by: SortBy, descending: bool) -> Vec<usize> {
        let (split, classes, decisions) = (self.view.split, self.view.classes(), self.view.decisions());
        let label = |row: usize| Some(classes.name(decisions.of_row(row).first()?.label?));
        let prediction = |row: usize| Some(classes.name(decisions.of_row(row).first()?.prediction?));
        let confidence = |row: usize| self.view.confidence(row).unwrap_or(f32::INFINITY);
        let doubts = self.view.engine.result::<LabelDoubts>(self.view.scope).unwrap_or_default();
        let doubt = |row: usize| doubts.get(row).map_or(0.0, |doubt| doubt.score);
        let compare = |a: usize, b: usize| -> Ordering {
            match by {
                SortBy::Index => a.cmp(&b),
                SortBy::Text => split.texts.get(a).cmp(split.texts.get(b)),
                SortBy::Label => label(a).cmp(&label(b)),
                SortBy::Prediction => prediction(a).cmp(&prediction(b)),
                SortBy::Doubt => doubt(a).total_cmp(&doubt(b)),
                SortBy::Confidence => confidence(a).total_cmp(&confidence(b)),
            }
        };
        let mut rows = self.rows.clone();
        rows.sort_by(|&a, &b| if descending { compare(b, a) } else { compare(a, b) });
        rows
    }
}

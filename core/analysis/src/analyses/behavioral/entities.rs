//! Where the tests of an entity recogniser take their entities from.

use std::sync::Arc;

use azimuth_domain::SplitName;
use azimuth_postprocessing::Span;
use azimuth_project::{Project, dataset::Split};

use super::{entity_edits::Marked, mentions::Mention, unseen::Unseen};
use crate::analyses::evaluation::Evaluation;

/// What a split's variants rest on, besides its texts and labels.
pub struct EntityPool {
    original: Arc<Evaluation>,
    unseen: Unseen,
}

fn labels(split: &Split, row: usize) -> Option<&[Span]> {
    split.entities_of(row)
}

fn all_mentions<'a>(split: Option<&'a Split>, spans: impl Fn(&'a Split, usize) -> Option<&'a [Span]>) -> Vec<Mention> {
    let rows = split.into_iter().flat_map(|split| (0..split.rows()).map(move |row| (split, row)));
    rows.flat_map(|(split, row)| Mention::all(split.texts.get(row), spans(split, row).unwrap_or_default())).collect()
}

impl EntityPool {
    pub fn new(project: &Project, split: &Split, original: Arc<Evaluation>) -> Self {
        let predicted = |row| (split.name == SplitName::Eval).then(|| original.predicted.entities(row)).flatten();
        let candidates =
            all_mentions(project.split(SplitName::Eval), |eval, row| labels(eval, row).or_else(|| predicted(row)));
        let unseen = Unseen::new(candidates, all_mentions(project.split(SplitName::Train), labels));
        Self { original, unseen }
    }

    /// What the pipeline found in a row as it is.
    pub fn predicted(&self, split: &Split, row: usize) -> Vec<Mention> {
        Mention::all(split.texts.get(row), self.original.predicted.entities(row).unwrap_or_default())
    }

    /// Calls `use_marked` with a row and its entities.
    pub fn with_marked<T>(&self, split: &Split, row: usize, use_marked: impl FnOnce(&Marked) -> T) -> T {
        let (text, predicted) = (split.texts.get(row), self.predicted(split, row));
        let labelled = labels(split, row).map(|spans| Mention::all(text, spans));
        use_marked(&Marked::new(text, labelled.as_ref().unwrap_or(&predicted), &predicted, &self.unseen))
    }
}

//! Which rows to look at.

use azimuth_postprocessing::Outcome;

use super::{Selection, View};
use crate::{classes::Classes, decisions::Decision};

/// Conditions on rows. Values of one field are alternatives; all fields must hold. An empty field allows anything.
///
/// Label, prediction, outcome and confidence must hold for one and the same decision, which for NER is one entity.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Filter {
    /// The allowed labels.
    pub labels: Vec<u32>,
    /// The allowed predictions.
    pub predictions: Vec<u32>,
    /// The allowed outcomes.
    pub outcomes: Vec<Outcome>,
    /// The least confidence, inclusive.
    pub confidence_min: Option<f32>,
    /// The greatest confidence, inclusive.
    pub confidence_max: Option<f32>,
    /// A part of the text, in any case, or a row's index or id.
    pub text: Option<String>,
    /// The allowed values of metadata columns, by the column's index.
    pub metadata: Vec<(usize, Vec<String>)>,
    /// Only rows that the model read in part.
    pub truncated: bool,
    /// The allowed row indices.
    pub indices: Vec<usize>,
}

/// Lower case with plain apostrophes, so that a search finds what it sounds like.
fn clean(text: &str) -> String {
    text.to_lowercase().replace(['’', '`'], "'")
}

fn allows<T: PartialEq>(allowed: &[T], value: Option<T>) -> bool {
    allowed.is_empty() || value.is_some_and(|value| allowed.contains(&value))
}

impl Filter {
    /// Whether rows are chosen by how they turned out, which makes their accuracy a foregone conclusion.
    pub fn selects_by_outcome(&self) -> bool {
        !self.outcomes.is_empty() || (!self.labels.is_empty() && !self.predictions.is_empty())
    }

    pub(super) fn admits(&self, decision: &Decision, classes: &Classes) -> bool {
        let (least, most) = (self.confidence_min.unwrap_or(0.0), self.confidence_max.unwrap_or(1.0));
        let in_range = (least <= 0.0 && most >= 1.0)
            || decision.confidence.is_some_and(|confidence| (least..=most).contains(&confidence));
        in_range
            && allows(&self.labels, decision.label)
            && allows(&self.predictions, decision.prediction)
            && allows(&self.outcomes, decision.outcome(classes))
    }

    /// The filter without the conditions that need a pipeline.
    fn without_predictions(&self) -> Self {
        Self {
            predictions: Vec::new(),
            outcomes: Vec::new(),
            confidence_min: None,
            confidence_max: None,
            truncated: false,
            ..self.clone()
        }
    }
}

impl View<'_> {
    /// The rows that a filter lets through. Without a pipeline, conditions on predictions do not apply.
    pub fn select(&self, filter: &Filter) -> Selection<'_> {
        let filter = if self.evaluation.is_some() { filter.clone() } else { filter.without_predictions() };
        let (split, classes, decisions) = (self.split, self.classes(), self.decisions());
        let admits_anything = filter.admits(&Decision { label: None, prediction: None, confidence: None }, classes);
        let search = filter.text.as_deref().map(|text| (text, clean(text), text.parse::<usize>().ok()));
        let indices: std::collections::HashSet<&usize> = filter.indices.iter().collect();
        let keeps = |&row: &usize| {
            (indices.is_empty() || indices.contains(&row))
                && (admits_anything || decisions.of_row(row).iter().any(|decision| filter.admits(decision, classes)))
                && (!filter.truncated || self.evaluation.as_ref().is_some_and(|evaluation| evaluation.truncated[row]))
                && filter.metadata.iter().all(|(column, allowed)| {
                    allowed.iter().any(|value| value == split.metadata[*column].values.get(row))
                })
                && search.as_ref().is_none_or(|(id, part, index)| {
                    *index == Some(row)
                        || split.ids.as_ref().is_some_and(|ids| ids.values.get(row) == *id)
                        || clean(split.texts.get(row)).contains(part)
                })
        };
        Selection { view: self, rows: (0..split.rows()).filter(keeps).collect() }
    }
}

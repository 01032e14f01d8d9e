//! Which rows to look at.

use std::sync::Arc;

use azimuth_postprocessing::Outcome;
use regex::{Regex, RegexBuilder};

use super::{Selection, View};
use crate::{
    annotations::Action,
    classes::Classes,
    decisions::Decision,
    engine::Unready,
    entities::Trait,
    tags::{Family, Tag},
    words::clean,
};

/// How large a regular expression may be once compiled.
const MOST_PATTERN_BYTES: usize = 2 << 20;

/// Conditions on rows. Values of one field are alternatives; all fields must hold. An empty field allows anything.
///
/// Label, prediction, outcome, confidence, traits and forms must hold for one and the same decision, which for NER is one entity.
#[derive(Clone, Debug, Default)]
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
    /// A regular expression that some part of the text must match.
    pub pattern: Option<Regex>,
    /// For some families, the allowed tags; `None` stands for no tag of that family.
    pub tags: Vec<(Family, Vec<Option<Tag>>)>,
    /// The allowed proposed actions.
    pub actions: Vec<Action>,
    /// The allowed values of metadata columns, by the column's index.
    pub metadata: Vec<(usize, Vec<String>)>,
    /// Only rows that the model read in part.
    pub truncated: bool,
    /// The allowed row indices.
    pub indices: Vec<usize>,
    /// For some traits of an entity, the indices of the allowed values.
    pub traits: Vec<(Trait, Vec<usize>)>,
    /// The allowed texts of an entity.
    pub forms: Vec<String>,
    /// Conditions that an analysis has already settled for every row.
    pub masks: Vec<RowMask>,
}

/// Some of a split's rows.
#[derive(Clone, Debug)]
pub struct RowMask {
    /// Whether each row is one of them.
    pub rows: Arc<[bool]>,
    /// They were chosen for being right or wrong.
    pub is_by_outcome: bool,
}

impl View<'_> {
    /// The rows for which something holds.
    pub fn mask(&self, holds: impl Fn(usize) -> bool) -> RowMask {
        RowMask { rows: (0..self.split.rows()).map(holds).collect(), is_by_outcome: false }
    }
}

fn allows<T: PartialEq>(allowed: &[T], value: Option<T>) -> bool {
    allowed.is_empty() || value.is_some_and(|value| allowed.contains(&value))
}

impl Filter {
    /// Compiles a pattern, which ignores case unless it says otherwise, or says what is wrong with it.
    pub fn compile(pattern: &str) -> Result<Regex, String> {
        let built = RegexBuilder::new(pattern).case_insensitive(true).size_limit(MOST_PATTERN_BYTES).build();
        built.map_err(|error| error.to_string().lines().last().unwrap_or_default().trim_start_matches("error: ").into())
    }

    /// Whether rows are chosen by how they turned out, which makes their accuracy a foregone conclusion.
    pub fn selects_by_outcome(&self) -> bool {
        self.tags.iter().flat_map(|(_, allowed)| allowed).flatten().any(|tag| tag.implies_error())
            || self.masks.iter().any(|mask| mask.is_by_outcome)
            || self.traits.iter().any(|(by, _)| *by == Trait::Error)
            || !self.outcomes.is_empty()
            || (!self.labels.is_empty() && !self.predictions.is_empty())
    }

    fn admits(&self, decision: &Decision, classes: &Classes) -> bool {
        let (least, most) = (self.confidence_min.unwrap_or(0.0), self.confidence_max.unwrap_or(1.0));
        let in_range = (least <= 0.0 && most >= 1.0)
            || decision.confidence.is_some_and(|confidence| (least..=most).contains(&confidence));
        in_range
            && allows(&self.labels, decision.label)
            && allows(&self.predictions, decision.prediction)
            && allows(&self.outcomes, decision.outcome(classes))
    }

    /// The filter without its conditions on single decisions.
    pub fn on_rows_alone(&self) -> Self {
        let Self { text, pattern, tags, actions, metadata, truncated, indices, masks, .. } = self.clone();
        Self { text, pattern, tags, actions, metadata, truncated, indices, masks, ..Self::default() }
    }

    /// The filter without the conditions that need a pipeline.
    fn without_predictions(&self) -> Self {
        Self {
            predictions: Vec::new(),
            outcomes: Vec::new(),
            confidence_min: None,
            confidence_max: None,
            truncated: false,
            tags: self.tags.iter().filter(|(family, _)| !family.needs_pipeline()).cloned().collect(),
            ..self.clone()
        }
    }
}

impl View<'_> {
    /// Refuses a filter by tags that are not known, as it would take them for false.
    pub fn check(&self, filter: &Filter) -> Result<(), Unready> {
        let applies = |(family, _): &&(Family, _)| self.evaluation.is_some() || !family.needs_pipeline();
        for (family, allowed) in filter.tags.iter().filter(applies) {
            for family in allowed.iter().map(|tag| tag.map_or(*family, Tag::family)) {
                match self.tags(family) {
                    Err(Unready::Absent(reason)) => {
                        return Err(Unready::Absent(format!("the {} tags are unavailable: {reason}", family.name())));
                    }
                    Ok(_) | Err(Unready::Off(_)) => {}
                    Err(other) => return Err(other.clone()),
                }
            }
        }
        Ok(())
    }

    /// A filter without the conditions on predictions, if there is no pipeline.
    pub(super) fn applicable(&self, filter: &Filter) -> Filter {
        if self.evaluation.is_some() { filter.clone() } else { filter.without_predictions() }
    }

    /// Whether one of a row's decisions meets all of a filter's conditions on decisions.
    pub(super) fn admits(&self, filter: &Filter, row: usize, decision: &Decision) -> bool {
        filter.admits(decision, self.classes())
            && filter.traits.iter().all(|(by, allowed)| allows(allowed, self.trait_of(*by, row, decision)))
            && (filter.forms.is_empty()
                || (decision.entity.is_some() && filter.forms.iter().any(|form| form == self.form(row, decision))))
    }

    /// The rows that a filter lets through. Without a pipeline, conditions on predictions do not apply.
    pub fn select(&self, filter: &Filter) -> Selection<'_> {
        let filter = self.applicable(filter);
        let (split, decisions) = (self.split, self.decisions());
        let admits_anything = self.admits(&filter, 0, &Decision::default());
        let search = filter.text.as_deref().map(|text| (text, clean(text), text.parse::<usize>().ok()));
        let indices: std::collections::HashSet<&usize> = filter.indices.iter().collect();
        let keeps = |&row: &usize| {
            (indices.is_empty() || indices.contains(&row))
                && filter.masks.iter().all(|mask| mask.rows[row])
                && (admits_anything || decisions.of_row(row).iter().any(|decision| self.admits(&filter, row, decision)))
                && (!filter.truncated || self.evaluation.as_ref().is_some_and(|evaluation| evaluation.truncated[row]))
                && filter.metadata.iter().all(|(column, allowed)| {
                    allowed.iter().any(|value| value == split.metadata[*column].values.get(row))
                })
                && allows(&filter.actions, Some(self.marks.action(row)))
                && filter
                    .tags
                    .iter()
                    .all(|(family, allowed)| allowed.iter().any(|&tag| self.is_tagged(row, *family, tag)))
                && filter.pattern.as_ref().is_none_or(|pattern| pattern.is_match(split.texts.get(row)))
                && search.as_ref().is_none_or(|(id, part, index)| {
                    *index == Some(row)
                        || split.ids.as_ref().is_some_and(|ids| ids.values.get(row) == *id)
                        || split.cleaned_texts().get(row).contains(part)
                })
        };
        Selection { view: self, rows: (0..split.rows()).filter(keeps).collect() }
    }
}

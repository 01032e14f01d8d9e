//! Entities as the tests see them, and how those of an edited text differ from the original's.

use std::ops::Range;

use azimuth_postprocessing::{CodePoints, Span};

use super::{
    characters::INVISIBLE,
    edits::{Test, Variant},
};

/// An entity in a text, without any white space at its edges.
#[derive(Clone, Debug, PartialEq)]
pub struct Mention {
    /// Where it is, in code points.
    pub place: Range<usize>,
    /// What is written there.
    pub text: String,
    /// Its type.
    pub kind: String,
    /// The model's confidence, if it gives one.
    pub score: Option<f32>,
}

impl Mention {
    /// `None` if nothing visible is there.
    fn new(points: &CodePoints, place: Range<usize>, kind: &str, score: Option<f32>) -> Option<Self> {
        let is_blank = |c: char| c.is_whitespace() || INVISIBLE.iter().any(|sign| sign.starts_with(c));
        let written = points.slice(place.start, place.end);
        let (start, text) =
            (place.start + written.chars().take_while(|&c| is_blank(c)).count(), written.trim_matches(is_blank));
        let place = start..start + text.chars().count();
        (!text.is_empty()).then(|| Self { place, text: text.into(), kind: kind.into(), score })
    }

    /// A text's entities in order, each once.
    pub fn all(text: &str, spans: &[Span]) -> Vec<Self> {
        let points = CodePoints::new(text);
        let mut all: Vec<Self> =
            spans.iter().filter_map(|span| Self::new(&points, span.start..span.end, &span.kind, span.score)).collect();
        all.sort_by(|a, b| (a.place.start, a.place.end, &a.kind).cmp(&(b.place.start, b.place.end, &b.kind)));
        all.dedup_by(|a, b| a.place == b.place && a.kind == b.kind);
        all
    }

    /// These entities of the original, in the edited text. One that the edit removed whole is left out.
    pub(super) fn carried(all: &[Self], variant: &Variant) -> Vec<Self> {
        let points = CodePoints::new(&variant.text);
        let carry = |one: &Self| Self::new(&points, variant.alignment.carry(&one.place)?, &one.kind, one.score);
        all.iter().filter_map(carry).collect()
    }
}

/// A difference between the original's entities and the edited text's. Every mention is placed in the edited text.
#[derive(Clone, Debug, PartialEq)]
pub enum EntityChange {
    /// It is no longer found.
    Lost(Mention),
    /// It was not found before.
    Gained(Mention),
    /// The first became the second, which has its extent and another type.
    Retyped(Mention, Mention),
    /// The first became the second, which has its type and overlaps it.
    Resized(Mention, Mention),
}

impl EntityChange {
    /// Its name, on screen and in files.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Lost(_) => "lost",
            Self::Gained(_) => "gained",
            Self::Retyped(..) => "retyped",
            Self::Resized(..) => "resized",
        }
    }

    /// The entity that was expected, and the one that was found.
    pub fn sides(&self) -> (Option<&Mention>, Option<&Mention>) {
        match self {
            Self::Lost(expected) => (Some(expected), None),
            Self::Gained(found) => (None, Some(found)),
            Self::Retyped(expected, found) | Self::Resized(expected, found) => (Some(expected), Some(found)),
        }
    }
}

/// What a pipeline found in an edited text.
#[derive(Clone, Debug, PartialEq)]
pub struct FoundEntities {
    /// All that it found.
    pub entities: Vec<Mention>,
    /// How that differs from what it found in the original, in the order of the text.
    pub changes: Vec<EntityChange>,
    /// The scores before and after of the entity whose score moved most, if none changed.
    pub(super) scores: Option<(f32, f32)>,
}

/// Takes out of both lists the pairs that `fit`, each mention at most once.
fn take_pairs(
    expected: &mut Vec<Mention>,
    found: &mut Vec<Mention>,
    fit: impl Fn(&Mention, &Mention) -> bool,
) -> Vec<(Mention, Mention)> {
    let mut pairs = Vec::new();
    for one in std::mem::take(expected) {
        match found.iter().position(|other| fit(&one, other)) {
            Some(index) => pairs.push((one, found.remove(index))),
            None => expected.push(one),
        }
    }
    pairs
}

impl FoundEntities {
    /// Compares the entities found in a variant with those found in its original.
    pub(super) fn new(original: &[Mention], variant: &Variant, spans: &[Span]) -> Self {
        let (mut expected, entities) = (Mention::carried(original, variant), Mention::all(&variant.text, spans));
        let mut found = entities.clone();
        found.retain(|one| !variant.alignment.is_added(&one.place));
        // Where a test moves periods or makes abbreviations, nothing says whether "Inc." ends before its period.
        let frees_period = matches!(variant.test, Test::EndingPeriod | Test::InnerPeriod | Test::Abbreviations);
        let extent = |one: &Mention| {
            let text = one.text.strip_suffix('.').filter(|_| frees_period).unwrap_or(&one.text);
            (one.place.start, text.trim_end().len())
        };
        let kept = take_pairs(&mut expected, &mut found, |a, b| extent(a) == extent(b) && a.kind == b.kind);
        let retyped = take_pairs(&mut expected, &mut found, |a, b| extent(a) == extent(b));
        let resized = take_pairs(&mut expected, &mut found, |a, b| {
            a.kind == b.kind && a.place.start < b.place.end && b.place.start < a.place.end
        });
        let mut changes: Vec<_> = expected.into_iter().map(EntityChange::Lost).collect();
        changes.extend(retyped.into_iter().map(|(a, b)| EntityChange::Retyped(a, b)));
        changes.extend(resized.into_iter().map(|(a, b)| EntityChange::Resized(a, b)));
        changes.extend(found.into_iter().map(EntityChange::Gained));
        changes.sort_by_key(|change| change.sides().0.or(change.sides().1).map(|one| one.place.start));
        let scores = kept.iter().filter_map(|(a, b)| a.score.zip(b.score)).filter(|_| changes.is_empty());
        let scores = scores.max_by(|a, b| (a.0 - a.1).abs().total_cmp(&(b.0 - b.1).abs()));
        Self { entities, changes, scores }
    }
}

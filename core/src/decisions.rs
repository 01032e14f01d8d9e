//! Labels paired with predictions: the one shape that filters and counts see, whatever the task.
//!
//! A classified row has one decision. An NER row has one per entity, with the rejection class standing for "none".

use azimuth_postprocessing::{Outcome, Span};

use crate::{classes::Classes, dataset::Gold};

/// A label and what was predicted for it. Either is absent when the project has no labels, or no model.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Decision {
    /// The right class.
    pub label: Option<u32>,
    /// The predicted class.
    pub prediction: Option<u32>,
    /// The model's confidence, if it gives one.
    pub confidence: Option<f32>,
}

impl Decision {
    /// How it turned out, when both sides are known.
    pub fn outcome(&self, classes: &Classes) -> Option<Outcome> {
        Some(Outcome::of(self.label?, self.prediction?, classes.rejection()))
    }
}

/// The decisions of every row of a split.
#[derive(Clone, Debug, Default)]
pub struct Decisions {
    all: Vec<Decision>,
    ends: Vec<u32>,
}

impl Decisions {
    /// One row's decisions.
    pub fn of_row(&self, row: usize) -> &[Decision] {
        &self.all[row.checked_sub(1).map_or(0, |previous| self.ends[previous] as usize)..self.ends[row] as usize]
    }

    /// Whether any of a row's predictions differs from its label.
    pub fn has_error(&self, row: usize) -> bool {
        self.of_row(row).iter().any(|decision| decision.label.zip(decision.prediction).is_some_and(|(a, b)| a != b))
    }

    fn collect<Row: IntoIterator<Item = Decision>>(rows: impl Iterator<Item = Row>) -> Self {
        let mut decisions = Self::default();
        for row in rows {
            decisions.all.extend(row);
            decisions.ends.push(decisions.all.len() as u32);
        }
        decisions
    }

    /// The labels alone.
    pub(crate) fn of_gold(gold: &Gold, rows: usize, classes: &Classes) -> Self {
        let alone = |label| Decision { label, prediction: None, confidence: None };
        match gold {
            Gold::None => Self::collect((0..rows).map(|_| [])),
            Gold::Labels(labels) => Self::collect(labels.iter().map(|&label| [alone(Some(label))])),
            Gold::Entities(spans) => {
                Self::collect(spans.iter().map(|row| row.iter().map(|span| alone(classes.find(&span.kind)))))
            }
        }
    }

    /// One decision per row.
    pub(crate) fn of_classes(gold: &Gold, predictions: &[u32], confidence: impl Fn(usize) -> Option<f32>) -> Self {
        let label = |row: usize| if let Gold::Labels(labels) = gold { Some(labels[row]) } else { None };
        let decision = |(row, &prediction)| {
            [Decision { label: label(row), prediction: Some(prediction), confidence: confidence(row) }]
        };
        Self::collect(predictions.iter().enumerate().map(decision))
    }

    /// One decision per pair of entities with the same extent, and one per entity left over.
    pub(crate) fn of_entities(gold: &Gold, predicted: &[Vec<Span>], classes: &Classes) -> Self {
        let gold = if let Gold::Entities(spans) = gold { Some(spans) } else { None };
        let class = |span: Option<&Span>| span.and_then(|span| classes.find(&span.kind)).unwrap_or(classes.rejection());
        Self::collect(predicted.iter().enumerate().map(|(row, found)| {
            pair_entities(gold.map_or(&[], |gold| &gold[row]), found).into_iter().map(move |(wanted, found)| Decision {
                label: gold.map(|_| class(wanted)),
                prediction: Some(class(found)),
                confidence: found.and_then(|span| span.score),
            })
        }))
    }
}

/// Pairs entities that start and end together, those of one type first. Each entity appears exactly once.
pub fn pair_entities<'a>(gold: &'a [Span], predicted: &'a [Span]) -> Vec<(Option<&'a Span>, Option<&'a Span>)> {
    let mut pairs: Vec<_> = gold.iter().map(|span| (Some(span), None)).collect();
    let mut unpaired: Vec<&Span> = predicted.iter().collect();
    for needs_same_type in [true, false] {
        unpaired.retain(|&found| {
            let fits = |wanted: &Span| {
                (wanted.start, wanted.end) == (found.start, found.end)
                    && (!needs_same_type || wanted.kind == found.kind)
            };
            let free = pairs.iter_mut().find(|(wanted, taken)| taken.is_none() && wanted.is_some_and(fits));
            free.map(|(_, taken)| *taken = Some(found)).is_none()
        });
    }
    pairs.extend(unpaired.into_iter().map(|span| (None, Some(span))));
    pairs
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn pairing_counts_each_entity_once_and_finds_every_exact_match() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(4);
        for _ in 0..500 {
            let mut spans = || -> Vec<Span> {
                let count = rng.random_range(0..6);
                (0..count)
                    .map(|_| Span {
                        start: rng.random_range(0..2),
                        end: rng.random_range(2..4),
                        kind: rng.random_range(0..2).to_string(),
                        score: None,
                    })
                    .collect()
            };
            let (gold, predicted) = (spans(), spans());
            let pairs = pair_entities(&gold, &predicted);
            assert_eq!(pairs.iter().filter(|pair| pair.0.is_some()).count(), gold.len());
            assert_eq!(pairs.iter().filter(|pair| pair.1.is_some()).count(), predicted.len());
            // The size of the multiset intersection.
            let nth_copy_is_predicted = |(index, span): &(usize, &Span)| {
                gold[..*index].iter().filter(|other| other == span).count()
                    < predicted.iter().filter(|other| other == span).count()
            };
            assert_eq!(
                pairs.iter().filter(|pair| pair.0 == pair.1).count(),
                gold.iter().enumerate().filter(nth_copy_is_predicted).count()
            );
        }
    }
}

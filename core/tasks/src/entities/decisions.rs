//! An entity recogniser's decisions: one for each entity.

use azimuth_domain::Classes;
use azimuth_formats::Texts;
use azimuth_postprocessing::Span;

use super::align;
use crate::decisions::{Decision, Decisions, Entity, ErrorKind};

/// One decision per pair of entities with the same extent, and one per other entity. Of a pair with two extents,
/// the labelled entity comes right before the predicted one.
pub fn decisions(
    texts: &Texts,
    gold: Option<&[Option<Vec<Span>>]>,
    predicted: &[Vec<Span>],
    classes: &Classes,
) -> Decisions {
    let class = |span: Option<&Span>| span.and_then(|span| classes.find(&span.kind)).unwrap_or(classes.rejection());
    Decisions::collect(predicted.iter().enumerate().map(|(row, found)| {
        let gold = gold.and_then(|gold| gold[row].as_deref());
        align(gold.unwrap_or_default(), found).into_iter().flat_map(move |pair| {
            let sides = match pair.kind {
                ErrorKind::WrongBoundary | ErrorKind::WrongBoth => [(pair.gold, None), (None, pair.predicted)],
                _ => [(pair.gold, pair.predicted), (None, None)],
            };
            sides.into_iter().filter_map(move |(wanted, found)| {
                Some(Decision {
                    entity: Some(Entity::new(wanted.or(found)?, texts.get(row), gold.map(|_| pair.kind))),
                    label: gold.map(|_| class(wanted)),
                    prediction: Some(class(found)),
                    confidence: found.and_then(|span| span.score),
                })
            })
        })
    }))
}

//! Pairs a text's labelled and predicted entities, so that each is in exactly one pair or stands alone.

use azimuth_postprocessing::Span;

use crate::decisions::ErrorKind;

/// A labelled entity, a predicted one, or both.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Aligned<'a> {
    /// The labelled one.
    pub gold: Option<&'a Span>,
    /// The predicted one.
    pub predicted: Option<&'a Span>,
    /// How they compare.
    pub kind: ErrorKind,
}

fn in_text_order(spans: &[Span]) -> Vec<&Span> {
    let mut sorted: Vec<&Span> = spans.iter().collect();
    let score = |span: &Span| span.score.unwrap_or(0.0);
    sorted
        .sort_by(|a, b| (a.start, a.end, &a.kind).cmp(&(b.start, b.end, &b.kind)).then(score(b).total_cmp(&score(a))));
    sorted
}

/// Exact matches are paired first, then equal extents. Then each prediction, from the left, takes the first labelled
/// entity that it overlaps, one of its own type if there is one. The order of the lists does not matter.
pub fn align<'a>(gold: &'a [Span], predicted: &'a [Span]) -> Vec<Aligned<'a>> {
    let (gold, predicted) = (in_text_order(gold), in_text_order(predicted));
    let mut candidates = Vec::new();
    for (theirs, found) in predicted.iter().enumerate() {
        let overlapping = gold
            .iter()
            .enumerate()
            .take_while(|(_, wanted)| wanted.start < found.end)
            .filter(|(_, wanted)| found.start < wanted.end);
        candidates.extend(overlapping.map(|(ours, wanted)| {
            let kind = match ((wanted.start, wanted.end) == (found.start, found.end), wanted.kind == found.kind) {
                (true, true) => ErrorKind::Correct,
                (true, false) => ErrorKind::WrongType,
                (false, true) => ErrorKind::WrongBoundary,
                (false, false) => ErrorKind::WrongBoth,
            };
            (kind.min(ErrorKind::WrongBoundary), theirs, kind, ours)
        }));
    }
    candidates.sort_unstable();
    let mut aligned: Vec<Aligned> =
        gold.iter().map(|&span| Aligned { gold: Some(span), predicted: None, kind: ErrorKind::Missed }).collect();
    let mut unpaired: Vec<Option<&Span>> = predicted.into_iter().map(Some).collect();
    for (_, theirs, kind, ours) in candidates {
        if aligned[ours].predicted.is_none() && unpaired[theirs].is_some() {
            aligned[ours] = Aligned { predicted: unpaired[theirs].take(), kind, ..aligned[ours] };
        }
    }
    aligned.extend(unpaired.into_iter().flatten().map(|span| Aligned {
        gold: None,
        predicted: Some(span),
        kind: ErrorKind::Spurious,
    }));
    aligned.sort_by_key(|pair| pair.gold.or(pair.predicted).map(|span| span.start));
    aligned
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng, seq::SliceRandom};

    use super::{ErrorKind::*, *};

    fn spans(all: &[(usize, usize, &str)]) -> Vec<Span> {
        all.iter().map(|&(start, end, kind)| Span { start, end, kind: kind.into(), score: None }).collect()
    }

    #[test]
    fn each_kind_follows_from_its_definition() {
        for (gold, predicted, expected) in [
            (&[(0, 4, "A")][..], &[(0, 4, "A")][..], &[Correct][..]),
            (&[(0, 4, "A")], &[(0, 4, "B")], &[WrongType]),
            (&[(0, 4, "A")], &[(3, 6, "A")], &[WrongBoundary]),
            (&[(0, 4, "A")], &[(0, 2, "B")], &[WrongBoth]),
            (&[(0, 4, "A")], &[(4, 6, "A")], &[Missed, Spurious]),
            (&[(0, 2, "A"), (3, 5, "B")], &[(0, 5, "B")], &[Missed, WrongBoundary]),
            // The smallest case in which a scorer that takes predictions as they come depends on their order.
            (&[(0, 4, "A")], &[(0, 2, "A"), (0, 4, "A")], &[Correct, Spurious]),
        ] {
            let (gold, predicted) = (spans(gold), spans(predicted));
            assert_eq!(
                align(&gold, &predicted).iter().map(|pair| pair.kind).collect::<Vec<_>>(),
                expected,
                "{predicted:?}"
            );
        }
    }

    #[test]
    fn every_entity_counts_once_in_any_order_and_no_exact_match_is_lost() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(4);
        for _ in 0..2000 {
            let mut draw = || -> Vec<Span> {
                let count = rng.random_range(0..6);
                let span = |_| {
                    let start = rng.random_range(0..5);
                    Span {
                        start,
                        end: start + rng.random_range(1..4),
                        kind: rng.random_range(0..2).to_string(),
                        score: None,
                    }
                };
                (0..count).map(span).collect()
            };
            let (gold, predicted) = (draw(), draw());
            let pairs = align(&gold, &predicted);
            assert_eq!(pairs.iter().filter(|pair| pair.gold.is_some()).count(), gold.len());
            assert_eq!(pairs.iter().filter(|pair| pair.predicted.is_some()).count(), predicted.len());
            // The size of the multiset intersection.
            let copies = |spans: &[Span], span: &Span| spans.iter().filter(|other| *other == span).count();
            let shared = gold
                .iter()
                .enumerate()
                .filter(|(index, span)| copies(&gold[..*index], span) < copies(&predicted, span));
            assert_eq!(pairs.iter().filter(|pair| pair.kind == Correct).count(), shared.count());
            let mut shuffled = [gold.clone(), predicted.clone()];
            shuffled.iter_mut().for_each(|spans| spans.shuffle(&mut rng));
            assert_eq!(align(&shuffled[0], &shuffled[1]), pairs);
        }
    }
}

//! Word pieces to entities, as the transformers `token-classification` pipeline does it.

use crate::{Span, decode_tags};

/// How the tags of a word's pieces are combined.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Aggregation {
    /// A word takes the tag of its first piece.
    #[default]
    First,
    /// Every piece keeps its own tag, so an entity can cover part of a word.
    Simple,
}

/// A word piece and the tag that scored highest for it.
#[derive(Clone, Copy, Debug)]
pub struct Piece<'a> {
    /// The first code point.
    pub start: usize,
    /// One past the last code point.
    pub end: usize,
    /// The piece belongs to the same word as the one before it.
    pub continues_word: bool,
    /// The tag's name.
    pub tag: &'a str,
    /// The tag's probability.
    pub score: f32,
}

/// The entities in one window of pieces. An entity's score is the mean over its words, or pieces under `Simple`.
pub fn aggregate(pieces: &[Piece], aggregation: Aggregation) -> Vec<Span> {
    let mut units: Vec<Piece> = Vec::new();
    for piece in pieces {
        match units.last_mut() {
            Some(word) if aggregation == Aggregation::First && piece.continues_word => word.end = piece.end,
            _ => units.push(*piece),
        }
    }
    let spans = decode_tags(units.iter().map(|unit| unit.tag)).into_iter().map(|run| {
        let members = &units[run.tokens];
        let score = members.iter().map(|unit| unit.score).sum::<f32>() / members.len() as f32;
        Span { start: members[0].start, end: members[members.len() - 1].end, kind: run.kind.into(), score: Some(score) }
    });
    spans.collect()
}

/// Combines the entities of overlapping windows. Of two that overlap, the longer stays, then the higher-scoring.
pub fn merge_windows(mut spans: Vec<Span>) -> Vec<Span> {
    spans.sort_by_key(|span| span.start);
    let rank = |span: &Span| (span.end - span.start, span.score);
    let mut kept: Vec<Span> = Vec::new();
    for span in spans {
        match kept.last_mut() {
            Some(previous) if span.start < previous.end => {
                if rank(&span) > rank(previous) {
                    *previous = span;
                }
            }
            _ => kept.push(span),
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    fn span(start: usize, end: usize, kind: &str, score: f32) -> Span {
        Span { start, end, kind: kind.into(), score: Some(score) }
    }

    #[test]
    fn first_keeps_words_whole_and_simple_does_not() {
        let pieces = [
            Piece { start: 0, end: 3, continues_word: false, tag: "B-PER", score: 0.5 },
            Piece { start: 3, end: 5, continues_word: true, tag: "B-ORG", score: 0.25 },
            Piece { start: 6, end: 9, continues_word: false, tag: "I-PER", score: 1.0 },
        ];
        assert_eq!(aggregate(&pieces, Aggregation::First), [span(0, 9, "PER", 0.75)]);
        let apart = [span(0, 3, "PER", 0.5), span(3, 5, "ORG", 0.25), span(6, 9, "PER", 1.0)];
        assert_eq!(aggregate(&pieces, Aggregation::Simple), apart);
    }

    #[test]
    fn overlapping_windows_keep_the_longer_then_the_surer_entity() {
        let found = vec![span(0, 4, "A", 0.9), span(9, 12, "A", 0.6), span(0, 8, "B", 0.5), span(9, 12, "B", 0.7)];
        assert_eq!(merge_windows(found), [span(0, 8, "B", 0.5), span(9, 12, "B", 0.7)]);
    }
}

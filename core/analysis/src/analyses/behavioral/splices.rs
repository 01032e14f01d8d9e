//! Edits as replacements of stretches of a text, so that a span can be carried through them.

use std::ops::Range;

use regex::{Match, Regex};

/// A range of bytes, and what takes its place.
pub type Splice = (Range<usize>, String);

/// Each stretch that an edit replaced and the one that took its place, in code points and in order.
#[derive(Clone, Debug, PartialEq)]
pub struct Alignment(Vec<(Range<usize>, Range<usize>)>);

/// Makes splices that are in order and do not overlap.
pub fn apply(text: &str, splices: impl IntoIterator<Item = Splice>) -> (String, Alignment) {
    let (mut edited, mut pairs) = (String::new(), Vec::new());
    let (mut byte, mut old_end, mut new_end) = (0, 0, 0);
    for (bytes, new) in splices.into_iter().filter(|(bytes, new)| text[bytes.clone()] != **new) {
        let kept = &text[byte..bytes.start];
        let (old_start, new_start) = (old_end + kept.chars().count(), new_end + kept.chars().count());
        edited.extend([kept, &new]);
        (byte, old_end, new_end) =
            (bytes.end, old_start + text[bytes].chars().count(), new_start + new.chars().count());
        pairs.push((old_start..old_end, new_start..new_end));
    }
    (edited + &text[byte..], Alignment(pairs))
}

pub fn insertion(at: usize, new: impl Into<String>) -> Splice {
    (at..at, new.into())
}

/// Replaces each match for which `other` gives something.
pub fn of_matches(text: &str, pattern: &Regex, mut other: impl FnMut(Match) -> Option<String>) -> Vec<Splice> {
    pattern.find_iter(text).filter_map(|found| Some((found.range(), other(found)?))).collect()
}

/// Replaces each character by what `other` makes of the text before it and the character.
pub fn of_characters(text: &str, mut other: impl FnMut(&str, char) -> String) -> Vec<Splice> {
    text.char_indices().map(|(at, c)| (at..at + c.len_utf8(), other(&text[..at], c))).collect()
}

impl Alignment {
    /// Where a span is after the edit. What was added at its edge stays outside it.
    /// `None` if an edge lay inside a replaced stretch, where it has no counterpart.
    pub fn carry(&self, span: &Range<usize>) -> Option<Range<usize>> {
        let moved = |edge: usize, pairs_before: usize| match self.0[..pairs_before].last() {
            Some((old, new)) => Some(new.end + edge.checked_sub(old.end)?),
            None => Some(edge),
        };
        let start = self.0.partition_point(|(old, _)| old.start < span.start || old.end <= span.start);
        let end = self.0.partition_point(|(old, _)| old.start < span.end);
        Some(moved(span.start, start)?..moved(span.end, end)?)
    }

    /// Whether anything was added between two characters of a span of the original.
    pub fn adds_inside(&self, span: &Range<usize>) -> bool {
        self.0.iter().any(|(old, _)| old.is_empty() && span.start < old.start && old.start < span.end)
    }

    /// Whether a span of the edited text lies wholly in something that was added.
    pub fn is_added(&self, span: &Range<usize>) -> bool {
        self.0.iter().any(|(old, new)| old.is_empty() && new.start <= span.start && span.end <= new.end)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_span_follows_its_characters() {
        // The span is "cd", the code points 2..4 and the bytes 5..7.
        for (bytes, new, expected) in [
            (0..4, "", Some("cd")),
            (5..5, "東", Some("cd")),
            (7..7, "東", Some("cd")),
            (6..6, "東", Some("c東d")),
            (5..6, "東京", Some("東京d")),
            (6..7, "", Some("c")),
            (5..7, "x", Some("x")),
            (5..7, "", Some("")),
            (4..6, "x", None),
            (6..8, "x", None),
        ] {
            let (edited, alignment) = apply("🎉bcde", [(bytes.clone(), new.into())]);
            let covered = |span: Range<usize>| edited.chars().take(span.end).skip(span.start).collect::<String>();
            assert_eq!(alignment.carry(&(2..4)).map(covered).as_deref(), expected, "{bytes:?} to {new:?}");
        }
    }
}

//! Spans that are single tokens with tags, as a transformers pipeline gives them unless it is told to group them.

use azimuth_postprocessing::{Span, Tag, decode_tags};

/// Whether the types of these spans are tags such as `B-PER`.
pub fn are_tagged<'a>(mut spans: impl Iterator<Item = &'a Span> + Clone) -> bool {
    let is_tag = |span: &Span| Tag::parse(&span.kind).kind != Some(&span.kind);
    spans.clone().all(is_tag) && spans.any(|span| span.kind.starts_with(['B', 'I']))
}

/// The entities that one text's tagged tokens form. A word's first piece decides its tag.
pub fn group(pieces: &[Span], text: &str) -> Vec<Span> {
    let characters: Vec<char> = text.chars().collect();
    // Tokens outside any entity are usually left out, so anything but white space between two tokens is one.
    let is_gap = |from: usize, to: usize| from < to && characters[from..to].iter().any(|c| !c.is_whitespace());
    // In scripts without spaces, every character is a word.
    let is_letter = |at: usize| characters[at].is_alphanumeric() && characters[at] < '\u{2e80}';
    let mut words: Vec<Option<Span>> = Vec::new();
    for piece in pieces {
        match words.last_mut() {
            Some(Some(word)) if word.end == piece.start && is_letter(word.end - 1) && is_letter(piece.start) => {
                word.end = piece.end
            }
            Some(Some(word)) if is_gap(word.end, piece.start) => words.extend([None, Some(piece.clone())]),
            _ => words.push(Some(piece.clone())),
        }
    }
    let runs = decode_tags(words.iter().map(|word| word.as_ref().map_or("O", |word| &word.kind)));
    let entity = |run: azimuth_postprocessing::TaggedRun| {
        let own: Vec<&Span> = words[run.tokens].iter().flatten().collect();
        let sum: Option<f32> = own.iter().map(|word| word.score).sum();
        let score = sum.map(|sum| sum / own.len() as f32);
        Some(Span { start: own.first()?.start, end: own.last()?.end, kind: run.kind.to_owned(), score })
    };
    runs.into_iter().filter_map(entity).collect()
}

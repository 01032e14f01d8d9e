//! What a file's offsets count, and how to tell when it is not what was assumed.

use serde::{Deserialize, Serialize};
use unicode_normalization::char::is_combining_mark;

use super::Side;

/// What offsets count. The end is exclusive unless the name says otherwise.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Offsets {
    /// Code points, as Python counts.
    #[default]
    CodePoints,
    /// Code points, with the end on the last one.
    Inclusive,
    /// UTF-16 units, as JavaScript and Java count.
    Utf16,
    /// UTF-8 bytes, as Rust and Go count.
    Bytes,
    /// UTF-16 units, with the end on the last one.
    Utf16Inclusive,
    /// UTF-8 bytes, with the end on the last one.
    BytesInclusive,
    /// Tokens.
    Tokens,
    /// Tokens, with the end on the last one.
    TokensInclusive,
}

/// An entity's place as it was written.
pub(super) struct Mention {
    pub start: i64,
    pub end: i64,
    pub kind: String,
    pub score: Option<f32>,
    /// The words that the file says it covers.
    pub surface: Option<String>,
}

impl Offsets {
    /// The plainest first, which wins a tie.
    const ALL: [Self; 6] =
        [Self::CodePoints, Self::Inclusive, Self::Utf16, Self::Bytes, Self::Utf16Inclusive, Self::BytesInclusive];

    fn unit(self) -> (&'static str, fn(char) -> usize) {
        match self {
            Self::CodePoints | Self::Inclusive => ("code points", |_| 1),
            // These become code points before any ruler measures them.
            Self::Tokens | Self::TokensInclusive => ("tokens", |_| 1),
            Self::Utf16 | Self::Utf16Inclusive => ("UTF-16 units", char::len_utf16),
            Self::Bytes | Self::BytesInclusive => ("UTF-8 bytes", char::len_utf8),
        }
    }

    fn is_inclusive(self) -> bool {
        matches!(self, Self::Inclusive | Self::Utf16Inclusive | Self::BytesInclusive | Self::TokensInclusive)
    }

    /// What they count, in words.
    pub(super) fn describe(self) -> String {
        format!("{} with the end {}", self.unit().0, if self.is_inclusive() { "inclusive" } else { "exclusive" })
    }

    /// Says that offsets look like these, and names the option that converts them.
    pub(super) fn advice(self, side: Side) -> String {
        let value = serde_json::json!(self);
        let whose = if side == Side::Data { "data" } else { "prediction" };
        format!(
            "the offsets look like {}; if so, pass --{whose}-offsets {}, or set entities.{whose}_offsets to {value}",
            self.describe(),
            value.as_str().unwrap_or_default()
        )
    }
}

/// A text measured in one kind of offsets.
pub(super) struct Ruler {
    offsets: Offsets,
    characters: Vec<char>,
    /// The offset of each code point, then the text's length.
    marks: Vec<i64>,
}

impl Ruler {
    pub fn new(text: &str, offsets: Offsets) -> Self {
        let (width, mut marks, mut length) = (offsets.unit().1, vec![0], 0);
        for character in text.chars() {
            length += width(character) as i64;
            marks.push(length);
        }
        Self { offsets, characters: text.chars().collect(), marks }
    }

    /// A mention's range in code points, or why it has none.
    pub fn locate(&self, mention: &Mention) -> Result<(usize, usize), String> {
        let Mention { start, end, kind, .. } = mention;
        let (after, length) =
            (end.saturating_add(i64::from(self.offsets.is_inclusive())), self.marks[self.characters.len()]);
        let unit = self.offsets.unit().0;
        let fault = match (self.marks.binary_search(start), self.marks.binary_search(&after)) {
            _ if *start >= after => "does not end after it starts".into(),
            (Ok(first), Ok(last)) => return Ok((first, last)),
            _ if *start < 0 || after > length => format!("lies outside the text, which has {length} {unit}"),
            _ => format!("splits a character when counted in {unit}"),
        };
        Err(format!("the {kind} span {start}..{end} {fault}"))
    }

    /// A range without the white space at its edges, unless that is all it has.
    pub fn trimmed(&self, (start, end): (usize, usize)) -> (usize, usize) {
        let filled = || (start..end).filter(|&at| !self.characters[at].is_whitespace());
        filled().next().zip(filled().next_back()).map_or((start, end), |(first, last)| (first, last + 1))
    }

    pub fn slice(&self, (start, end): (usize, usize)) -> String {
        self.characters[start..end].iter().collect()
    }

    /// Whether a range holds the words that the file gives for it, or failing those, whole words.
    fn looks_right(&self, mention: &Mention, (start, end): (usize, usize)) -> bool {
        if let Some(surface) = &mention.surface {
            return self.slice((start, end)) == *surface;
        }
        // Thai, Lao and the scripts of East Asia put no spaces between words.
        let is_spaced = |c: char| !matches!(c, '\u{e00}'..='\u{eff}' | '\u{2e80}'..);
        let in_word = |at: usize| {
            self.characters.get(at).is_some_and(|&c| is_spaced(c) && (c.is_alphanumeric() || is_combining_mark(c)))
        };
        let cuts_word = |at: usize| at > 0 && in_word(at - 1) && in_word(at);
        let has_blank_edge = self.characters[start].is_whitespace() || self.characters[end - 1].is_whitespace();
        !(cuts_word(start) || cuts_word(end) || has_blank_edge)
    }
}

/// Where a mention falls under one kind of offsets.
struct Fit {
    range: Option<(usize, usize)>,
    looks_right: bool,
}

fn fits(rows: &[(&str, Vec<Mention>)], offsets: Offsets) -> Vec<Fit> {
    let mut all = Vec::new();
    for (text, mentions) in rows.iter().filter(|(_, mentions)| !mentions.is_empty()) {
        let ruler = Ruler::new(text, offsets);
        all.extend(mentions.iter().map(|mention| {
            let range = ruler.locate(mention).ok();
            Fit { range, looks_right: range.is_some_and(|range| ruler.looks_right(mention, range)) }
        }));
    }
    all
}

/// Offsets that suit a file clearly better than the assumed ones, and which mention first shows it, counting through
/// all rows.
pub(super) fn likelier(rows: &[(&str, Vec<Mention>)], assumed: Offsets) -> Option<(Offsets, usize)> {
    let ours = fits(rows, assumed);
    if ours.iter().all(|fit| fit.looks_right) {
        return None;
    }
    let is_impossible = ours.iter().any(|fit| fit.range.is_none());
    let weigh = |offsets: Offsets| {
        let theirs = fits(rows, offsets);
        let pairs = || ours.iter().zip(&theirs);
        let is_mended = |(old, new): (&Fit, &Fit)| !old.looks_right && new.looks_right;
        let mended = pairs().filter(|&pair| is_mended(pair)).count();
        let broken = pairs().filter(|(old, new)| old.looks_right && !new.looks_right).count();
        let moved = pairs().filter(|(old, new)| old.range != new.range).count();
        let is_clear = if is_impossible { mended > broken } else { mended >= 5 * broken && 3 * mended >= moved };
        let first = pairs().position(is_mended)?;
        (is_clear && theirs.iter().all(|fit| fit.range.is_some())).then(|| (offsets, first, mended - broken))
    };
    let best = Offsets::ALL.into_iter().filter_map(weigh).min_by_key(|&(.., gain)| std::cmp::Reverse(gain));
    best.map(|(offsets, first, _)| (offsets, first))
}

/// Whether offsets seem to count tokens that are not known: as code points most would cut a word, and all are small.
pub(super) fn count_words(rows: &[(&str, Vec<Mention>)]) -> bool {
    let is_small = |(text, mentions): &(&str, Vec<Mention>)| {
        // A tokenizer may cut at each punctuation mark too.
        let tokens = || text.split_whitespace().count() + 2 * text.chars().filter(char::is_ascii_punctuation).count();
        mentions.iter().all(|mention| mention.end <= tokens() as i64)
    };
    if !rows.iter().all(is_small) {
        return false;
    }
    let all = fits(rows, Offsets::CodePoints);
    all.len() >= 4 && all.iter().filter(|fit| fit.looks_right).count() * 2 < all.len()
}

//! Where tokens stand in their text, and spans whose offsets count tokens.

use azimuth_domain::{Error, Result, list_names};

use super::{EntityColumn, Offsets, offsets::Mention, spelling::is_padding};

/// Each token's code point range, if the tokens are the text apart from white space.
/// A tokenizer's special tokens, and its marks on the pieces of a word, need not be in the text.
pub fn locate_tokens(text: &str, tokens: &[String]) -> Option<Vec<(usize, usize)>> {
    let (mut rest, mut position, mut offsets) = (text, 0, Vec::new());
    for token in tokens.iter().map(|token| token.trim()) {
        let start = position + rest.chars().take_while(|c| c.is_whitespace()).count();
        rest = rest.trim_start();
        let piece = token.trim_start_matches("##").trim_start_matches(['▁', 'Ġ']);
        let written = [token, piece].into_iter().find(|written| rest.starts_with(written));
        let written = written.or(is_padding(token).then_some(""))?;
        rest = &rest[written.len()..];
        position = start + written.chars().count();
        offsets.push((start, position));
    }
    rest.trim().is_empty().then_some(offsets)
}

impl EntityColumn<'_> {
    /// Whether the offsets count tokens, and how: every span lies within its row's tokens, and as characters most of
    /// them would cut one.
    pub(super) fn counts_tokens(&self, rows: &[(&str, Vec<Mention>)]) -> Option<Offsets> {
        self.tokens?;
        let (mut spans, mut whole) = (0, 0);
        let (mut has_empty, mut reaches_end) = (false, false);
        for (index, (text, mentions)) in rows.iter().enumerate().filter(|(_, (_, mentions))| !mentions.is_empty()) {
            let places = locate_tokens(text, &self.tokens_of(index))?;
            for Mention { start, end, .. } in mentions {
                if *start < 0 || *end > places.len() as i64 {
                    return None;
                }
                let starts = places.binary_search_by_key(start, |place| place.0 as i64).is_ok();
                let ends = places.binary_search_by_key(end, |place| place.1 as i64).is_ok();
                spans += 1;
                whole += usize::from(starts && ends && start < end);
                has_empty |= start == end;
                reaches_end |= *end == places.len() as i64;
            }
        }
        (whole * 2 < spans).then_some(if has_empty && !reaches_end {
            Offsets::TokensInclusive
        } else {
            Offsets::Tokens
        })
    }

    /// Turns offsets that count tokens into code points.
    pub(super) fn count_code_points(&self, rows: &mut [(&str, Vec<Mention>)], offsets: Offsets) -> Result<()> {
        for (index, (text, mentions)) in rows.iter_mut().enumerate() {
            let tokens = self.tokens_of(index);
            let places = locate_tokens(text, &tokens).unwrap_or_default();
            let place = |token: i64| places.get(usize::try_from(token).ok()?);
            for mention in mentions {
                let last = mention.end.saturating_sub(i64::from(offsets == Offsets::Tokens));
                let Some((first, last)) = place(mention.start).zip(place(last)).filter(|_| mention.start <= last)
                else {
                    let Mention { start, end, kind, .. } = mention;
                    let cause =
                        format!("the {kind} span {start}..{end} does not fit the tokens {}", list_names(&tokens));
                    let fix = "say what the offsets count with --data-offsets or --prediction-offsets";
                    return Err(Error::new(self.place(index), cause, fix));
                };
                (mention.start, mention.end) = (first.0 as i64, last.1 as i64);
            }
        }
        Ok(())
    }
}

//! Entities as a tag for each token.

use azimuth_domain::{Error, Result, list_names};
use azimuth_formats::{Cell, Column};
use azimuth_postprocessing::{Scheme, Span, decode_tags};
use serde_json::Value;

use super::{EntityColumn, Found, Side};

/// A cell's list of tokens or tags. A plain string is split at white space.
pub fn strings_in_cell(column: &Column, row: usize) -> Vec<String> {
    let cell = column.cell(row);
    // Prodigy's tokens are objects.
    let string = |item: &Value| Cell::from(item.get("text").unwrap_or(item)).text().into_owned();
    match cell.nested().as_deref() {
        Some(Value::Array(items)) => items.iter().map(string).collect(),
        _ => cell.text().split_whitespace().map(str::to_owned).collect(),
    }
}

impl EntityColumn<'_> {
    /// Reads the column as tags. `tokens` is a column of them with its row for each row of the split; without one,
    /// texts are split at white space. `tag_names` says what numbered tags stand for.
    pub fn tags(&self, tokens: Option<(&Column, &[usize])>, tag_names: Option<&[String]>) -> Result<Found> {
        let names = self.column.class_names.as_deref().or(tag_names).unwrap_or_default();
        let (mut sentences, mut places) = (Vec::new(), Vec::new());
        for (index, text) in self.texts.iter().enumerate() {
            let tokens = match tokens {
                Some((column, rows)) => strings_in_cell(column, rows[index]),
                None => text.split_whitespace().map(str::to_owned).collect(),
            };
            sentences.push(self.named_tags(index, tokens.len(), names)?);
            places.push(locate_tokens(text, &tokens).ok_or_else(|| {
                let (tokens, text) = (list_names([tokens.join(" ")]), list_names([text]));
                let cause = format!("the tokens {tokens} do not spell the row's text {text}");
                Error::new(self.place(index), cause, "use the same sentences, in the same order")
            })?);
        }

        let scheme = Scheme::detect(&sentences);
        let (mut found, mut broken) = (Found::default(), Vec::new());
        for (index, (tags, offsets)) in sentences.iter().zip(&places).enumerate() {
            let mut spans = Vec::new();
            for run in decode_tags(tags.iter().map(String::as_str)) {
                let is_sound = scheme.is_none_or(|scheme| scheme.allows(tags, &run));
                broken.extend((!is_sound).then_some(self.rows[index]));
                if is_sound || !self.options.strict {
                    let (start, end) = (offsets[run.tokens.start].0, offsets[run.tokens.end - 1].1);
                    spans.push(Span { start, end, kind: run.kind.to_owned(), score: None });
                }
            }
            found.spans.push(spans);
        }
        if let Some(scheme) = scheme {
            self.state_scheme(scheme, &broken, &mut found);
        }
        Ok(found)
    }

    fn named_tags(&self, index: usize, tokens: usize, names: &[String]) -> Result<Vec<String>> {
        let fail = |cause: String, fix: &str| Error::new(self.place(index), cause, fix);
        let tags = strings_in_cell(self.column, self.rows[index]);
        if tags.len() != tokens {
            return Err(fail(format!("{} tags for {tokens} tokens", tags.len()), "give exactly one tag per token"));
        }
        let named = |tag: String| match tag.parse::<i64>() {
            _ if tag.is_empty() => Err(fail("a tag is empty".into(), "write O for a token outside any entity")),
            Ok(number) => usize::try_from(number).ok().and_then(|index| names.get(index)).cloned().ok_or_else(|| {
                fail(
                    format!("the tag {number} is a number with no name"),
                    "list the tags in order with --classes, or write them as names",
                )
            }),
            Err(_) => Ok(tag),
        };
        tags.into_iter().map(named).collect()
    }

    /// `broken` has the row of each entity that breaks the scheme.
    fn state_scheme(&self, scheme: Scheme, broken: &[usize], found: &mut Found) {
        let whose = if self.options.side == Side::Data { "tags" } else { "predicted tags" };
        let stated = format!("{}: the {whose} are {}", self.table.source, scheme.name());
        let breaks =
            |row: &usize| format!("{stated}; {} entity(ies) break that scheme, the first in row {row},", broken.len());
        match (broken.first(), self.options.strict) {
            (Some(row), true) => found.warnings.push(format!("{} and strict decoding left them out", breaks(row))),
            (Some(row), false) => found
                .notes
                .push(format!("{} and count as in conlleval (--tag-decoding strict leaves them out)", breaks(row))),
            (None, true) if !scheme.marks_starts() => {
                found.notes.push(format!("{stated}, where an entity may start with I-, so strict decoding keeps all"))
            }
            (None, _) => found.notes.push(stated.clone()),
        }
    }
}

/// Each token's code point range, if the tokens are the text apart from white space.
fn locate_tokens(text: &str, tokens: &[String]) -> Option<Vec<(usize, usize)>> {
    let (mut rest, mut position, mut offsets) = (text, 0, Vec::new());
    for token in tokens.iter().map(|token| token.trim()) {
        let start = position + rest.chars().take_while(|c| c.is_whitespace()).count();
        rest = rest.trim_start().strip_prefix(token)?;
        position = start + token.chars().count();
        offsets.push((start, position));
    }
    rest.trim().is_empty().then_some(offsets)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tokens_are_located_in_code_points() {
        let tokens = ["🎉", "José", ",", "東京"].map(String::from);
        assert_eq!(locate_tokens(" 🎉  José,\n東京 ", &tokens), Some(vec![(1, 2), (4, 8), (8, 9), (10, 12)]));
        assert_eq!(locate_tokens("🎉 José, 東京 and more", &tokens), None);
        assert_eq!(locate_tokens("🎉 Jose, 東京", &tokens), None);
    }
}

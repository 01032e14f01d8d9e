//! Entities as files give them: lists of spans, or a tag for each token.

use azimuth_formats::{Cell, Column, Error, Result, Table, list_names};
use azimuth_postprocessing::{Span, spans_from_tags};
use serde_json::{Value, json};
use unicode_normalization::UnicodeNormalization;

use crate::scores::is_probability;

/// How to write an entity, for messages.
pub const SHAPE: &str = r#"write each entity as {"type": "LOC", "mentions": [{"start_offset": 0, "end_offset": 6}]}, in code points with the end exclusive"#;

/// Reads one row's entities and checks them against its text. Each mention becomes a span.
pub fn parse_spans(entities: &Value, text: &str) -> Result<Vec<Span>, String> {
    let length = text.chars().count();
    let mut spans = Vec::new();
    for entity in entities.as_array().ok_or("this is not a list of entities")? {
        let first_of = |value: &'_ Value, names: &[&str], position: usize| -> Option<Value> {
            names
                .iter()
                .find_map(|name| value.get(name))
                .or(value.get(position))
                .filter(|found| !found.is_null())
                .cloned()
        };
        let kind = first_of(entity, &["type", "label", "entity_group"], 2)
            .map(|kind| Cell::from(&kind).text().trim().nfc().collect::<String>());
        let kind = kind.filter(|kind| !kind.is_empty()).ok_or("an entity has no type")?;
        let score = first_of(entity, &["score"], 3).map(|score| {
            let number =
                Cell::from(&score).number().map(|number| number as f32).filter(|number| is_probability(*number));
            number.map(|number| number.clamp(0.0, 1.0)).ok_or(format!("the score {score} is not a number from 0 to 1"))
        });
        let score = score.transpose()?;
        let mentions =
            entity.get("mentions").and_then(Value::as_array).map_or(std::slice::from_ref(entity), Vec::as_slice);
        if mentions.is_empty() {
            return Err(format!("a {kind} entity has no mentions"));
        }
        for mention in mentions {
            let offset = |names: &[&str], position: usize| {
                let number = first_of(mention, names, position).and_then(|value| Cell::from(&value).number());
                number
                    .filter(|number| number.fract() == 0.0)
                    .ok_or(format!("a {kind} entity has no whole number as its {}", names[0]))
            };
            let (start, end) = (offset(&["start_offset", "start"], 0)?, offset(&["end_offset", "end"], 1)?);
            if start >= end {
                return Err(format!("the {kind} span {start}..{end} does not end after it starts"));
            }
            if start < 0.0 || end > length as f64 {
                return Err(format!(
                    "the {kind} span {start}..{end} lies outside the text, which has {length} code points"
                ));
            }
            spans.push(Span { start: start as usize, end: end as usize, kind: kind.clone(), score });
        }
    }
    spans.sort_by_key(|span| (span.start, span.end));
    Ok(spans)
}

/// Spans in RIME's shape, with their scores.
pub fn to_json(spans: &[Span]) -> Value {
    let entity = |span: &Span| {
        let mut entity = json!({"type": span.kind, "mentions": [{"start_offset": span.start, "end_offset": span.end}]});
        if let Some(score) = span.score {
            entity["score"] = crate::output::short_number(score);
        }
        entity
    };
    spans.iter().map(entity).collect()
}

/// The entities in one cell of a table.
pub fn spans_in_cell(table: &Table, column: &Column, row: usize, text: &str) -> Result<Vec<Span>> {
    let fail = |cause: String, fix: &str| Error::new(table.cell_place(row, column), cause, fix);
    let cell = column.cell(row);
    if cell.is_blank() {
        return Err(fail("the entities are missing".into(), "write [] for a text that has none"));
    }
    let entities = cell.nested().ok_or_else(|| fail("this is not a list of entities".into(), SHAPE))?;
    parse_spans(&entities, text).map_err(|cause| fail(cause, SHAPE))
}

/// A cell's list of tokens or tags. A plain string is split at white space.
pub fn strings_in_cell(column: &Column, row: usize) -> Vec<String> {
    let cell = column.cell(row);
    match cell.nested().as_deref() {
        Some(Value::Array(items)) => items.iter().map(|item| Cell::from(item).text().into_owned()).collect(),
        _ => cell.text().split_whitespace().map(str::to_owned).collect(),
    }
}

/// The entities that one cell's tags mark in a text. `tag_names` says what numbered tags stand for.
pub fn spans_from_tag_cell(
    table: &Table,
    column: &Column,
    row: usize,
    (text, tokens): (&str, &[String]),
    tag_names: Option<&[String]>,
) -> Result<Vec<Span>> {
    let fail = |cause: String, fix: &str| Error::new(table.cell_place(row, column), cause, fix);
    let tags = strings_in_cell(column, row);
    if tags.len() != tokens.len() {
        return Err(fail(format!("{} tags for {} tokens", tags.len(), tokens.len()), "give exactly one tag per token"));
    }
    let names = column.class_names.as_deref().or(tag_names).unwrap_or_default();
    let named = tags.iter().map(|tag| match tag.parse::<i64>() {
        _ if tag.is_empty() => Err(fail("a tag is empty".into(), "write O for a token outside any entity")),
        Ok(number) => {
            usize::try_from(number).ok().and_then(|index| names.get(index)).map(String::as_str).ok_or_else(|| {
                fail(
                    format!("the tag {number} is a number with no name"),
                    "list the tags in order with --classes, or write them as names",
                )
            })
        }
        Err(_) => Ok(tag.as_str()),
    });
    let named = named.collect::<Result<Vec<&str>>>()?;
    let offsets = locate_tokens(text, tokens).ok_or_else(|| {
        let cause =
            format!("the tokens {} do not spell the row's text {}", list_names([tokens.join(" ")]), list_names([text]));
        fail(cause, "use the same sentences, in the same order")
    })?;
    Ok(spans_from_tags(&offsets, named))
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

    #[test]
    fn every_mention_is_a_span_inside_the_text() {
        let twice = json!([{"type": "LOC", "mentions": [{"start_offset": 3, "end_offset": 5}, {"start_offset": 0, "end_offset": 2}]}]);
        let ranges: Vec<_> =
            parse_spans(&twice, "東京 東京").unwrap().iter().map(|span| (span.start, span.end)).collect();
        assert_eq!(ranges, [(0, 2), (3, 5)]);
        assert!(parse_spans(&twice, "東京 東").unwrap_err().contains("3..5 lies outside"));
    }
}

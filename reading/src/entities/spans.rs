//! Entities as lists of spans.

use std::borrow::Cow;

use azimuth_domain::{Result, list_names};
use azimuth_formats::Cell;
use azimuth_postprocessing::{Span, Tag};
use serde_json::{Value, json};
use unicode_normalization::UnicodeNormalization;

use super::{
    Offsets,
    offsets::{Mention, Ruler},
};
use crate::scores::is_probability;

/// How to write an entity, for messages.
pub const SHAPE: &str = r#"write each entity as {"type": "LOC", "mentions": [{"start_offset": 0, "end_offset": 6}]}, in code points with the end exclusive"#;

fn first_of<'a>(value: &'a Value, names: &[&str], position: usize) -> Option<&'a Value> {
    let letters = |name: &str| name.replace('_', "").to_lowercase();
    let in_any_case = |name: &&str| Some(value.as_object()?.iter().find(|(key, _)| letters(key) == letters(name))?.1);
    // A list may have the type first, as in ["LOC", 3, 7].
    let position =
        if value[0].is_string() && value[2].is_number() && position < 3 { (position + 1) % 3 } else { position };
    let named = names.iter().find_map(|name| value.get(name)).or_else(|| names.iter().find_map(in_any_case));
    named.or(value.get(position)).filter(|found| !found.is_null())
}

/// An entity's type. Label Studio gives a list, which can hold several.
fn types_of(entity: &Value) -> Result<Vec<String>, String> {
    let keys = ["type", "label", "entity_group", "entity", "entity_type", "tag", "category"];
    // In {"type": "span", "label": "LOC"}, the type is that of the record.
    let is_of_record =
        entity["type"].as_str().is_some_and(|kind| ["span", "entity", "ner"].contains(&kind.to_lowercase().as_str()));
    let other = first_of(entity, &keys[1..], 2).filter(|_| is_of_record);
    let written = match other.or(first_of(entity, &keys, 2)) {
        Some(kind) => std::slice::from_ref(kind),
        None => entity["labels"].as_array().map(Vec::as_slice).unwrap_or_default(),
    };
    let kinds: Vec<String> = written.iter().map(|kind| Cell::from(kind).text().trim().nfc().collect()).collect();
    if kinds.is_empty() || kinds.iter().any(String::is_empty) { Err("an entity has no type".into()) } else { Ok(kinds) }
}

/// Rewrites the forms whose fields mean something else than their names or places suggest.
fn in_usual_form<'a>(entity: &'a Value, text: &str) -> Cow<'a, Value> {
    let covered = |start: u64, end: u64| String::from_iter(text.chars().take(end as usize).skip(start as usize));
    let changed = |changes: &[(&str, Value)]| {
        let mut copy = entity.clone();
        changes.iter().for_each(|(key, value)| copy[key] = value.clone());
        Cow::Owned(copy)
    };
    if let (Some(start), Some(end), true) = (entity[1].as_u64(), entity[2].as_u64(), entity[3].is_string())
        && entity[0] == covered(start, end)
    {
        // spaCy's examples list an entity's words first and its type last.
        Cow::Owned(json!([start, end, entity[3]]))
    } else if let (Some(start), Some(length)) = (entity["offset"].as_u64(), entity["length"].as_u64()) {
        changed(&[("start", start.into()), ("end", start.saturating_add(length).into())])
    } else if let Some(kind) =
        entity["entity"].as_str().filter(|kind| Tag::parse(kind).kind == Some(kind) && !kind.starts_with("LABEL_"))
        && entity["index"].is_number()
        && entity["word"].is_string()
    {
        // This is one token from a model whose tags are bare types.
        changed(&[("entity", format!("I-{kind}").into())])
    } else {
        Cow::Borrowed(entity)
    }
}

pub(super) fn parse_mentions(entities: &Value, text: &str) -> Result<Vec<Mention>, String> {
    let mut all = Vec::new();
    for entity in entities.as_array().ok_or("this is not a list of entities")? {
        // A transformers pipeline lists the outside too if it is told to ignore no labels.
        if entity["entity_group"] == "O" || entity["entity"] == "O" {
            continue;
        }
        let entity = &*in_usual_form(entity, text);
        let kinds = types_of(entity)?;
        // A list's fourth item may be the entity's words, and not its score.
        let score = first_of(entity, &["score"], 3).filter(|score| entity.is_object() || !score.is_string());
        let score = score.map(|score| {
            let number =
                Cell::from(score).number().map(|number| number as f32).filter(|number| is_probability(*number));
            number.map(|number| number.clamp(0.0, 1.0)).ok_or(format!("the score {score} is not a number from 0 to 1"))
        });
        let score = score.transpose()?;
        let mentions =
            entity.get("mentions").and_then(Value::as_array).map_or(std::slice::from_ref(entity), Vec::as_slice);
        if mentions.is_empty() {
            return Err(format!("a {} entity has no mentions", kinds[0]));
        }
        for mention in mentions {
            let offset = |names: &[&str], position: usize| {
                let number = first_of(mention, names, position).and_then(|value| Cell::from(value).number());
                let whole = number.filter(|number| number.fract() == 0.0).map(|number| number as i64);
                whole.ok_or_else(|| format!("a {} entity has no whole number as its {}", kinds[0], names[0]))
            };
            let (start, end) = (
                offset(&["start_offset", "start_char", "start", "begin", "begin_offset", "start_pos", "start_idx"], 0)?,
                offset(&["end_offset", "end_char", "end", "end_pos", "end_idx"], 1)?,
            );
            for kind in kinds.iter().cloned() {
                all.push(Mention { start, end, kind, score, surface: mention["text"].as_str().map(str::to_owned) });
            }
        }
    }
    Ok(all)
}

pub(super) fn to_spans(mentions: &[Mention], ruler: &Ruler) -> Result<Vec<Span>, String> {
    let mut spans = Vec::new();
    for mention in mentions {
        let (start, end) = ruler.locate(mention)?;
        spans.push(Span { start, end, kind: mention.kind.clone(), score: mention.score });
    }
    spans.sort_by_key(|span| (span.start, span.end));
    Ok(spans)
}

/// Reads one row's entities and checks them against its text. Each mention becomes a span.
pub fn parse_spans(entities: &Value, text: &str) -> Result<Vec<Span>, String> {
    to_spans(&parse_mentions(entities, text)?, &Ruler::new(text, Offsets::CodePoints))
}

/// The same for offsets of any kind. An entity that quotes its words must cover them.
pub fn parse_spans_in(entities: &Value, text: &str, offsets: Offsets) -> Result<Vec<Span>, String> {
    if matches!(offsets, Offsets::Tokens | Offsets::TokensInclusive) {
        return Err("offsets can count tokens only in a file, where the tokens are known".into());
    }
    let (mentions, ruler) = (parse_mentions(entities, text)?, Ruler::new(text, offsets));
    for mention in &mentions {
        let covered = ruler.slice(ruler.locate(mention)?);
        if let Some(surface) = mention.surface.as_ref().filter(|surface| surface.trim() != covered.trim()) {
            let Mention { start, end, kind, .. } = mention;
            let (covered, surface) = (list_names([covered]), list_names([surface]));
            return Err(format!("the {kind} span {start}..{end} covers {covered}, but is said to be {surface}"));
        }
    }
    to_spans(&mentions, &ruler)
}

/// Spans in RIME's shape, with their scores.
pub fn to_json(spans: &[Span]) -> Value {
    let entity = |span: &Span| {
        let mut entity = json!({"type": span.kind, "mentions": [{"start_offset": span.start, "end_offset": span.end}]});
        if let Some(score) = span.score {
            entity["score"] = azimuth_formats::short_number(score);
        }
        entity
    };
    spans.iter().map(entity).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_mention_is_a_span_inside_the_text() {
        let twice = json!([{"type": "LOC", "mentions": [{"start_offset": 3, "end_offset": 5}, {"start_offset": 0, "end_offset": 2}]}]);
        let ranges: Vec<_> =
            parse_spans(&twice, "東京 東京").unwrap().iter().map(|span| (span.start, span.end)).collect();
        assert_eq!(ranges, [(0, 2), (3, 5)]);
        assert!(parse_spans(&twice, "東京 東").unwrap_err().contains("3..5 lies outside"));
    }
}

//! Entities as lists of spans.

use azimuth_domain::{Error, Result, list_names};
use azimuth_formats::Cell;
use azimuth_postprocessing::Span;
use serde_json::{Value, json};
use unicode_normalization::UnicodeNormalization;

use super::{
    EntityColumn, EntityOptions, Found, Offsets, Side,
    offsets::{Mention, Ruler, likelier},
    pieces,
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
    let written =
        match first_of(entity, &["type", "label", "entity_group", "entity", "entity_type", "tag", "category"], 2) {
            Some(kind) => std::slice::from_ref(kind),
            None => entity["labels"].as_array().map(Vec::as_slice).unwrap_or_default(),
        };
    let kinds: Vec<String> = written.iter().map(|kind| Cell::from(kind).text().trim().nfc().collect()).collect();
    if kinds.is_empty() || kinds.iter().any(String::is_empty) { Err("an entity has no type".into()) } else { Ok(kinds) }
}

fn parse_mentions(entities: &Value) -> Result<Vec<Mention>, String> {
    let mut all = Vec::new();
    for entity in entities.as_array().ok_or("this is not a list of entities")? {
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
                offset(&["start_offset", "start", "start_char", "begin", "begin_offset", "start_pos", "start_idx"], 0)?,
                offset(&["end_offset", "end", "end_char", "end_pos", "end_idx"], 1)?,
            );
            for kind in kinds.iter().cloned() {
                all.push(Mention { start, end, kind, score, surface: mention["text"].as_str().map(str::to_owned) });
            }
        }
    }
    Ok(all)
}

fn to_spans(mentions: &[Mention], ruler: &Ruler) -> Result<Vec<Span>, String> {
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
    to_spans(&parse_mentions(entities)?, &Ruler::new(text, Offsets::CodePoints))
}

/// The same for offsets of any kind. An entity that quotes its words must cover them.
pub fn parse_spans_in(entities: &Value, text: &str, offsets: Offsets) -> Result<Vec<Span>, String> {
    let (mentions, ruler) = (parse_mentions(entities)?, Ruler::new(text, offsets));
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

impl EntityColumn<'_> {
    /// Reads the column as lists of spans.
    pub fn spans(&self) -> Result<Found> {
        let mut found = Found::default();
        let is_missing = |index: usize| self.column.cell(self.rows[index]).is_blank();
        // Where some rows say [] for "no entities", a row that says nothing has not been labelled.
        let is_empty_list = |cell: Cell| cell.nested().is_some_and(|list| list.as_array().is_some_and(Vec::is_empty));
        let allows_missing =
            self.options.side == Side::Data && (self.options.is_partial || self.column.cells().any(is_empty_list));
        let mut rows = Vec::new();
        for (index, text) in self.texts.iter().enumerate() {
            rows.push((text, if allows_missing && is_missing(index) { Vec::new() } else { self.mentions(index)? }));
        }
        let side = self.options.side;
        let offsets = self.settle_offsets(&mut rows, &mut found)?;
        let better = likelier(&rows, offsets);
        // To state the default is to say that it is right.
        let doubt = better.filter(|_| self.options.offsets != Some(Offsets::CodePoints));

        let (mut misquoted, mut position, mut trimmed) = (Vec::new(), 0, 0);
        for (index, (text, mentions)) in rows.iter().enumerate() {
            let ruler = Ruler::new(text, offsets);
            let mut spans = to_spans(mentions, &ruler).map_err(|cause| {
                Error::new(self.place(index), cause, better.map_or(SHAPE.into(), |(other, _)| other.advice(side)))
            })?;
            for span in &mut spans {
                let range = ruler.trimmed((span.start, span.end));
                trimmed += usize::from(range != (span.start, span.end));
                (span.start, span.end) = range;
            }
            found.spans.push(Some(spans).filter(|_| !is_missing(index)));
            for mention in mentions {
                let covered = ruler.locate(mention).map(|range| ruler.slice(range)).unwrap_or_default();
                let describe = || {
                    let Mention { start, end, kind, .. } = mention;
                    format!("{}: the {kind} span {start}..{end} covers {}", self.place(index), list_names([&covered]))
                };
                if let Some((other, _)) = doubt.filter(|&(_, first)| first == position) {
                    found.warnings.push(format!("{}, and {}", describe(), other.advice(side)));
                }
                if let Some(surface) = mention.surface.as_ref().filter(|surface| surface.trim() != covered.trim()) {
                    misquoted.push(format!("{}, but the file says {}", describe(), list_names([surface])));
                }
                position += 1;
            }
        }
        if let Some(first) = misquoted.first().filter(|_| doubt.is_none()) {
            found.warnings.push(format!(
                "{first}; {} span(s) differ so, and their offsets were used; check that the text is unchanged since it was labelled",
                misquoted.len()
            ));
        }
        let source = &self.table.source;
        if trimmed > 0 {
            found.notes.push(format!("{source}: white space was trimmed from the edge of {trimmed} span(s)"));
        }
        if pieces::are_tagged(found.spans.iter().flatten().flatten()) {
            for (spans, text) in found.spans.iter_mut().zip(self.texts.iter()) {
                *spans = spans.as_ref().map(|tokens| pieces::group(tokens, text));
            }
            found.notes.push(format!("{source}: the spans are tokens with tags, and were grouped into entities"));
        }
        Ok(found)
    }

    /// What the offsets count. Those that count tokens are turned into code points.
    fn settle_offsets(&self, rows: &mut [(&str, Vec<Mention>)], found: &mut Found) -> Result<Offsets> {
        let EntityOptions { offsets: stated, presumed_offsets, .. } = self.options;
        let has_wide_characters = || rows.iter().any(|(text, _)| text.chars().any(|c| c.len_utf16() > 1));
        let presumed = presumed_offsets.filter(|&presumed| has_wide_characters() && likelier(rows, presumed).is_none());
        let offsets = stated.or_else(|| self.counts_tokens(rows)).or(presumed).unwrap_or_default();
        if stated.is_none() && offsets != Offsets::CodePoints {
            let flag = if self.options.side == Side::Data { "--data-offsets" } else { "--prediction-offsets" };
            found.notes.push(format!(
                "{}: the offsets count {}; {flag} says otherwise",
                self.table.source,
                offsets.describe()
            ));
        }
        if !matches!(offsets, Offsets::Tokens | Offsets::TokensInclusive) {
            return Ok(offsets);
        }
        self.count_code_points(rows, offsets).map(|()| Offsets::CodePoints)
    }

    fn mentions(&self, index: usize) -> Result<Vec<Mention>> {
        let fail = |cause: String, fix: &str| Error::new(self.place(index), cause, fix);
        let cell = self.column.cell(self.rows[index]);
        if cell.is_blank() {
            return Err(fail("the entities are missing".into(), "write [] for a text that has none"));
        }
        let entities = cell.nested().ok_or_else(|| fail("this is not a list of entities".into(), SHAPE))?;
        parse_mentions(&entities).map_err(|cause| fail(cause, SHAPE))
    }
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

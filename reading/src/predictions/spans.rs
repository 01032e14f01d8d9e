//! Predicted entities: as spans, or as a tag for each token.

use azimuth_domain::Result;
use azimuth_formats::Column;
use serde_json::Value;

use super::{PredictionTable, Predictions};
use crate::{
    Entities, Output, column_names,
    entities::{EntityColumn, Found},
};

/// The predicted entities, if the table has any.
pub fn read(source: &PredictionTable) -> Result<Option<Predictions>> {
    let table = source.table;
    let has_tokens =
        source.target.table.find_any(column_names::TOKENS)?.or(table.find_any(column_names::TOKENS)?).is_some();
    let could_be = |column: &&Column| {
        !source.is_data_column(column) && (holds_entities(column) || (holds_tags(column) && has_tokens))
    };
    let named = table.find_any(column_names::PREDICTED_ENTITIES)?.or(table.find_any(column_names::PREDICTED_TAGS)?);
    let marked = || table.columns.iter().filter(|column| column_names::says_predicted(&column.name)).find(could_be);
    // In a file of its own, a column named like the gold one is the prediction, unless it only repeats the gold.
    let like_gold = table
        .find_any(column_names::ENTITIES)?
        .or(table.find_any(&column_names::TAGS[..if has_tokens { column_names::TAGS.len() } else { 1 }])?);
    let like_gold = like_gold
        .filter(|column| !source.inline && (source.is_export || column.cells().all(|cell| cell.nested().is_some())));
    let bare =
        table.columns.first().filter(|column| !source.inline && column.name.is_empty() && holds_entities(column));
    let Some(column) = named.or_else(marked).or(like_gold).or(bare) else { return Ok(None) };
    let is_tokens = |other: &Column| column_names::TOKENS.iter().any(|name| other.is_named(name));
    let mut notes = source.check_not_gold(column, |other| could_be(&other) && !is_tokens(other))?;

    let is_spans =
        column_names::PREDICTED_ENTITIES.iter().chain(column_names::ENTITIES).any(|name| column.is_named(name));
    let (texts, options) = (source.target.texts, source.target.options);
    let entities = EntityColumn { table, column, rows: source.rows, texts, options };
    let found = if is_spans || holds_entities(column) { entities.spans()? } else { from_tags(source, entities)? };
    notes.extend(found.warnings);
    let output = Output::Entities(Entities { spans: found.spans, types: None });
    Ok(Some(Predictions { notes, remarks: found.notes, ..Predictions::new(output, vec![column.name.clone()]) }))
}

fn holds_lists_of(column: &Column, is_item: impl Fn(&Value) -> bool) -> bool {
    column
        .cells()
        .all(|cell| cell.nested().is_some_and(|list| list.as_array().is_some_and(|items| items.iter().all(&is_item))))
}

fn holds_entities(column: &Column) -> bool {
    holds_lists_of(column, |item| {
        item.is_array() || ["mentions", "start", "start_offset"].iter().any(|key| item.get(key).is_some())
    })
}

fn holds_tags(column: &Column) -> bool {
    holds_lists_of(column, |item| item.is_string() || item.is_u64())
}

fn from_tags(source: &PredictionTable, entities: EntityColumn) -> Result<Found> {
    let target = source.target;
    let (theirs, ours) = (source.table.find_any(column_names::TOKENS)?, target.table.find_any(column_names::TOKENS)?);
    let gold_names = target.label_column.and_then(|name| target.table.find(name).ok()??.class_names.as_deref());
    let tokens = theirs.map(|column| (column, source.rows)).or(ours.map(|column| (column, target.kept)));
    entities.tags(tokens, gold_names.or(Some(target.classes)))
}

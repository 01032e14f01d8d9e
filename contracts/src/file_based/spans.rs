//! Predicted entities: as spans, or as a tag for each token.

use azimuth_formats::{Column, Result};
use azimuth_postprocessing::Span;

use super::{Predictions, Source};
use crate::{
    Entities, Output, column_names,
    entities::{spans_from_tag_cell, spans_in_cell, strings_in_cell},
};

/// The predicted entities, if the table has any.
pub fn read(source: &Source) -> Result<Option<Predictions>> {
    let table = source.table;
    // In a file of its own, a column named like the gold one can only be the prediction.
    let find = |predicted: &[&str], gold: &[&str]| -> Result<Option<&Column>> {
        let alone =
            table.find_any(gold)?.filter(|column| !source.inline && column.cells().all(|cell| cell.nested().is_some()));
        Ok(table.find_any(predicted)?.or(alone))
    };
    let bare_lists =
        table.columns.first().filter(|column| !source.inline && column.name.is_empty() && holds_entities(column));
    let has_tags =
        source.target.table.find_any(column_names::TOKENS)?.or(table.find_any(column_names::TOKENS)?).is_some();
    let tag_names = if has_tags { column_names::TAGS } else { &column_names::TAGS[..1] };

    let (column, spans) = if let Some(column) =
        find(column_names::PREDICTED_ENTITIES, column_names::ENTITIES)?.or(bare_lists)
    {
        let read = |(index, &row): (usize, &usize)| spans_in_cell(table, column, row, source.target.texts.get(index));
        (column, source.rows.iter().enumerate().map(read).collect::<Result<_>>()?)
    } else if let Some(column) = find(column_names::PREDICTED_TAGS, tag_names)? {
        (column, from_tags(source, column)?)
    } else {
        return Ok(None);
    };
    let output = Output::Entities(Entities { spans, types: None });
    Ok(Some(Predictions::new(output, vec![column.name.clone()])))
}

fn holds_entities(column: &Column) -> bool {
    column.cells().all(|cell| {
        cell.nested().is_some_and(|list| list.as_array().is_some_and(|items| items.iter().all(|item| item.is_object())))
    })
}

fn from_tags(source: &Source, tags: &Column) -> Result<Vec<Vec<Span>>> {
    let target = source.target;
    let (theirs, ours) = (source.table.find_any(column_names::TOKENS)?, target.table.find_any(column_names::TOKENS)?);
    let gold_names = target.label_column.and_then(|name| target.table.find(name).ok()??.class_names.as_deref());
    let read = |(index, &row): (usize, &usize)| {
        let text = target.texts.get(index);
        let tokens = match (theirs, ours) {
            (Some(column), _) => strings_in_cell(column, row),
            (None, Some(column)) => strings_in_cell(column, target.kept[index]),
            (None, None) => text.split_whitespace().map(str::to_owned).collect(),
        };
        spans_from_tag_cell(source.table, tags, row, (text, &tokens), gold_names.or(Some(target.classes)))
    };
    source.rows.iter().enumerate().map(read).collect()
}

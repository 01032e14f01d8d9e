//! Importers of labelling tools' exports, which rewrite them as tables with plain columns of texts and entities.

mod doccano;
mod label_studio;
mod prodigy;
mod spacy;

use std::collections::HashSet;

use azimuth_domain::Result;
use azimuth_formats::{Cell, Column, Table};
use serde_json::Value;

use crate::{column_names, entities::Side};

/// For each row, why it holds no right answer, if it does not. Empty when every row does.
pub type LeftOut = Vec<Option<&'static str>>;

/// A table that was recognised and rewritten.
pub struct Imported {
    /// What it was read as, for the user to see.
    pub note: String,
    /// The rows that the tool marks as not labelled.
    pub left_out: LeftOut,
}

/// The reader of one shape of export.
struct Importer {
    name: &'static str,
    /// Whether a column holds this shape's entities.
    is_in: fn(&Table, &Column) -> bool,
    /// Rewrites a table, given that column's index. Warnings go to the table's notes.
    rewrite: fn(&mut Table, usize, Side) -> Result<LeftOut>,
}

const IMPORTERS: [Importer; 8] = [
    label_studio::TASKS,
    label_studio::FLAT,
    prodigy::TASKS,
    spacy::DOCS,
    spacy::SPAN_GROUPS,
    spacy::PAIRS,
    spacy::CORPUS,
    doccano::LINES,
];

/// Rewrites a table if it is an export. Another column of right answers stops that: the one that the user named as
/// `label_column`, one of entities, or one of classes unless the user `wants_entities`.
pub fn rewrite(
    table: &mut Table,
    side: Side,
    label_column: Option<&str>,
    wants_entities: bool,
) -> Result<Option<Imported>> {
    let find =
        |importer: Importer| Some((table.columns.iter().position(|column| (importer.is_in)(table, column))?, importer));
    let Some((index, importer)) = IMPORTERS.into_iter().find_map(find) else { return Ok(None) };
    let column = &table.columns[index];
    let is_usual =
        is_any(column, column_names::ENTITIES) || (side == Side::Data && is_any(column, &["label", "labels"]));
    let classes = if is_usual { &column_names::LABEL[..1] } else { column_names::LABEL };
    let is_rival = |other: &Column| match label_column {
        Some(name) => other.is_named(name),
        None => {
            is_any(other, &["entities", "ner_tags"])
                || (!is_usual && other.is_named("spans") && first_item(other).is_some())
                || (!wants_entities && is_any(other, classes))
        }
    };
    if table.columns.iter().any(|other| !std::ptr::eq(other, column) && is_rival(other)) {
        return Ok(None);
    }
    let (name, keeps_name) = (column.name.clone(), is_usual || label_column.is_some_and(|name| column.is_named(name)));
    let left_out = (importer.rewrite)(table, index, side)?;
    if let Some(column) = table.columns.iter_mut().find(|column| column.name == name && !keeps_name) {
        column.name = "entities".into();
    }
    Ok(Some(Imported { note: format!("{}: read as {}", table.source, importer.name), left_out }))
}

fn is_any(column: &Column, names: &[&str]) -> bool {
    names.iter().any(|name| column.is_named(name))
}

fn named<'a>(table: &'a Table, name: &str) -> Option<&'a Column> {
    table.columns.iter().find(|column| column.name == name)
}

/// A cell as JSON, with a list or object that was saved as text read back.
fn value_of(cell: Cell) -> Value {
    match (cell.nested(), cell) {
        (Some(nested), _) => nested.into_owned(),
        _ if cell.is_blank() => Value::Null,
        (_, Cell::Json(value)) => value.clone(),
        _ => cell.text().into_owned().into(),
    }
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map(Vec::as_slice).unwrap_or_default()
}

/// The first item of the first list that has any.
fn first_item(column: &Column) -> Option<Value> {
    column.cells().find_map(|cell| cell.nested()?.get(0).cloned())
}

/// Warns of some rows, if there are any.
fn warn(table: &mut Table, rows: &[usize], what: &str) {
    if let Some(&first) = rows.first() {
        let warning = format!("{}: {} row(s), this one first, {what}", table.place(first), rows.len());
        table.notes.push(warning);
    }
}

/// Tools write a row for each person who labelled a text, and `key` tells the texts apart.
fn warn_of_repeats(table: &mut Table, key: &str, left_out: &LeftOut) {
    let Some(column) = named(table, key) else { return };
    let mut seen = HashSet::new();
    let is_repeat = |&row: &usize| {
        left_out[row].is_none() && !column.cell(row).is_blank() && !seen.insert(column.cell(row).text().into_owned())
    };
    let repeats: Vec<usize> = (0..table.rows()).filter(is_repeat).collect();
    warn(
        table,
        &repeats,
        &format!("repeat an earlier {key:?}, so such a text counts once for each time it was labelled"),
    );
}

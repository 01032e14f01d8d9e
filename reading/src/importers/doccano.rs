//! doccano's JSON Lines for sequence labelling. Its export with relations needs no rewriting.

use azimuth_domain::Result;
use azimuth_formats::{Column, Table};

use super::{Importer, LeftOut, first_item, is_any, named};
use crate::{
    column_names,
    entities::{Offsets, Side},
};

pub const LINES: Importer = Importer { name: "doccano's spans", is_in: holds_spans, rewrite };

fn holds_spans(_: &Table, column: &Column) -> bool {
    is_any(column, &["label", "labels", "annotations"])
        && first_item(column).is_some_and(|span| {
            (span[0].is_number() && span[2].is_string())
                || (span["start_offset"].is_number() && !span["label"].is_null())
        })
}

fn rewrite(table: &mut Table, index: usize, _: Side) -> Result<LeftOut> {
    if first_item(&table.columns[index]).is_some_and(|span| span["label"].is_number()) {
        let warning = "the entity types are doccano's label ids; export as JSONL(Text-Labels) to have their names";
        table.notes.push(format!("{}: {warning}", table.source));
    }
    // Some versions call the text "data".
    if named(table, "data").is_some() && !table.columns.iter().any(|column| is_any(column, column_names::TEXT)) {
        table.columns.iter_mut().filter(|column| column.name == "data").for_each(|column| column.name = "text".into());
    }
    Ok(LeftOut::new())
}

/// doccano measures in the browser, and so counts UTF-16 units. Other tools write its shape of spans too, but not the
/// columns that it puts beside them.
pub fn offsets(table: &Table) -> Option<Offsets> {
    ["Comments", "relations", "id"].iter().any(|name| named(table, name).is_some()).then_some(Offsets::Utf16)
}

//! Prodigy's `db-out`: a task on each line, with its spans and the answer that it was given.

use azimuth_domain::{Error, Result};
use azimuth_formats::{Column, Table, Values};
use serde_json::{Value, json};

use super::{Importer, LeftOut, named, value_of, warn, warn_of_repeats};
use crate::entities::Side;

pub const TASKS: Importer = Importer { name: "a Prodigy export", is_in: holds_spans, rewrite };

fn holds_spans(table: &Table, column: &Column) -> bool {
    let is_answer =
        |answers: &Column| answers.cells().all(|cell| ["accept", "reject", "ignore"].contains(&&*cell.text()));
    column.name == "spans" && (named(table, "_input_hash").is_some() || named(table, "answer").is_some_and(is_answer))
}

fn rewrite(table: &mut Table, index: usize, side: Side) -> Result<LeftOut> {
    // A task in which nothing was marked has no spans at all.
    let or_none = |spans: Value| if spans.is_null() { json!([]) } else { spans };
    let mut spans: Vec<Value> = table.columns[index].cells().map(value_of).map(or_none).collect();
    let mut left_out = vec![None; table.rows()];
    // As predictions, spans are what was suggested, whatever the answer.
    if side == Side::Data {
        left_out = (0..table.rows()).map(|row| why_left_out(table, row)).collect::<Result<_>>()?;
        let kept = || (0..left_out.len()).filter(|&row| left_out[row].is_none());
        let mut with_refused = Vec::new();
        for row in kept() {
            let Some(list) = spans[row].as_array_mut() else { continue };
            let before = list.len();
            list.retain(|span| span["answer"] != "reject" && span["answer"] != "ignore");
            with_refused.extend((list.len() < before).then_some(row));
        }
        warn(table, &with_refused, "have spans that were rejected or ignored, and those were left out");
        let is_binary = |&row: &usize| named(table, "_view_id").is_some_and(|views| views.cell(row).text() == "ner");
        let binary: Vec<usize> = kept().filter(is_binary).collect();
        warn(table, &binary, "answer yes or no to one suggestion, so their other entities may be unmarked");
        warn_of_repeats(table, "_input_hash", &left_out);
    }
    table.columns[index].values = Values::Json(spans);
    Ok(left_out)
}

fn why_left_out(table: &Table, row: usize) -> Result<Option<&'static str>> {
    let Some(answers) = named(table, "answer") else { return Ok(None) };
    match answers.cell(row).text().trim() {
        "accept" | "" => Ok(None),
        "reject" | "ignore" => Ok(Some("their answer is \"reject\" or \"ignore\"")),
        other => Err(Error::new(
            table.cell_place(row, answers),
            format!("the answer {other:?} is not one of Prodigy's"),
            "write accept, reject or ignore",
        )),
    }
}

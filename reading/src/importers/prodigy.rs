//! Prodigy's `db-out`: a task on each line, with its spans and the answer that it was given.

use azimuth_domain::{Error, Result};
use azimuth_formats::{Column, Table, Values};
use indexmap::IndexSet;
use serde_json::{Value, json};

use super::{Importer, LeftOut, named, value_of, warn, warn_of_repeats};
use crate::entities::Side;

pub const TASKS: Importer = Importer { name: "a Prodigy export", is_in: holds_spans, rewrite };

pub const CHOICES: Importer = Importer {
    name: "Prodigy's choices",
    is_in: |table, column| column.name == "accept" && is_export(table),
    rewrite: rewrite_choices,
};
pub const BINARY: Importer = Importer {
    name: "Prodigy's answers of yes or no",
    is_in: |table, column| column.name == "label" && is_export(table) && named(table, "answer").is_some(),
    rewrite: rewrite_binary,
};

fn is_export(table: &Table) -> bool {
    let is_answer =
        |answers: &Column| answers.cells().all(|cell| ["accept", "reject", "ignore"].contains(&&*cell.text()));
    named(table, "_input_hash").is_some() || named(table, "answer").is_some_and(is_answer)
}

fn holds_spans(table: &Table, column: &Column) -> bool {
    column.name == "spans" && is_export(table)
}

/// Leaves the classes as the only column of answers.
fn keep_as_label(table: &mut Table, classes: Vec<Value>) {
    table.columns.retain(|column| !["label", "accept", "options", "answer"].contains(&column.name.as_str()));
    table.columns.push(Column::new("label", Values::Json(classes)));
}

fn rewrite_choices(table: &mut Table, index: usize, side: Side) -> Result<LeftOut> {
    let left_out: LeftOut = (0..table.rows()).map(|row| why_left_out(table, row)).collect::<Result<_>>()?;
    if side == Side::Data {
        warn_of_repeats(table, "_input_hash", &left_out);
    }
    let chosen = table.columns[index].cells().map(value_of).collect();
    keep_as_label(table, chosen);
    Ok(left_out)
}

/// Each task asks whether its label holds, so a rejected label is not the right one.
fn rewrite_binary(table: &mut Table, index: usize, _: Side) -> Result<LeftOut> {
    let asked: Vec<String> = table.columns[index].cells().map(|cell| cell.text().into_owned()).collect();
    let answers: Vec<String> =
        named(table, "answer").into_iter().flat_map(Column::cells).map(|cell| cell.text().into_owned()).collect();
    let classes: IndexSet<&String> = asked.iter().collect();
    let rejected: Vec<usize> = (0..answers.len()).filter(|&row| answers[row] == "reject").collect();
    if let ([only], [first, ..]) = (&Vec::from_iter(&classes)[..], &rejected[..]) {
        let cause = format!(
            "every task asks about {only:?}, and \"answer\" says whether it holds, so \"label\" is not the class"
        );
        let fix =
            "pass --label-column answer, and name the model's classes with --class-map, as in yes=accept,no=reject";
        return Err(Error::new(table.place(*first), cause, fix));
    }
    let other = |class: &String| classes.iter().find(|other| **other != class).filter(|_| classes.len() == 2);
    let label = |(class, answer): (&String, &String)| match answer.as_str() {
        "reject" => json!(other(class)),
        "ignore" => Value::Null,
        _ => json!(class),
    };
    let labels = asked.iter().zip(&answers).map(label).collect();
    let fate =
        if classes.len() == 2 { "so they have the other of the two classes" } else { "so they count as unlabelled" };
    warn(table, &rejected, &format!("have the answer \"reject\", {fate}"));
    warn_of_repeats(table, "_input_hash", &vec![None; answers.len()]);
    keep_as_label(table, labels);
    Ok(LeftOut::new())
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

//! Label Studio: whole tasks with their annotations and predictions, and the flat JSON-MIN, CSV and TSV.

use azimuth_domain::{Error, Result, list_names};
use azimuth_formats::{Column, Table, Values};
use indexmap::IndexSet;
use serde_json::{Value, json};

use super::{Importer, LeftOut, first_item, is_any, list, named, value_of, warn, warn_of_repeats};
use crate::{column_names, entities::Side};

pub const TASKS: Importer = Importer {
    name: "Label Studio tasks",
    is_in: |table, column| has_result(table, column, is_span),
    rewrite: |table, _, side| rewrite_tasks(table, side, ["entities", "predicted_entities"], entities),
};
pub const CHOICES: Importer = Importer {
    name: "Label Studio tasks with choices",
    is_in: |table, column| has_result(table, column, |value| choices(value).is_some()),
    rewrite: |table, _, side| rewrite_tasks(table, side, ["label", "prediction"], classes),
};
pub const FLAT: Importer = Importer {
    name: "a flat Label Studio export",
    is_in: |_, column| {
        !column_names::says_predicted(&column.name) && first_item(column).is_some_and(|value| is_span(&value))
    },
    rewrite: rewrite_flat,
};

const UNLABELLED: &str = "they were skipped or have no annotation";

fn is_span(value: &Value) -> bool {
    value["labels"].is_array() && value.get("start").is_some()
}

/// The classes that a result chooses. A taxonomy gives the path to each.
fn choices(value: &Value) -> Option<Vec<Value>> {
    let last_steps =
        || Some(value["taxonomy"].as_array()?.iter().filter_map(|path| list(path).last().cloned()).collect());
    value["choices"].as_array().cloned().or_else(last_steps)
}

/// Whether a column has the annotations or predictions of tasks, and something holds for a result's value.
fn has_result(table: &Table, column: &Column, holds: fn(&Value) -> bool) -> bool {
    let has_one = |one: &Value| list(&one["result"]).iter().any(|result| holds(&result["value"]));
    is_any(column, &["annotations", "completions", "predictions"])
        && named(table, "data").is_some()
        && column.cells().any(|cell| cell.nested().is_some_and(|all| list(&all).iter().any(has_one)))
}

fn rewrite_flat(table: &mut Table, index: usize, side: Side) -> Result<LeftOut> {
    let is_unlabelled = |row: usize| {
        table.columns[index].cell(row).is_blank()
            && named(table, "annotation_id").is_some_and(|ids| ids.cell(row).is_blank())
    };
    let left_out: LeftOut = (0..table.rows()).map(|row| is_unlabelled(row).then_some(UNLABELLED)).collect();
    // An annotation in which nothing was marked has no cell.
    let spans = table.columns[index].cells().map(value_of).zip(&left_out);
    let spans = spans.map(|(spans, reason)| if spans.is_null() && reason.is_none() { json!([]) } else { spans });
    let spans: Vec<Value> = spans.collect();
    table.columns[index].values = Values::Json(spans);
    if side == Side::Data {
        warn_of_repeats(table, "id", &left_out);
    }
    Ok(left_out)
}

/// Makes a column with this name of each task's chosen annotation or prediction.
type Answers = fn(&mut Table, &str, &[Option<&Value>]) -> Result<Column>;

/// The names are those of the columns of right answers and of predictions.
fn rewrite_tasks(
    table: &mut Table,
    side: Side,
    [gold_name, predicted_name]: [&str; 2],
    answers: Answers,
) -> Result<LeftOut> {
    let (annotations, predictions) = (lists(table, &["annotations", "completions"])?, lists(table, &["predictions"])?);
    let mut columns = data_columns(table)?;
    let predicted = choose_predictions(table, &predictions);
    let mut left_out = LeftOut::new();
    if side == Side::Data || predicted.iter().all(Option::is_none) {
        let gold = choose_annotations(table, &annotations);
        if gold.iter().any(Option::is_some) {
            left_out = gold.iter().map(|one| one.is_none().then_some(UNLABELLED)).collect();
            columns.push(answers(table, gold_name, &gold)?);
        }
    }
    if predicted.iter().any(Option::is_some) {
        let is_kept = |row: usize| left_out.get(row).is_none_or(Option::is_none);
        let lacking: Vec<usize> = (0..table.rows()).filter(|&row| is_kept(row) && predicted[row].is_none()).collect();
        if side == Side::Predictions || lacking.is_empty() {
            columns.push(answers(table, predicted_name, &predicted)?);
        } else {
            warn(table, &lacking, "have no prediction, so the file's predictions are not used");
        }
    }
    table.columns = columns;
    Ok(left_out)
}

/// Each task's annotations or predictions.
fn lists(table: &Table, names: &[&str]) -> Result<Vec<Value>> {
    let Some(column) = table.find_any(names)? else { return Ok(vec![Value::Null; table.rows()]) };
    let all: Vec<Value> = column.cells().map(value_of).collect();
    let is_sound =
        |one: &Value| one["result"].is_array() || is_skipped(one) || (one.is_u64() && column.is_named("predictions"));
    match all.iter().position(|task| !(task.is_null() || (task.is_array() && list(task).iter().all(is_sound)))) {
        Some(row) => Err(Error::new(
            table.cell_place(row, column),
            "this is not a list of objects that each have a \"result\" list",
            "export the project again as JSON",
        )),
        None => Ok(all),
    }
}

fn is_skipped(annotation: &Value) -> bool {
    annotation["was_cancelled"] == true || annotation["skipped"] == true
}

/// A column for each key of the tasks' `data`, and their `id` and `meta`. The rest is the tool's own bookkeeping.
fn data_columns(table: &Table) -> Result<Vec<Column>> {
    let data: Vec<Value> = named(table, "data").into_iter().flat_map(Column::cells).map(value_of).collect();
    let mut keys: Vec<&String> = Vec::new();
    for (row, fields) in data.iter().enumerate() {
        let fail = || Error::new(table.place(row), "this task has no data", r#"give it "data": {"text": "…"}"#);
        for key in fields.as_object().filter(|fields| !fields.is_empty()).ok_or_else(fail)?.keys() {
            if !keys.contains(&key) {
                keys.push(key);
            }
        }
    }
    let mut columns = Vec::new();
    for key in &keys {
        let mut column =
            Column::new(key.as_str(), Values::Json(data.iter().map(|row| row[key.as_str()].clone()).collect()));
        if keys.len() == 1 && !is_any(&column, column_names::TEXT) {
            column.name = "text".into();
        } else if is_any(
            &column,
            &[
                "label",
                "prediction",
                "entities",
                "annotations",
                "completions",
                "predictions",
                "predicted_entities",
                "meta",
            ],
        ) {
            column.name = format!("data.{key}");
        }
        columns.push(column);
    }
    let id = if keys.iter().any(|key| *key == "id") { "task_id" } else { "id" };
    columns.extend(named(table, "id").map(|column| Column::new(id, column.values.clone())));
    columns.extend(named(table, "meta").cloned());
    Ok(columns)
}

/// Each task's annotation: the one marked as ground truth, else the first.
fn choose_annotations<'a>(table: &mut Table, tasks: &'a [Value]) -> Vec<Option<&'a Value>> {
    let (mut chosen, mut disputed) = (Vec::new(), Vec::new());
    for (row, task) in tasks.iter().enumerate() {
        let done: Vec<&Value> = list(task).iter().filter(|one| !is_skipped(one)).collect();
        let truth = done.iter().copied().find(|one| one["ground_truth"] == true);
        disputed.extend((truth.is_none() && done.len() > 1).then_some(row));
        chosen.push(truth.or(done.first().copied()));
    }
    warn(table, &disputed, "have several annotations and none marked as ground truth, so the first was used");
    chosen
}

/// Each task's last prediction by the model version that covers the most tasks.
fn choose_predictions<'a>(table: &mut Table, tasks: &'a [Value]) -> Vec<Option<&'a Value>> {
    let version = |one: &'a Value| one["model_version"].as_str().unwrap_or_default();
    let by =
        |task: &'a Value, name: &str| list(task).iter().rfind(|&one| one["result"].is_array() && version(one) == name);
    let mut versions: Vec<&str> = Vec::new();
    for name in tasks.iter().flat_map(list).filter(|one| one.is_object()).map(version) {
        if !versions.contains(&name) {
            versions.push(name);
        }
    }
    let coverage = |name: &&str| tasks.iter().filter_map(|task| by(task, name)).count();
    let best = versions.iter().copied().max_by_key(coverage).unwrap_or_default();
    if versions.len() > 1 {
        let (source, all) = (&table.source, list_names(&versions));
        table.notes.push(format!("{source}: of the model versions {all}, only the predictions of {best:?} are read"));
    }
    let only_ids: Vec<usize> = (0..tasks.len()).filter(|&row| list(&tasks[row]).iter().any(Value::is_u64)).collect();
    warn(table, &only_ids, "give only the ids of their predictions, which cannot be read");
    tasks.iter().map(|task| by(task, best)).collect()
}

/// The spans of each task's chosen annotation or prediction; null where it has none.
fn entities(table: &mut Table, name: &str, chosen: &[Option<&Value>]) -> Result<Column> {
    let (mut cells, mut with_others) = (Vec::new(), Vec::new());
    let span = |result: &Value| {
        let value = &result["value"];
        let score = result.get("score").unwrap_or(&value["score"]);
        json!({"start": value["start"], "end": value["end"], "text": value["text"], "labels": value["labels"], "score": score})
    };
    let is_entity = |result: &&Value| result["type"] == "labels" || result["value"].get("labels").is_some();
    for (row, one) in chosen.iter().enumerate() {
        let results = one.map(|one| list(&one["result"]));
        with_others.extend(results.filter(|results| !results.iter().all(|result| is_entity(&result))).map(|_| row));
        cells.push(results.map_or(Value::Null, |results| results.iter().filter(is_entity).map(span).collect()));
    }
    warn(table, &with_others, "also have results that are not spans, such as choices or relations, which are not read");
    Ok(Column::new(name, Values::Json(cells)))
}

/// The classes of each task's chosen annotation or prediction. Predictions come with their scores if all have one.
fn classes(table: &mut Table, name: &str, chosen: &[Option<&Value>]) -> Result<Column> {
    let results = || {
        chosen
            .iter()
            .flatten()
            .flat_map(|one| list(&one["result"]))
            .filter(|result| choices(&result["value"]).is_some())
    };
    let questions: IndexSet<&str> = results().map(|result| result["from_name"].as_str().unwrap_or_default()).collect();
    if questions.len() > 1 {
        let cause = format!("its tasks answer several questions: {}", list_names(questions));
        return Err(Error::new(
            &table.source,
            cause,
            "export the project as CSV, and name one of them with --label-column",
        ));
    }
    let picked = |one: &Value| {
        Vec::from_iter(list(&one["result"]).iter().filter_map(|result| choices(&result["value"])).flatten())
    };
    let score = |one: &Value| one["result"][0]["score"].as_f64().or(one["score"].as_f64());
    let has_scores =
        name == "prediction" && chosen.iter().flatten().all(|one| score(one).is_some() && picked(one).len() == 1);
    let cell = |one: &Value| {
        if has_scores { json!({"label": picked(one)[0], "score": score(one)}) } else { picked(one).into() }
    };
    Ok(Column::new(name, Values::Json(chosen.iter().map(|one| one.map_or(Value::Null, cell)).collect())))
}

//! Works out which of the many shapes of class predictions a table has.

use std::collections::HashSet;

use azimuth_domain::{Error, Result};
use azimuth_formats::{Column, unguard_formula};

use super::{PredictionTable, Predictions, dense, ranked};
use crate::{Output, column_names};

/// The predicted classes, if the table has any.
pub fn read(source: &PredictionTable) -> Result<Option<Predictions>> {
    if let Some(found) = ranked::read_numbered(source)? {
        return Ok(Some(found));
    }
    let stated = source.table.find_any(column_names::PREDICTION)?.filter(|column| !source.is_data_column(column));
    // A "prediction" column may hold the scores themselves.
    let stated = stated.filter(|column| !dense::holds_scores(column)).or_else(|| marked_column(source));
    let scores = dense::read(source, stated)?;
    let stated = stated.or_else(|| lone_label_column(source).filter(|_| scores.is_none()));
    let confidence = source
        .table
        .find_any(column_names::CONFIDENCE)?
        .filter(|column| dense::holds_scores(column) && !source.is_data_column(column));

    let decisions = stated.map(|column| names(source, column)).transpose()?;
    let mut found = match (scores, decisions.clone(), confidence) {
        (Some(found), ..) => found,
        (None, Some(decisions), Some(confidence)) if !scores_one_class(source, &decisions, confidence) => {
            ranked::read_top(source, decisions, confidence)?
        }
        (None, stated, Some(confidence)) if stated.is_some() || !source.inline => {
            dense::from_columns(source, &[confidence])?
        }
        (None, Some(decisions), _) => Predictions::new(Output::Labels(decisions), Vec::new()),
        (None, None, _) => return Ok(None),
    };
    if let Output::Scores(scores) = &mut found.output {
        scores.decisions = decisions;
    }
    if let Some(column) = stated
        .filter(|column| !column.name.is_empty() && !column_names::PREDICTION.iter().any(|name| column.is_named(name)))
    {
        found.notes.push(format!("{}: column {:?} was read as the predicted class", source.table.source, column.name));
    }
    if let Some(column) = stated {
        found.notes.extend(source.check_not_gold(column, |other| holds_classes(source, other))?);
    }
    found.columns.extend(stated.map(|column| column.name.clone()));
    Ok(Some(found))
}

/// The one column whose header says "predicted" and that holds classes.
fn marked_column<'a>(source: &PredictionTable<'a>) -> Option<&'a Column> {
    let is_marked = |column: &&Column| {
        column_names::says_predicted(&column.name) && !source.is_data_column(column) && holds_classes(source, column)
    };
    let marked: Vec<&Column> = source.table.columns.iter().filter(is_marked).collect();
    if let [only] = marked[..] { Some(only) } else { None }
}

/// Whether most of a column's cells are known classes.
fn holds_classes(source: &PredictionTable, column: &Column) -> bool {
    let known: HashSet<String> = source.target.classes.iter().map(|class| class.to_lowercase()).collect();
    column.cells().filter(|cell| known.contains(&cell.text().trim().to_lowercase())).count() * 2 > source.table.rows()
}

/// In a file of its own with no other prediction, the one column of names that is left, or the one called "label".
fn lone_label_column<'a>(source: &PredictionTable<'a>) -> Option<&'a Column> {
    let is_label = |column: &&Column| {
        column_names::LABEL.iter().chain(&source.target.label_column).any(|name| column.is_named(name))
    };
    let of_names = || source.table.columns.iter().filter(|column| !source.inline && !dense::holds_scores(column));
    let others: Vec<&Column> = of_names().filter(|column| !dense::is_bookkeeping(source, column)).collect();
    match (&others[..], of_names().find(is_label)) {
        ([only], label) if label.is_none() || holds_classes(source, only) => Some(only),
        (_, label) => label,
    }
}

/// Whether a score beside a two-class prediction is one class's probability. A confidence cannot be under a half.
fn scores_one_class(source: &PredictionTable, decisions: &[String], scores: &Column) -> bool {
    let classes: HashSet<&String> = decisions.iter().collect();
    classes.len().max(source.target.classes.len()) <= 2
        && scores.cells().any(|cell| cell.number().is_some_and(|score| score < 0.5))
}

/// A column of class names, one for each row of the split.
pub fn names(source: &PredictionTable, column: &Column) -> Result<Vec<String>> {
    let name = |&row: &usize| match unguard_formula(column.cell(row).text().trim()) {
        "" => Err(Error::new(
            source.table.cell_place(row, column),
            "the prediction is empty",
            "give every row a predicted class",
        )),
        name => Ok(name.to_owned()),
    };
    source.rows.iter().map(name).collect()
}

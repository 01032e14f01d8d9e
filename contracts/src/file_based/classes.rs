//! Works out which of the many shapes of class predictions a table has.

use std::collections::HashSet;

use azimuth_formats::{Column, Error, Result, unguard_formula};

use super::{Predictions, Source, dense, ranked};
use crate::{Output, column_names};

/// The predicted classes, if the table has any.
pub fn read(source: &Source) -> Result<Option<Predictions>> {
    if let Some(found) = ranked::read_numbered(source)? {
        return Ok(Some(found));
    }
    let stated = source.table.find_any(column_names::PREDICTION)?.filter(|column| !source.is_data_column(column));
    // A "prediction" column may hold the scores themselves.
    let stated = stated.filter(|column| !dense::holds_scores(column));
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
    found.columns.extend(stated.map(|column| column.name.clone()));
    Ok(Some(found))
}

impl Source<'_> {
    /// Whether the data already uses this column as its text, label or id.
    pub(super) fn is_data_column(&self, column: &Column) -> bool {
        let target = self.target;
        self.inline && [Some(target.text_column), target.label_column, target.id_column].contains(&Some(&column.name))
    }
}

/// In a file of its own with no other prediction, the one column left, or the one called "label".
fn lone_label_column<'a>(source: &Source<'a>) -> Option<&'a Column> {
    let is_label = |column: &&Column| {
        column_names::LABEL.iter().chain(&source.target.label_column).any(|name| column.is_named(name))
    };
    let columns = &source.table.columns;
    let others: Vec<&Column> = columns.iter().filter(|column| !dense::is_bookkeeping(source, column)).collect();
    let found = match others[..] {
        [only] => Some(only),
        _ => columns.iter().find(is_label),
    };
    found.filter(|column| !source.inline && !dense::holds_scores(column))
}

/// Whether a score beside a two-class prediction is one class's probability. A confidence cannot be under a half.
fn scores_one_class(source: &Source, decisions: &[String], scores: &Column) -> bool {
    let classes: HashSet<&String> = decisions.iter().collect();
    classes.len().max(source.target.classes.len()) <= 2
        && scores.cells().any(|cell| cell.number().is_some_and(|score| score < 0.5))
}

/// A column of class names, one for each row of the split.
pub fn names(source: &Source, column: &Column) -> Result<Vec<String>> {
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

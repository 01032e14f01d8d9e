//! Matches the rows of a predictions file to the rows of the data.

use std::borrow::Cow;

use azimuth_domain::{Error, Result, list_names};
use azimuth_formats::{Cell, Column, Table, unguard_formula};
use foldhash::{HashMap, HashMapExt, HashSet};
use rayon::prelude::*;
use unicode_normalization::UnicodeNormalization;

use super::{Target, dense::is_numeric};
use crate::column_names;

/// Whether the first line is already a prediction, as in a list of labels or a matrix from `numpy.savetxt`.
pub fn lacks_header(table: &Table, target: Target) -> bool {
    let is_class = |name: &str| target.classes.iter().any(|class| class.eq_ignore_ascii_case(name));
    let is_number = |name: &str| Cell::Text(name).number().is_some();
    let one_short = [target.kept.len(), target.table.rows()].contains(&(table.rows() + 1));
    // pandas heads a nameless frame 0, 1, 2…
    let counts_up = table.columns.len() > 2 && table.names().enumerate().all(|(index, name)| name == index.to_string());
    let has_fraction = table.names().any(|name| name.contains(['.', ',']));
    match &table.columns[..] {
        [only] if is_class(&only.name) && !is_numeric(only) => true,
        _ => {
            table.names().all(is_number) && !counts_up && (one_short || (has_fraction && !table.names().all(is_class)))
        }
    }
}

/// The predictions file's row for each row of the split: by id, else by position. Texts must agree either way.
pub fn rows_for(table: &Table, target: Target) -> Result<Vec<usize>> {
    let own_index = table
        .find_any(&["row", "row_idx"])?
        .filter(|column| !is_class(column, target) && counts_rows(column, target.kept.len()));
    let rows = match (shared_id(table, target)?, own_index) {
        (Some((ours, theirs)), _) => by_id(table, theirs, target, |row| id(ours, row))?,
        (None, Some(theirs)) if target.table.find(&theirs.name)?.is_none() => {
            let index_in_split =
                |row| target.kept.binary_search(&row).map(|index| index.to_string()).unwrap_or_default().into();
            by_id(table, theirs, target, index_in_split)?
        }
        _ if table.rows() == target.kept.len() => (0..table.rows()).collect(),
        _ if table.rows() == target.table.rows() => target.kept.to_vec(),
        _ => {
            let cause =
                format!("{} predictions for the {} rows of {}", table.rows(), target.kept.len(), target.table.source);
            return Err(Error::new(&table.source, cause, "give one prediction per row, in the same order"));
        }
    };
    if !check_texts(table, &rows, target)? {
        check_order(table, &rows, target)?;
    }
    Ok(rows)
}

fn is_class(column: &Column, target: Target) -> bool {
    target.classes.iter().any(|class| column.is_named(class)) && is_numeric(column)
}

fn id(column: &Column, row: usize) -> Cow<'_, str> {
    match column.cell(row).text() {
        Cow::Borrowed(text) => text.trim().into(),
        number => number,
    }
}

/// Whether a column holds row indices, as the `row` column of our own files does.
fn counts_rows(column: &Column, rows: usize) -> bool {
    column.cells().len() == rows && (0..rows).all(|row| id(column, row).parse().is_ok_and(|index: usize| index < rows))
}

/// A column that both files have and whose values tell the data's rows apart.
fn shared_id<'a>(table: &'a Table, target: Target<'a>) -> Result<Option<(&'a Column, &'a Column)>> {
    let is_id_name = |name: &str| Some(name) == target.id_column || name.to_lowercase().ends_with("_id");
    let mut names: Vec<(&str, bool)> =
        target.id_column.into_iter().chain(column_names::ID.iter().copied()).map(|name| (name, true)).collect();
    names.extend(
        target
            .table
            .names()
            .filter(|name| !name.is_empty() && *name != target.text_column)
            .map(|name| (name, is_id_name(name))),
    );
    for (name, is_named_as_id) in names {
        let Some((ours, theirs)) = target.table.find(name)?.zip(table.find(name)?) else { continue };
        if is_class(theirs, target) || Some(name) == target.label_column {
            continue;
        }
        let distinct = || target.kept.iter().map(|&row| id(ours, row)).collect::<HashSet<_>>();
        // Ids that count up are distinct, which is much quicker to see.
        let counts_up = target.kept.iter().map(|&row| id(ours, row)).is_sorted_by(|a, b| (a.len(), a) < (b.len(), b));
        // Under any other name, a column is an id if it holds the same values in both files.
        let has_same_values = || {
            table.rows() == target.kept.len()
                && (0..table.rows()).map(|row| id(theirs, row)).collect::<HashSet<_>>() == distinct()
        };
        if (counts_up || distinct().len() == target.kept.len()) && (is_named_as_id || has_same_values()) {
            return Ok(Some((ours, theirs)));
        }
    }
    Ok(None)
}

/// With no text to compare, any sign that rows matched by position are out of order is an error.
fn check_order(table: &Table, rows: &[usize], target: Target) -> Result<()> {
    if !rows.is_sorted() {
        return Ok(());
    }
    let is_id = |column: &&Column| {
        !is_class(column, target)
            && column_names::ID.iter().chain(&["index", "", "Unnamed: 0"]).any(|name| column.is_named(name))
    };
    for theirs in table.columns.iter().filter(is_id) {
        let ours = target.table.columns.iter().find(|ours| ours.is_named(&theirs.name));
        let is_shuffled_index = || {
            table.columns.len() > 1
                && counts_rows(theirs, rows.len())
                && (0..rows.len()).map(|row| id(theirs, row)).collect::<HashSet<_>>().len() == rows.len()
        };
        if ours.is_none() && !is_shuffled_index() {
            continue;
        }
        let expected =
            |index: usize| ours.map_or_else(|| index.to_string().into(), |ours| id(ours, target.kept[index]));
        if let Some(index) = (0..rows.len()).find(|&index| id(theirs, rows[index]) != expected(index)) {
            let cause = format!(
                "this is {:?} where {:?} was expected, so the rows seem to be in another order than the data's",
                id(theirs, rows[index]),
                expected(index)
            );
            let fix = "give both files an id column with no repeats, or name this column \"row\" if it holds the data's row numbers, or remove it";
            return Err(Error::new(table.cell_place(rows[index], theirs), cause, fix));
        }
    }
    Ok(())
}

/// `our_id` gives each kept row an id of its own.
fn by_id<'a>(
    table: &Table,
    column: &'a Column,
    target: Target,
    our_id: impl Fn(usize) -> Cow<'a, str> + Sync,
) -> Result<Vec<usize>> {
    let is_in_place = |(row, &ours): (usize, &usize)| id(column, row) == our_id(ours);
    if table.rows() == target.kept.len() && target.kept.par_iter().enumerate().all(is_in_place) {
        return Ok((0..table.rows()).collect());
    }
    let fix = "give exactly one prediction for each row of the data";
    let known: HashSet<Cow<str>> = (0..target.table.rows()).map(&our_id).collect();
    let mut rows_by_id = HashMap::with_capacity(table.rows());
    for row in 0..table.rows() {
        let id = id(column, row);
        if !known.contains(&id) {
            return Err(Error::new(
                table.cell_place(row, column),
                format!("{} has no row with the id {id:?}", target.table.source),
                fix,
            ));
        }
        if let Some(first) = rows_by_id.insert(id.clone(), row) {
            return Err(Error::new(
                table.cell_place(row, column),
                format!("the id {id:?} was already used in row {first}"),
                fix,
            ));
        }
    }
    let find = |&row: &usize| {
        rows_by_id.get(&our_id(row)).copied().ok_or_else(|| {
            let counts = format!("{} predictions for {} rows", table.rows(), target.kept.len());
            Error::new(
                &table.source,
                format!("{counts}; none has the id {:?} of {}", our_id(row), target.table.place(row)),
                fix,
            )
        })
    };
    target.kept.iter().map(find).collect()
}

/// Whether the file has texts. If it has, they must be the data's.
fn check_texts(table: &Table, rows: &[usize], target: Target) -> Result<bool> {
    let named = |name: &str| table.columns.iter().find(|column| column.is_named(name) && !is_class(column, target));
    let any_text = || column_names::TEXT.iter().filter_map(|name| named(name)).find(|column| !is_numeric(column));
    let Some(column) = named(target.text_column).filter(|column| column.cell(0).nested().is_none()).or_else(any_text)
    else {
        return Ok(false);
    };
    // Saving a file may change white space or how accents are encoded, and a spreadsheet guard adds an apostrophe; neither makes another row.
    let same =
        |a: &str, b: &str| a == b || a.nfc().filter(|c| !c.is_whitespace()).eq(b.nfc().filter(|c| !c.is_whitespace()));
    for (index, &row) in rows.iter().enumerate() {
        let (theirs, ours) = (column.cell(row).text(), target.texts.get(index));
        if !same(&theirs, ours) && !same(unguard_formula(&theirs), ours) {
            let cause = format!(
                "the text is {}, but {} has {}",
                list_names([&theirs]),
                target.table.place(target.kept[index]),
                list_names([ours])
            );
            let fix = "put the predictions in the data's order, or give both files an id column";
            return Err(Error::new(table.cell_place(row, column), cause, fix));
        }
    }
    Ok(true)
}

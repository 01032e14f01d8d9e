//! Files with a score for every class: a column each, a list in one column, or a bare matrix.

use std::collections::HashSet;

use azimuth_domain::{Error, Result, list_names};
use azimuth_formats::{Cell, Column, Table, Values, unguard_formula};
use azimuth_postprocessing::Activation;
use ndarray::Array2;
use rayon::prelude::*;
use serde_json::Value;

use super::{PredictionTable, Predictions};
use crate::{
    Output, Scale, Scores, column_names,
    scores::{BadRow, activation_of, is_probability, rows_with},
};

/// What a header says that its numbers are.
#[derive(Clone, Copy, PartialEq)]
enum Claim {
    Probabilities,
    Logits,
    Nothing,
}

const AFFIXES: [(&str, Claim); 10] = [
    ("probability", Claim::Probabilities),
    ("probs", Claim::Probabilities),
    ("proba", Claim::Probabilities),
    ("prob", Claim::Probabilities),
    ("p", Claim::Probabilities),
    ("logits", Claim::Logits),
    ("logit", Claim::Logits),
    ("confidence", Claim::Probabilities),
    ("score", Claim::Nothing),
    ("pred", Claim::Nothing),
];
/// How many cells show what a column holds. A bad cell among them, or after them, is then an error.
const SAMPLE_CELLS: usize = 50;
/// How many rows are gathered from the columns at once, so that they stay in the cache.
const BLOCK_ROWS: usize = 128;

pub fn is_numeric(column: &Column) -> bool {
    let sample = column.cells().filter(|cell| !cell.is_blank()).take(SAMPLE_CELLS);
    sample.clone().filter(|cell| cell.number().is_some()).count() * 2 > sample.count()
}

/// Whether a column holds fractions or lists, which cannot be class indices.
pub fn holds_scores(column: &Column) -> bool {
    let is_fraction = |cell: Cell| cell.number().is_some_and(|number| number.fract() != 0.0 && number.is_finite());
    column.cells().next().is_some_and(|cell| cell.nested().is_some())
        || (is_numeric(column) && column.cells().any(is_fraction))
}

/// Whether a column of a predictions file only repeats the data or numbers the rows.
pub fn is_bookkeeping(source: &PredictionTable, column: &Column) -> bool {
    let names = [
        column_names::ID,
        column_names::TEXT,
        column_names::LABEL,
        &["row", "index", "Unnamed: 0", "__index_level_0__", "classes"],
    ]
    .concat();
    let is_index = || {
        column.cells().all(|cell| cell.number().is_some_and(|number| number.fract() == 0.0))
            && source.table.columns.iter().any(|other| !other.name.is_empty())
    };
    match column.name.is_empty() {
        true => is_index(),
        false => {
            source.target.table.names().any(|name| column.is_named(name))
                || (names.iter().any(|name| column.is_named(name)) && !holds_scores(column))
        }
    }
}

pub fn score_in_cell(table: &Table, column: &Column, row: usize) -> Result<f32> {
    score(column.cell(row)).map_err(|cause| {
        Error::new(table.cell_place(row, column), cause, "give a finite number for every class of every row")
    })
}

fn score(cell: Cell) -> Result<f32, String> {
    match cell.number().map(|number| number as f32) {
        Some(number) if number.is_finite() => Ok(number),
        Some(number) => Err(format!("the score is {number}")),
        None if cell.is_blank() => Err("the score is empty or NaN".into()),
        None => Err(format!("the score {} is not a number", list_names([cell.text()]))),
    }
}

/// The class that a header names, without a prefix or suffix such as `prob_`.
fn class_in_header<'a>(header: &'a str, known: &[String]) -> (&'a str, Option<Claim>) {
    let header = unguard_formula(header);
    let separators = ['_', ' ', '.', ':', '-'];
    let strip = |(affix, claim): &(&str, Claim)| {
        let before = header
            .split_once(separators)
            .filter(|(first, _)| first.eq_ignore_ascii_case(affix))
            .map(|(_, class)| class);
        let after =
            header.rsplit_once(separators).filter(|(_, last)| last.eq_ignore_ascii_case(affix)).map(|(class, _)| class);
        Some((before.or(after)?, Some(*claim)))
    };
    let is_known = known.iter().any(|class| class.eq_ignore_ascii_case(header));
    AFFIXES.iter().find_map(strip).filter(|_| !is_known).unwrap_or((header, None))
}

/// The scores for every class, if the table has them. `stated` is the column with the predicted class.
pub fn read(source: &PredictionTable, stated: Option<&Column>) -> Result<Option<Predictions>> {
    let table = source.table;
    let is_list = |column: &&Column| column.cells().take(SAMPLE_CELLS).any(|cell| cell.nested().is_some());
    let lists = [
        (column_names::PROBABILITIES, Claim::Probabilities),
        (&["logits"], Claim::Logits),
        (&["scores", ""], Claim::Nothing),
        (column_names::PREDICTION, Claim::Nothing),
    ];
    for (names, claim) in lists {
        let named = table.columns.iter().filter(|column| names.iter().any(|name| column.is_named(name)));
        if let Some(column) = named.into_iter().find(is_list).filter(|column| !source.is_data_column(column)) {
            return from_lists(source, column, claim).map(Some);
        }
    }
    let candidates = table
        .columns
        .iter()
        .filter(|column| !source.is_data_column(column) && stated.is_none_or(|stated| !std::ptr::eq(*column, stated)));
    match class_columns(source, candidates.collect(), stated.is_some()) {
        columns if columns.is_empty() => Ok(None),
        columns => from_columns(source, &columns).map(Some),
    }
}

fn class_columns<'a>(source: &PredictionTable, candidates: Vec<&'a Column>, has_decisions: bool) -> Vec<&'a Column> {
    let known = source.target.classes;
    let lowered: HashSet<String> = known.iter().map(|name| name.to_lowercase()).collect();
    let names_class = |column: &Column| lowered.contains(&class_in_header(&column.name, known).0.to_lowercase());
    let is_marked =
        |column: &Column| matches!(class_in_header(&column.name, known).1, Some(Claim::Probabilities | Claim::Logits));
    // A class's column that was left empty is a fault to report, not a class to drop.
    let is_scores = |column: &Column| {
        is_numeric(column) || (!source.inline && names_class(column) && column.cells().all(Cell::is_blank))
    };
    let pick = |keep: &dyn Fn(&Column) -> bool| {
        candidates.iter().copied().filter(|column| is_scores(column) && keep(column)).collect::<Vec<_>>()
    };
    let named = pick(&names_class);
    let all = pick(&|column| match source.inline {
        true => {
            names_class(column)
                || is_marked(column)
                || column_names::PREDICTION.iter().any(|name| column.is_named(name))
        }
        false => {
            names_class(column)
                || !(is_bookkeeping(source, column)
                    || column_names::CONFIDENCE.iter().any(|name| column.is_named(name)))
        }
    });
    let sum_error = |columns: &[&Column]| {
        let sum = |row: usize| columns.iter().filter_map(|column| column.cell(row).number()).sum::<f64>();
        source.rows.iter().take(SAMPLE_CELLS).map(|&row| (sum(row) - 1.0).abs()).sum::<f64>()
            / source.rows.len().min(SAMPLE_CELLS) as f64
    };
    // Other numeric columns may be classes that no row is labelled with, or something else such as a latency.
    let columns = if named.len() > 1 && sum_error(&named) < sum_error(&all).min(0.05) { named } else { all };
    // One-hot labels in the data are not predictions, nor are whole numbers in a single column.
    let is_scored = columns.iter().any(|column| holds_scores(column)) || (!source.inline && columns.len() > 1);
    // Beside the data or a stated prediction, any number could be anything, so the columns must show what they are.
    let is_telling = |column: &&Column| {
        let class = class_in_header(&column.name, known).0;
        let is_of_class = names_class(column)
            || class.parse::<usize>().is_ok()
            || (known.is_empty() && !column.name.to_lowercase().starts_with("p_"));
        (is_of_class && (is_marked(column) || columns.len() > 1))
            || column_names::PREDICTION.iter().any(|name| column.is_named(name))
    };
    let is_clear = !(source.inline || has_decisions)
        || columns.iter().any(is_telling)
        || (columns.len() > 1 && sum_error(&columns) < 0.05);
    if is_scored && is_clear { columns } else { Vec::new() }
}

fn matrix(flat: Vec<f32>, rows: usize, width: usize) -> Array2<f32> {
    Array2::from_shape_vec((rows, width), flat).expect("every row was given as many scores")
}

/// Scores from one column per class.
pub fn from_columns(source: &PredictionTable, columns: &[&Column]) -> Result<Predictions> {
    let (width, mut flat) = (columns.len(), vec![0.0; source.rows.len() * columns.len()]);
    flat.par_chunks_mut(BLOCK_ROWS * width).zip(source.rows.par_chunks(BLOCK_ROWS)).for_each(|(block, rows)| {
        for (class, column) in columns.iter().enumerate() {
            let places = block[class..].iter_mut().step_by(width).zip(rows);
            match &column.values {
                Values::Float(numbers) => places.for_each(|(value, &row)| *value = numbers[row]),
                _ => places.for_each(|(value, &row)| *value = score(column.cell(row)).unwrap_or(f32::NAN)),
            }
        }
    });
    let values = matrix(flat, source.rows.len(), width);
    if let Some(&index) = rows_with(&values, |value| !value.is_finite()).first() {
        columns.iter().try_for_each(|column| score_in_cell(source.table, column, source.rows[index]).map(drop))?;
    }
    let headers: Vec<_> = columns.iter().map(|column| class_in_header(&column.name, source.target.classes)).collect();
    let shared_affix = headers.iter().all(|(_, claim)| claim.is_some());
    let classes = columns
        .iter()
        .zip(&headers)
        .map(|(column, (class, _))| if shared_affix { class } else { unguard_formula(&column.name) }.to_owned());
    let classes = headers.iter().all(|(class, _)| !class.is_empty()).then(|| classes.collect());
    let claim = headers[0].1.filter(|_| shared_affix).unwrap_or(Claim::Nothing);
    settle(source, values, classes, claim, columns.iter().map(|column| column.name.clone()).collect())
}

/// Scores from a column of lists, or of objects keyed by class.
fn from_lists(source: &PredictionTable, column: &Column, claim: Claim) -> Result<Predictions> {
    let table = source.table;
    let names_column = table.find("classes")?;
    let listed = names_column.and_then(|names| names.cells().find_map(Cell::nested));
    let listed = listed
        .and_then(|names| Some(names.as_array()?.iter().map(|name| Cell::from(name).text().into_owned()).collect()));
    let keys = || Some(column.cell(source.rows[0]).nested()?.as_object()?.keys().cloned().collect());
    let classes: Option<Vec<String>> = keys().or(listed);

    let (mut flat, mut width) = (Vec::new(), classes.as_ref().map(Vec::len));
    for &row in source.rows {
        let fail = |cause: String| {
            Error::new(table.cell_place(row, column), cause, "give a finite number for every class of every row")
        };
        if let Cell::List(scores) = column.cell(row)
            && scores.len() == *width.get_or_insert(scores.len())
            && scores.iter().all(|score| score.is_finite())
        {
            flat.extend(scores);
            continue;
        }
        let nested = column.cell(row).nested().ok_or_else(|| fail("this is not a list of scores".into()))?;
        let items: Vec<&Value> = match (&*nested, &classes) {
            (Value::Object(scores), Some(classes)) if scores.len() == classes.len() => {
                classes.iter().map(|class| &nested[class]).collect()
            }
            (Value::Object(scores), _) => scores.values().collect(),
            (list, _) => list.as_array().into_iter().flatten().collect(),
        };
        if items.is_empty() {
            return Err(fail("there are no scores".into()));
        }
        let expected = *width.get_or_insert(items.len());
        if items.len() != expected {
            return Err(fail(format!("{} scores, where {expected} were expected", items.len())));
        }
        for item in items {
            flat.push(score(item.into()).map_err(fail)?);
        }
    }
    let values = matrix(flat, source.rows.len(), width.unwrap_or(0));
    settle(
        source,
        values,
        classes,
        claim,
        [Some(column), names_column].into_iter().flatten().map(|column| column.name.clone()).collect(),
    )
}

/// Decides whether the numbers are probabilities or logits, and checks them as such.
fn settle(
    source: &PredictionTable,
    mut values: Array2<f32>,
    classes: Option<Vec<String>>,
    claim: Claim,
    columns: Vec<String>,
) -> Result<Predictions> {
    let name = &source.table.source;
    let mut notes = Vec::new();
    if values.rows().into_iter().all(|row| (row.sum() - 100.0).abs() < 2.0) && values.iter().all(|value| *value >= 0.0)
    {
        notes.push(format!("{name}: each row sums to 100, so the scores were read as percentages"));
        values /= 100.0;
    }
    let checked = if claim == Claim::Logits { Ok(Activation::Softmax) } else { activation_of(&values) };
    // A few rows out of range are faults in probabilities; with logits nearly every row is.
    let looks_like_logits = checked.is_err()
        && rows_with(&values, |value| !is_probability(value)).len() * 2 > values.nrows()
        && values.iter().any(|value| *value < 0.0);
    let scale = if claim == Claim::Logits || (claim == Claim::Nothing && looks_like_logits) {
        if claim == Claim::Nothing {
            notes.push(format!("{name}: the scores are not between 0 and 1, so they were read as logits"));
        }
        Scale::Logits(Activation::Softmax)
    } else {
        let fix = "write probabilities from 0 to 1 that sum to 1; for logits, name the columns logit_<class> or logits";
        checked.map_err(|BadRow { row, cause }| Error::new(source.table.place(source.rows[row]), cause, fix))?;
        Scale::Probabilities
    };
    Ok(Predictions {
        notes,
        ..Predictions::new(Output::Scores(Scores { classes, ..Scores::new(values, scale) }), columns)
    })
}

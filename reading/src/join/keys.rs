//! Joins by ids and by row numbers.

use std::borrow::Cow;

use azimuth_domain::{Error, Result, list_names};
use azimuth_formats::{Column, unguard_formula};
use foldhash::{HashMap, HashMapExt, HashSet};
use rayon::prelude::*;

use super::{BY_ROW_NUMBER, Candidate, Joiner, Strength, UNMATCHED};
use crate::{
    Join,
    column_names::{INDEX, is_any},
};

/// What the data's rows are known by.
#[derive(Clone, Copy)]
pub enum Key<'a> {
    Column(&'a Column),
    /// Their numbers, from 0 or 1. With `counts_dropped`, the rows that were dropped have numbers too.
    RowNumber {
        from: usize,
        counts_dropped: bool,
    },
}

/// A cell as a key. pandas writes 13 as 13.0 once its column has had a gap, and reads 007 as 7.
pub fn key(column: &Column, row: usize) -> Cow<'_, str> {
    fn plain(text: &str) -> &str {
        let text = unguard_formula(text.trim());
        let digits = text.strip_suffix(".0").unwrap_or(text);
        if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return text;
        }
        &digits[digits.bytes().position(|digit| digit != b'0').unwrap_or(digits.len() - 1)..]
    }
    match column.cell(row).text() {
        Cow::Borrowed(text) => plain(text).into(),
        number => number,
    }
}

fn number(column: &Column, row: usize) -> Option<usize> {
    key(column, row).parse().ok()
}

/// Whether a column only counts its file's rows, from 0 or 1.
pub fn is_counter(column: &Column) -> bool {
    let rows = column.cells().len();
    let first = (rows > 0).then(|| number(column, 0)).flatten().filter(|&first| first <= 1);
    first.is_some_and(|first| (0..rows).all(|row| number(column, row) == Some(first + row)))
}

/// A column of the data with the set of its values.
pub struct KeyColumn<'a> {
    pub column: &'a Column,
    values: HashSet<Cow<'a, str>>,
}

impl<'a> KeyColumn<'a> {
    pub fn new(column: &'a Column) -> Self {
        Self { column, values: (0..column.cells().len()).map(|row| key(column, row)).collect() }
    }

    /// Whether it has most of the first values of another column.
    pub fn shares_most_of(&self, other: &Column) -> bool {
        let first = 0..other.cells().len().min(200);
        first.clone().filter(|&row| self.values.contains(&key(other, row))).count() * 2 > first.len()
    }
}

impl<'a> Joiner<'a> {
    /// Whether a column of the data tells its kept rows apart.
    pub(super) fn is_unique(self, ours: &Column) -> bool {
        let keys = || self.target.kept.iter().map(|&row| key(ours, row));
        // Ids that count up are distinct, which is much quicker to see.
        keys().is_sorted_by(|a, b| (a.len(), a) < (b.len(), b))
            || keys().collect::<HashSet<_>>().len() == self.target.kept.len()
    }

    /// How a column numbers the data's rows, if it does.
    pub(super) fn row_numbers(self, theirs: &Column) -> Option<Key<'a>> {
        let numbers: Vec<usize> = (0..self.table.rows()).map(|row| number(theirs, row)).collect::<Option<_>>()?;
        let (least, most) = (*numbers.iter().min()?, *numbers.iter().max()?);
        let (kept, all) = (self.target.kept.len(), self.target.table.rows());
        if least <= 1 && most - least + 1 == numbers.len() && [kept, all].contains(&numbers.len()) {
            return Some(Key::RowNumber { from: least, counts_dropped: numbers.len() != kept });
        }
        // The numbers of only some rows do not show where they start, so they must have the header of an index.
        let is_of_some = self.is_partial && is_any(theirs, INDEX) && most < kept;
        let skips_dropped =
            numbers.len() == kept && numbers.iter().all(|row| self.target.kept.binary_search(row).is_ok());
        (is_of_some || skips_dropped).then_some(Key::RowNumber { from: 0, counts_dropped: skips_dropped })
    }

    pub(super) fn are_row_numbers(self, theirs: &Column) -> bool {
        Self { is_partial: false, ..self }.row_numbers(theirs).is_some()
    }

    /// Each row of the data gets the file's row that has its key.
    pub(super) fn by_key(self, ours: Key<'a>, theirs: &'a Column, strength: Strength) -> Result<Candidate> {
        let Self { table, target, .. } = self;
        let our_key = |row: usize| match ours {
            Key::Column(column) => key(column, row),
            Key::RowNumber { from, counts_dropped: true } => (from + row).to_string().into(),
            Key::RowNumber { from, .. } => {
                target.kept.binary_search(&row).map(|index| (from + index).to_string()).unwrap_or_default().into()
            }
        };
        let rows = self.match_rows(&our_key, &|row| key(theirs, row), &|row| table.cell_place(row, theirs))?;

        let position_of = |table: &azimuth_formats::Table, column: &Column| match table.index_of(column) {
            Some(index) if column.name.is_empty() || column.name == format!("column {}", index + 1) => {
                (index + 1).to_string()
            }
            _ => column.name.clone(),
        };
        let their_title = table.title(theirs);
        let (by, evidence, our_name) = match ours {
            Key::Column(column) => {
                let evidence =
                    format!("its {their_title:?} has the values of the data's {:?}", target.table.title(column));
                ("id", evidence, position_of(target.table, column))
            }
            Key::RowNumber { from, .. } => (
                "row number",
                format!("its {their_title:?} has the numbers of the data's rows, from {from}"),
                BY_ROW_NUMBER.into(),
            ),
        };
        let flag = format!("{our_name}={}", position_of(table, theirs));
        Ok(Candidate {
            rows,
            join: Join { by, evidence },
            keys: Vec::from_iter(table.index_of(theirs)),
            flag,
            strength,
        })
    }

    /// The join by several columns together, each given as the data's and the file's.
    pub(super) fn by_columns(self, pairs: &[(&'a Column, &'a Column)]) -> Option<Candidate> {
        let together = |pick: fn(&(&'a Column, &'a Column)) -> &'a Column, row: usize| {
            Cow::from(pairs.iter().map(|pair| key(pick(pair), row)).collect::<Vec<_>>().join("\u{1f}"))
        };
        let rows = self
            .match_rows(&|row| together(|pair| pair.0, row), &|row| together(|pair| pair.1, row), &|_| String::new())
            .ok()?;
        let evidence =
            format!("{} together tell the rows apart in both files", list_names(pairs.iter().map(|pair| &pair.1.name)));
        let keys = pairs.iter().filter_map(|pair| self.table.index_of(pair.1)).collect();
        Some(Candidate {
            rows,
            join: Join { by: "id", evidence },
            keys,
            flag: String::new(),
            strength: Strength::Decisive,
        })
    }

    fn match_rows(
        self,
        our_key: &(dyn Fn(usize) -> Cow<'a, str> + Sync),
        their_key: &(dyn Fn(usize) -> Cow<'a, str> + Sync),
        place: &dyn Fn(usize) -> String,
    ) -> Result<Vec<usize>> {
        let Self { table, target, .. } = self;
        let is_in_place = |(row, &ours): (usize, &usize)| their_key(row) == our_key(ours);
        if table.rows() == target.kept.len() && target.kept.par_iter().enumerate().all(is_in_place) {
            return Ok((0..table.rows()).collect());
        }
        let fix = if self.is_partial {
            "give each row of the data at most one label, or say how the rows match with --id-column"
        } else {
            "give exactly one prediction for each row of the data, or say how the rows match with --id-column"
        };
        let known: HashSet<Cow<str>> = (0..target.table.rows()).map(our_key).collect();
        let mut rows_by_key = HashMap::with_capacity(table.rows());
        for row in 0..table.rows() {
            let id = their_key(row);
            if !known.contains(&id) {
                return Err(Error::new(
                    place(row),
                    format!("{} has no row with the id {id:?}", target.table.source),
                    fix,
                ));
            }
            if let Some(first) = rows_by_key.insert(id.clone(), row) {
                return Err(Error::new(place(row), format!("the id {id:?} was already used in row {first}"), fix));
            }
        }
        // Each is taken once, so that a key which the data repeats cannot serve two rows.
        let mut find = |row: usize| match rows_by_key.remove(&our_key(row)) {
            Some(found) => Ok(found),
            None if self.is_partial => Ok(UNMATCHED),
            None => {
                let counts = format!("{} predictions for {} rows", table.rows(), target.kept.len());
                let cause = format!("{counts}; none has the id {:?} of {}", our_key(row), target.table.place(row));
                Err(Error::new(&table.source, cause, fix))
            }
        };
        target.kept.iter().map(|&row| find(row)).collect()
    }
}

//! Matches the rows of a file of predictions or labels to the rows of the data.
//!
//! The values decide: a column that holds the data's ids, texts or row numbers gives the order, whatever its header.

mod keys;
mod texts;

use azimuth_domain::{Error, Result, list_names};
use azimuth_formats::{Cell, Column, Table};
pub use keys::is_counter;
use keys::{Key, KeyColumn, key};

use crate::{
    Join,
    column_names::{self, is_any, says_id, says_predicted},
    predictions::Target,
    values::{holds_fractions, is_numeric, sample, variety},
};

/// In a file that covers only some of the data's rows, this stands for the row of any other.
pub const UNMATCHED: usize = usize::MAX;
/// The values of `--id-column` that name no column.
const BY_POSITION: &str = "position";
const BY_ROW_NUMBER: &str = "row";
/// How many columns of each file are tried as keys.
const MOST_KEYS: usize = 30;

/// How much speaks for a join.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Strength {
    /// The values can hardly match by accident.
    Decisive,
    /// The values are row numbers in another order, and the headers say that they are keys.
    Likely,
    /// Only the values speak for it.
    Possible,
    /// It would fit, but nothing speaks for it.
    Remote,
}

/// One way to match a file's rows to the data's.
#[derive(Clone)]
pub struct Candidate {
    /// The file's row for each row of the split.
    pub rows: Vec<usize>,
    pub join: Join,
    /// The indices of the file's columns that it rests on.
    pub keys: Vec<usize>,
    /// The value of `--id-column` that chooses it.
    pub flag: String,
    pub strength: Strength,
}

/// A file, and the rows that it must be matched to.
#[derive(Clone, Copy)]
pub struct Joiner<'a> {
    pub table: &'a Table,
    pub target: Target<'a>,
    /// The file need not have every row of the data.
    pub is_partial: bool,
}

impl<'a> Joiner<'a> {
    /// Every join that fits, the strongest first. No two give the same rows.
    pub fn candidates(self) -> Result<Vec<Candidate>> {
        let shared = match self.stated()? {
            Some(stated) => return self.check_texts(&stated.rows).map(|_| vec![stated]),
            None => self.shared_id()?,
        };
        let mut found = Vec::new();
        if let Some((ours, theirs)) = shared {
            let joined = self.by_key(Key::Column(ours), theirs, Strength::Decisive);
            match joined.and_then(|joined| Ok((self.check_texts(&joined.rows)?, joined))) {
                Ok((has_texts, joined)) if has_texts || !self.are_row_numbers(theirs) => return Ok(vec![joined]),
                Ok((_, joined)) => found.push(Candidate { strength: Strength::Likely, ..joined }),
                // A column that only counts the file's own rows is overruled by the texts.
                Err(error) if is_counter(theirs) => {
                    return self.by_text().ok().flatten().map(|joined| vec![joined]).ok_or(error);
                }
                Err(error) => return Err(error),
            }
        } else {
            found = self.by_any_key()?;
            found.retain(|joined| self.check_texts(&joined.rows).is_ok());
            if found.iter().all(|joined| joined.strength != Strength::Decisive)
                && let Some(joined) = self.by_text()?
            {
                return Ok(vec![joined]);
            }
        }

        if found.iter().any(|joined| joined.strength == Strength::Decisive) {
            found.retain(|joined| joined.strength == Strength::Decisive);
        } else if found.iter().all(|joined| joined.strength == Strength::Remote) {
            let position = self.by_position(Strength::Likely)?;
            found.push(self.by_shared_columns(position)?);
        } else {
            found.extend(self.by_position(Strength::Possible));
        }
        found.sort_by_key(|joined| joined.strength);
        let mut distinct: Vec<Candidate> = Vec::new();
        for joined in found {
            if distinct.iter().all(|earlier| earlier.rows != joined.rows) {
                distinct.push(joined);
            }
        }
        Ok(distinct)
    }

    /// The error for joins that all fit, when nothing tells which is right.
    pub fn undecided(self, candidates: &[Candidate]) -> Error {
        let ways = list_names(candidates.iter().map(|joined| format!("--id-column {}", joined.flag)));
        let cause =
            format!("its rows may be in another order than the data's, or not: {}", candidates[0].join.evidence);
        Error::new(&self.table.source, cause, format!("say how they match, with one of {ways}"))
    }

    /// The join that `--id-column` asks for.
    fn stated(self) -> Result<Option<Candidate>> {
        let Some((our_name, their_name)) = self.target.columns.id_names() else { return Ok(None) };
        let is_word = |word: &str| Ok::<_, Error>(our_name == word && self.target.table.find(word)?.is_none());
        let joined = if is_word(BY_POSITION)? {
            self.by_position(Strength::Decisive)?
        } else if is_word(BY_ROW_NUMBER)? {
            let theirs = self.table.require(their_name, "--id-column")?;
            self.by_key(
                self.row_numbers(theirs).unwrap_or(Key::RowNumber { from: 0, counts_dropped: false }),
                theirs,
                Strength::Decisive,
            )?
        } else {
            let ours = self.target.table.require(our_name, "--id-column")?;
            // An id that only the data has still keys its marks.
            let theirs = match self.table.locate(their_name)? {
                None if our_name == their_name => return Ok(None),
                _ => self.table.require(their_name, "--id-column")?,
            };
            self.by_key(Key::Column(ours), theirs, Strength::Decisive)?
        };
        Ok(Some(Candidate { join: Join { evidence: "--id-column says so".into(), ..joined.join }, ..joined }))
    }

    fn by_position(self, strength: Strength) -> Result<Candidate> {
        let Self { table, target, .. } = self;
        let rows = if table.rows() == target.kept.len() {
            (0..table.rows()).collect()
        } else if table.rows() == target.table.rows() {
            target.kept.to_vec()
        } else {
            let cause = format!(
                "{} {} for the {} rows of {}",
                table.rows(),
                self.contents(),
                target.kept.len(),
                target.table.source
            );
            let fix =
                "give one for each row, in the same order; or give both files an id, and name it with --id-column";
            return Err(Error::new(&table.source, cause, fix));
        };
        let evidence =
            "the files have as many rows, and no column holds ids, texts or row numbers that say otherwise".into();
        Ok(Candidate {
            rows,
            join: Join { by: BY_POSITION, evidence },
            keys: Vec::new(),
            flag: BY_POSITION.into(),
            strength,
        })
    }

    /// What the file holds, for messages.
    fn contents(self) -> &'static str {
        if self.is_partial { "labels" } else { "predictions" }
    }

    /// Whether a column of the file holds the scores of a class, which is never a key.
    fn is_class(self, column: &Column) -> bool {
        self.target.classes.iter().any(|class| column.is_named(class)) && is_numeric(column)
    }

    /// A column that both files have under one header, and whose values tell the data's rows apart.
    fn shared_id(self) -> Result<Option<(&'a Column, &'a Column)>> {
        let Self { table, target, .. } = self;
        let usual = target.id_column.into_iter().chain(column_names::ID.iter().copied()).map(|name| (name, true));
        let others = target.table.names().filter(|name| !name.is_empty() && *name != target.text_column);
        let others = others.take(1000).map(|name| (name, name.to_lowercase().ends_with("_id")));
        for (name, is_named_as_id) in usual.chain(others) {
            let Some((ours, theirs)) = target.table.find(name)?.zip(table.find(name)?) else { continue };
            if self.is_class(theirs) || Some(name) == target.label_column {
                continue;
            }
            // Under any other name, a column is an id if it holds the same values in both files.
            let could_be_key = !says_predicted(name)
                && !column_names::is_label(ours)
                && !is_any(ours, column_names::INDEX)
                && !holds_fractions(ours);
            let has_same_values = || self.by_key(Key::Column(ours), theirs, Strength::Decisive).is_ok();
            if self.is_unique(ours) && (is_named_as_id || (could_be_key && has_same_values())) {
                return Ok(Some((ours, theirs)));
            }
        }
        Ok(None)
    }

    /// The joins by any column whose values are those of a column of the data, or its row numbers.
    fn by_any_key(self) -> Result<Vec<Candidate>> {
        let Self { table, target, .. } = self;
        let could_be_key = |column: &&Column| {
            let (cells, distinct) = variety(column);
            let is_plain = |cell: Cell| !matches!(cell, Cell::Float(_)) && cell.nested().is_none();
            cells > 0 && sample(column).all(is_plain) && !holds_fractions(column) && cells == distinct
        };
        // In a very small file, every row can have another class.
        let could_be_answer = |column: &Column| {
            let is_named_so = says_predicted(&column.name) || column_names::is_label(column);
            let is_few = table.rows() <= target.classes.len()
                && !says_id(&column.name)
                && !is_any(column, &column_names::INDEX[1..]);
            is_named_so
                || self.is_class(column)
                || table.columns.len() == 1
                || (is_few && table.index_of(column) != Some(0))
        };
        let is_free = |column: &&Column| ![Some(target.text_column), target.label_column].contains(&Some(&column.name));
        let theirs: Vec<&Column> = table
            .columns
            .iter()
            .filter(|column| !could_be_answer(column))
            .filter(could_be_key)
            .take(MOST_KEYS)
            .collect();
        let ours = target
            .table
            .columns
            .iter()
            .filter(|_| !theirs.is_empty())
            .filter(is_free)
            .filter(could_be_key)
            .take(MOST_KEYS);
        let ours: Vec<KeyColumn> = ours.filter(|column| self.is_unique(column)).map(KeyColumn::new).collect();

        let mut found = Vec::new();
        for column in theirs {
            let before = found.len();
            for own in ours.iter().filter(|own| own.shares_most_of(column)) {
                let are_ids = says_id(&column.name) && says_id(&own.column.name);
                let are_indices = is_any(column, column_names::INDEX) && is_any(own.column, column_names::INDEX);
                let strength = match (self.are_row_numbers(column), is_counter(column), are_ids || are_indices) {
                    (false, ..) => Strength::Decisive,
                    (true, false, true) => Strength::Likely,
                    (true, false, false) | (true, true, true) => Strength::Possible,
                    (true, true, false) => Strength::Remote,
                };
                match self.by_key(Key::Column(own.column), column, strength) {
                    Ok(joined) => found.push(joined),
                    Err(error) if strength == Strength::Decisive && (are_ids || are_indices || !is_numeric(column)) => {
                        return Err(error);
                    }
                    Err(_) => {}
                }
            }
            let is_named = says_id(&column.name) || is_any(column, column_names::INDEX);
            if let Some(numbers) = self.row_numbers(column).filter(|_| !is_counter(column) || self.is_partial) {
                let is_own = is_any(column, &["row", "row_idx"]) && target.table.find(&column.name)?.is_none();
                let strength =
                    if is_own || (is_named && found.len() == before) { Strength::Likely } else { Strength::Possible };
                found.extend(self.by_key(numbers, column, strength));
            } else if is_named && found.len() == before && !table.is_headerless() {
                found.extend(self.by_rank(column));
            }
        }
        Ok(found)
    }

    /// An index that matches nothing in the data may still give the order, if the data is sorted by it.
    fn by_rank(self, column: &Column) -> Option<Candidate> {
        let numbers: Vec<f64> = column.cells().map(|cell| cell.number()).collect::<Option<_>>()?;
        if numbers.is_sorted() || numbers.len() != self.target.kept.len() {
            return None;
        }
        let mut rows: Vec<usize> = (0..numbers.len()).collect();
        rows.sort_by(|&a, &b| numbers[a].total_cmp(&numbers[b]));
        let join = Join {
            by: "id",
            evidence: format!("the rows are in the data's order when sorted by {:?}", self.table.title(column)),
        };
        Some(Candidate {
            rows,
            join,
            keys: Vec::from_iter(self.table.index_of(column)),
            flag: BY_POSITION.into(),
            strength: Strength::Remote,
        })
    }

    /// Columns that both files have must agree row by row. If they do not, they may give the order together.
    fn by_shared_columns(self, position: Candidate) -> Result<Candidate> {
        let Self { table, target, .. } = self;
        let is_free = |ours: &&Column| {
            let is_answer = says_predicted(&ours.name) || column_names::is_label(ours) || holds_fractions(ours);
            !ours.name.is_empty()
                && ![Some(target.text_column), target.label_column].contains(&Some(&ours.name))
                && !is_answer
        };
        let pair =
            |ours: &'a Column| Some((ours, table.find(&ours.name).ok()??)).filter(|(_, theirs)| !self.is_class(theirs));
        let shared: Vec<(&Column, &Column)> =
            target.table.columns.iter().take(1000).filter(is_free).filter_map(pair).take(MOST_KEYS).collect();
        let differs = |&(ours, theirs): &(&'a Column, &'a Column)| {
            let pairs = || position.rows.iter().zip(target.kept).map(|(&row, &own)| (key(theirs, row), key(ours, own)));
            let index = pairs().position(|(a, b)| a != b)?;
            let (mut their_values, mut our_values): (Vec<_>, Vec<_>) = pairs().unzip();
            their_values.sort_unstable();
            our_values.sort_unstable();
            (their_values == our_values || is_any(ours, column_names::ID)).then_some((ours, theirs, index))
        };
        let Some((ours, theirs, index)) = shared.iter().find_map(differs) else { return Ok(position) };
        self.by_columns(&shared).ok_or_else(|| {
            let cause = format!(
                "this is {:?} where {:?} was expected, so the rows seem to be in another order than the data's",
                key(theirs, position.rows[index]),
                key(ours, target.kept[index])
            );
            let fix =
                "give both files an id column with no repeats, or pass --id-column position if the order is right";
            Error::new(table.cell_place(position.rows[index], theirs), cause, fix)
        })
    }
}

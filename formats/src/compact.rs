//! When a large file's scores are held as 4-byte numbers instead of as they were written.
//!
//! Looking like a number is not enough: the labels `1.1` and `1.10` differ. A column must show that it holds scores.

use std::collections::HashSet;

use crate::{Cell, ReadOptions, Texts, Values, table::same_name};

/// A smaller text file keeps every cell as written.
pub const LARGE_BYTES: usize = 4 << 20;
/// The same for typed files, in numbers.
pub const LARGE_CELLS: usize = 1 << 19;
/// How many rows show what a column holds.
pub const SAMPLE_ROWS: usize = 200;
/// Fewer columns than this cost little as they are.
const LEAST_COLUMNS: usize = 8;
const LARGEST_SCORE: f64 = 1000.0;
const SUM_SLACK: f64 = 0.02;
const SCORE_WORDS: [&str; 8] = ["prob", "probs", "proba", "probas", "probability", "probabilities", "logit", "logits"];

/// Whether a number could be a probability or a logit.
#[inline]
pub fn is_score(number: f64) -> bool {
    number.abs() < LARGEST_SCORE
}

/// Whether a header says that its column holds scores, as `prob_refund` and `logits` do.
pub fn names_scores(header: &str) -> bool {
    let mut words = header.split(['_', ' ', '.', ':', '-']);
    [words.next(), words.next_back()]
        .into_iter()
        .flatten()
        .any(|word| SCORE_WORDS.iter().any(|one| word.eq_ignore_ascii_case(one)))
}

/// Which columns hold scores, given each one's header and its first cells if those are all numbers. They are the ones
/// that are named as scores or as classes, and those that together are a distribution.
pub fn score_columns(columns: &[(&str, Option<Vec<f64>>)], options: ReadOptions) -> Vec<bool> {
    let classes: HashSet<&str> = options.class_names.iter().map(String::as_str).collect();
    let has_role = |name: &str| options.expected_columns.iter().any(|expected| same_name(name, expected));
    let samples: Vec<Option<&[f64]>> = columns
        .iter()
        .map(|(name, sample)| sample.as_deref().filter(|all| all.iter().copied().all(is_score) && !has_role(name)))
        .collect();
    let are_shares = |sample: &[f64]| {
        sample.iter().all(|number| (0.0..=1.0).contains(number)) && sample.iter().any(|number| number.fract() != 0.0)
    };
    let shares: Vec<&[f64]> = samples.iter().flatten().copied().filter(|sample| are_shares(sample)).collect();
    let sums_to_one = |row: usize| (shares.iter().map(|sample| sample[row]).sum::<f64>() - 1.0).abs() < SUM_SLACK;
    let is_distribution = shares.first().is_some_and(|first| (0..first.len()).all(sums_to_one));
    let is_chosen = |((name, _), sample): (&(&str, _), Option<&[f64]>)| {
        sample.is_some_and(|sample| {
            names_scores(name) || classes.contains(name) || (is_distribution && are_shares(sample))
        })
    };
    let chosen: Vec<bool> = columns.iter().zip(samples).map(is_chosen).collect();
    let are_many = chosen.iter().filter(|&&is_chosen| is_chosen).count() >= LEAST_COLUMNS;
    chosen.into_iter().map(|is_chosen| is_chosen && are_many).collect()
}

/// A column that is being read from text.
#[derive(Clone)]
pub enum Cells {
    Text(Texts),
    Scores(Vec<f32>),
}

impl Cells {
    /// A cell that is no score turns the column into text, so that it can be reported as written.
    #[inline]
    pub fn push(&mut self, cell: &str) {
        if let Self::Scores(scores) = self
            && let Some(number) = Cell::Text(cell).number().filter(|&number| is_score(number))
        {
            return scores.push(number as f32);
        }
        self.edit_texts(|texts| texts.push(cell));
    }

    pub fn append(&mut self, mut later: Self) {
        match (&mut *self, &later) {
            (Self::Scores(scores), Self::Scores(more)) => scores.extend(more),
            _ => later.edit_texts(|more| self.edit_texts(|texts| texts.append(more))),
        }
    }

    fn edit_texts(&mut self, edit: impl FnOnce(&mut Texts)) {
        if let Self::Scores(scores) = self {
            *self = Self::Text(scores.iter().map(f32::to_string).collect());
        }
        if let Self::Text(texts) = self {
            edit(texts);
        }
    }
}

impl From<Cells> for Values {
    fn from(cells: Cells) -> Self {
        match cells {
            Cells::Text(texts) => Self::Text(texts),
            Cells::Scores(scores) => Self::Float(scores),
        }
    }
}

//! When a large file's scores are held as 4-byte numbers instead of as they were written.

use crate::{Cell, Texts, Values};

/// A smaller text file keeps every cell as written.
pub const LARGE_BYTES: usize = 4 << 20;
/// The same for typed files, in numbers.
pub const LARGE_CELLS: usize = 1 << 19;
/// Fewer columns than this cost little, and may be measurements whose every digit matters.
const LEAST_COLUMNS: usize = 8;
const LARGEST_SCORE: f64 = 1000.0;

/// Whether a sample of numbers could be probabilities or logits.
pub fn are_scores(sample: impl Iterator<Item = Option<f64>> + Clone) -> bool {
    sample.clone().all(|number| number.is_some_and(|number| number.abs() < LARGEST_SCORE))
        && sample.flatten().any(|number| number.fract() != 0.0)
}

/// Of the columns that could be scores, all or none.
pub fn if_many(mut could_be: Vec<bool>) -> Vec<bool> {
    if could_be.iter().filter(|&&could| could).count() < LEAST_COLUMNS {
        could_be.fill(false);
    }
    could_be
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
            && let Some(number) = Cell::Text(cell).number().filter(|number| number.abs() < LARGEST_SCORE)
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

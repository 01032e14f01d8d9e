//! Which column holds the predicted class, and which its confidence.

use azimuth_domain::{Result, classes::as_index};
use azimuth_formats::{Cell, Column};

use super::{PredictionTable, dense, listed};
use crate::{
    classes::placeholder_index,
    column_names::{self, has_word, is_any, says_gold, says_predicted, words},
    rows::are_twins,
    values::{holds_categories, holds_fractions, is_numeric, mostly, sample},
};

const CONFIDENCE_WORDS: &[&str] = &["confidence", "conf", "score", "probability", "prob", "proba", "certainty", "p"];
/// Words that a confidence's header may have beside those, whatever the prediction's column is called.
const NEUTRAL_WORDS: &[&str] =
    &["model", "max", "top", "top1", "best", "label", "class", "level", "value", "pct", "percent"];
/// Words that call a column a model's answer without saying "predicted".
const ANSWER_WORDS: &[&str] = &["output", "response", "completion", "guess", "llm", "model"];

/// The columns that hold predicted classes, one for each model.
pub struct Choice<'a> {
    pub columns: Vec<&'a Column>,
    /// What shows that.
    pub evidence: &'static str,
    /// Neither the user nor a usual header said so.
    pub is_guess: bool,
}

impl<'a> PredictionTable<'a> {
    /// Whether a column holds scores. Fractions can be classes too, as half stars are.
    pub(super) fn holds_scores(&self, column: &Column) -> bool {
        let has_fractional_class =
            || self.target.classes.iter().any(|class| class.parse::<f64>().is_ok_and(|number| number.fract() != 0.0));
        let exceeds_one = || sample(column).any(|cell| cell.number() > Some(1.0));
        let are_classes = || {
            mostly(column, |cell| self.known.find(&cell.text()).is_some()) && (has_fractional_class() || exceeds_one())
        };
        dense::holds_scores(column) && !are_classes()
    }

    /// Whether most of a column's cells are known classes.
    pub(super) fn holds_classes(&self, column: &Column) -> bool {
        let is_class = |cell: Cell| self.known.find(&listed::name_in(cell).unwrap_or_default()).is_some();
        !self.holds_scores(column)
            && column.cells().take(1000).filter(|&cell| is_class(cell)).count() * 2 > self.table.rows().min(1000)
    }

    /// The columns that the user or the headers call predictions.
    pub(super) fn named_choice(&self) -> Result<Option<Choice<'a>>> {
        let choice = |columns: Vec<&'a Column>, evidence, is_guess| {
            (!columns.is_empty()).then_some(Choice { columns, evidence, is_guess })
        };
        let free = || self.table.columns.iter().filter(|column| !self.is_data_column(column));
        let is_listed = |column: &Column| listed::holds_scored_classes(self.table, column);
        // A "prediction" column may hold the scores themselves.
        let usual = self
            .table
            .find_any(column_names::PREDICTION)?
            .filter(|column| !self.is_data_column(column) && (is_listed(column) || !self.holds_scores(column)));
        let marked =
            || free().filter(|column| says_predicted(&column.name) && !has_word(&column.name, CONFIDENCE_WORDS));
        let is_index = |cell: Cell| {
            as_index(placeholder_index(&cell.text())).is_some_and(|index| index < self.target.classes.len())
        };
        let could_be = |column: &&Column| {
            mostly(column, is_index)
                || (self.target.classes.is_empty() && holds_categories(column) && !self.holds_scores(column))
        };
        let is_sought = !self.inline || self.target.has_own_predictions;

        Ok(choice(self.stated_columns()?, "it was named", false)
            .or_else(|| choice(Vec::from_iter(usual), "it has a usual header for that", false))
            .or_else(|| {
                let columns = without_twins(marked().filter(|column| is_listed(column) || self.holds_classes(column)));
                choice(columns, "its header says so, and it holds classes", true)
            })
            .or_else(|| {
                choice(
                    Vec::from_iter(
                        free().find(|column| is_listed(column) && (!self.inline || column_names::is_label(column))),
                    ),
                    "it holds classes with their scores",
                    false,
                )
            })
            .or_else(|| {
                choice(without_twins(marked().filter(|_| is_sought).filter(could_be)), "its header says so", true)
            }))
    }

    /// Where no header says "predicted" and there are no scores, the columns that must be the predictions.
    pub(super) fn remaining_choice(&self) -> Option<Choice<'a>> {
        let free =
            || self.table.columns.iter().filter(|column| !self.is_data_column(column) && !self.holds_scores(column));
        let choice = |columns: Vec<&'a Column>, evidence| {
            (!columns.is_empty()).then_some(Choice { columns, evidence, is_guess: true })
        };
        if self.inline {
            let is_pipeline_output =
                |column: &Column| column.is_named("label") && self.target.label_column.is_some_and(says_gold);
            let is_answer = |column: &&Column| {
                (has_word(&column.name, ANSWER_WORDS) || is_pipeline_output(column)) && self.holds_classes(column)
            };
            let columns = free().filter(|_| self.target.has_own_predictions).filter(is_answer);
            return choice(without_twins(columns), "it holds classes, and its header is that of a model's output");
        }
        let is_label = |column: &&Column| {
            column_names::is_label(column) || self.target.label_column.is_some_and(|name| column.is_named(name))
        };
        let label = free().filter(|column| !says_gold(&column.name)).find(is_label).or_else(|| free().find(is_label));
        let others: Vec<&Column> = free().filter(|column| !dense::is_bookkeeping(self, column)).collect();
        let is_copy = |column: &Column| self.agrees_with_gold(column).is_some_and(|mut rows| rows.all(|agrees| agrees));
        let of_classes = without_twins(
            others.iter().copied().filter(|column| self.holds_classes(column) && !says_gold(&column.name)),
        );
        let of_classes: Vec<&Column> =
            of_classes.iter().copied().filter(|column| of_classes.len() == 1 || !is_copy(column)).collect();
        match (&others[..], label) {
            // A column of zeros and ones, such as "correct", only looks like classes.
            (_, Some(label))
                if !is_copy(label) && !says_gold(&label.name) && of_classes.iter().all(|column| is_numeric(column)) =>
            {
                choice(vec![label], "it is the file's column of classes")
            }
            _ if !of_classes.is_empty() => choice(of_classes, "it holds classes, and is no copy of the data"),
            ([only], None) => choice(vec![only], "it is the file's only other column"),
            (_, label) => choice(Vec::from_iter(label), "it is the file's column of classes"),
        }
    }

    /// The confidence of the predictions in a column, and what shows that. With `is_one_of_several`, only a header
    /// that has the words of that column's will do.
    pub(super) fn confidence_of(
        &self,
        prediction: Option<&Column>,
        is_one_of_several: bool,
    ) -> Result<Option<(&'a Column, &'static str)>> {
        if let Some(name) = self.stated_confidence {
            return Ok(self.require(name, "--confidence-column")?.map(|column| (column, "it was named")));
        }
        let holds_confidences = |column: &&Column| {
            !self.is_data_column(column)
                && (holds_fractions(column) || self.holds_percentages(column) || holds_ones(column))
        };
        let candidates = || {
            self.table.columns.iter().filter(holds_confidences).filter(|column| self.known.find(&column.name).is_none())
        };
        let usual = column_names::CONFIDENCE.iter().find_map(|name| candidates().find(|column| column.is_named(name)));
        let Some(prediction) = prediction else {
            return Ok(usual
                .filter(|column| holds_fractions(column))
                .map(|column| (column, "it has a usual header for that")));
        };

        // "pred_a" and "conf_a" have the stem "a".
        let stem = |header: &str| {
            let is_plain = |word: &String| {
                says_predicted(word) && !word.ends_with(|c: char| c.is_ascii_digit())
                    || CONFIDENCE_WORDS.contains(&word.as_str())
                    || NEUTRAL_WORDS.contains(&word.as_str())
            };
            Vec::from_iter(words(header).into_iter().filter(|word| !is_plain(word)))
        };
        let named: Vec<&Column> = candidates()
            .filter(|column| has_word(&column.name, CONFIDENCE_WORDS) && (column.name != "p_value"))
            .collect();
        let paired = named.iter().find(|column| {
            stem(&column.name) == stem(&prediction.name)
                && (!is_any(column, column_names::CONFIDENCE) || !is_one_of_several)
        });
        let general = named.iter().find(|column| stem(&column.name).is_empty()).filter(|_| !is_one_of_several);
        let unnamed: Vec<&Column> = candidates().filter(|column| holds_fractions(column)).collect();
        let is_bare = self.table.is_headerless() && unnamed.len() == 1;
        Ok(usual
            .filter(|_| !is_one_of_several)
            .map(|column| (column, "it has a usual header for that"))
            .or(paired.or(general).map(|&column| (column, "its header says so")))
            .or(unnamed.first().filter(|_| is_bare).map(|&column| (column, "it is the only column of fractions"))))
    }

    /// Whether a column's numbers are too large for anything but the percentages of the best class.
    pub(super) fn holds_percentages(&self, column: &Column) -> bool {
        let least = (100.0 / self.target.classes.len().max(2) as f64).max(10.0);
        let in_range =
            |cell: Cell| cell.is_blank() || cell.number().is_some_and(|number| (0.0..=100.0).contains(&number));
        mostly(column, |cell| cell.number().is_some_and(|number| number >= least)) && column.cells().all(in_range)
    }
}

/// A rounded confidence may be 1 in every row.
fn holds_ones(column: &Column) -> bool {
    column.is_named("confidence")
        && sample(column).next().is_some()
        && column.cells().all(|cell| cell.number() == Some(1.0))
}

/// A class's name beside its number is one prediction, and the name says more.
fn without_twins<'a>(columns: impl Iterator<Item = &'a Column>) -> Vec<&'a Column> {
    let all: Vec<&Column> = columns.take(100).collect();
    let is_code =
        |column: &Column| is_numeric(column) && all.iter().any(|other| !is_numeric(other) && are_twins(column, other));
    all.iter().copied().filter(|column| !is_code(column)).collect()
}

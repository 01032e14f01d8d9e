//! Files with a row for each token, which become tables with a row for each sentence.

mod fields;

use std::ops::Range;

use azimuth_domain::{Result, Task};
use azimuth_formats::{Cell, Column, Table, Values, is_tag};
use fields::Fields;
use serde_json::Value;

use crate::{
    ColumnReading, Role,
    column_names::{has_word, says_id},
    entities::Spelling,
    rows::Columns,
    values::{sample, variety, words_per_row},
};

/// The header of the tokens' confidences in a rewritten table.
pub const CONFIDENCES: &str = "tag_confidences";
const SENTENCE_WORDS: &[&str] = &["sentence", "sent", "sentences", "sid", "utterance", "example"];

/// A table of tokens that was rewritten.
pub struct Rewritten {
    /// What each of the file's columns was read as.
    pub roles: Vec<ColumnReading>,
    /// The user's choices, with the names that their columns now have.
    pub columns: Columns,
    /// Only their order told the gold tags from the predicted ones.
    pub is_by_order: bool,
}

impl Rewritten {
    /// The roles in a file of predictions, in which these columns of the rewritten table were used.
    pub fn into_prediction_roles(mut self, used: &[ColumnReading]) -> Vec<ColumnReading> {
        let uses_first = used.iter().find(|column| column.name == "ner_tags");
        for column in &mut self.roles {
            (column.role, column.evidence) = match (column.role, uses_first) {
                (Role::Label, Some(used)) => (Role::Prediction, used.evidence.clone()),
                (Role::Label, None) | (Role::Prediction, Some(_)) => {
                    (Role::Unused, "it holds gold or nested tags".into())
                }
                _ => continue,
            };
        }
        self.roles
    }
}

/// Rewrites a table whose rows are tokens into the columns `tokens`, `ner_tags` and `predicted_tags`.
pub fn rewrite(table: &mut Table, columns: &Columns, task: Option<Task>) -> Result<Option<Rewritten>> {
    let is_token_file = !table.sentence_starts.is_empty();
    let wants_classes = match task {
        Some(Task::Classification) => true,
        Some(Task::Ner) | None => false,
    };
    if !is_token_file && (wants_classes || !holds_tagged_tokens(table)) {
        return Ok(None);
    }
    let (sentences, marker) = find_sentences(table);
    let fields = Fields::find(table, &sentences, marker, columns)?;

    let lists = |name: &str, column: &Column| {
        let list = |rows: &Range<usize>| rows.clone().map(|row| Value::from(column.cell(row).text())).collect();
        Column {
            class_names: column.class_names.clone(),
            ..Column::new(name, Values::Json(sentences.iter().map(list).collect()))
        }
    };
    let mut rewritten: Vec<Column> = fields.named().map(|(name, column)| lists(&name, column)).collect();
    let mut roles = fields.roles.clone();
    for column in table.columns.iter().filter(|column| !fields.has(column)) {
        let is_marker = marker.is_some_and(|marker| std::ptr::eq(marker, column));
        let of_sentence = |rows: &Range<usize>| rows.clone().all(|row| column.cell(row) == column.cell(rows.start));
        if !column.name.is_empty() && (is_marker || sentences.iter().all(of_sentence)) {
            // A header such as "sentence" would be taken for the text.
            let name = if is_marker && !says_id(&column.name) { "sentence_id" } else { &column.name };
            let values = sentences.iter().map(|rows| column.cell(rows.start).text());
            rewritten.push(Column::new(name, Values::Text(values.collect())));
            roles.push(ColumnReading::new(table, column, Role::Metadata, "it is the same throughout each sentence"));
        }
    }
    let marked = marker.map(|column| {
        ColumnReading::new(table, column, Role::Sentence, "a sentence starts where it changes or starts again")
    });
    roles.splice(..0, marked);
    let role_of = |column: &Column| {
        let known = roles.iter().find(|role| role.name == table.title(column)).cloned();
        known.unwrap_or_else(|| {
            ColumnReading::new(table, column, Role::Unused, "it holds neither the tokens nor entity tags")
        })
    };
    let found = Rewritten {
        roles: table.columns.iter().map(role_of).collect(),
        columns: fields.renamed(columns),
        is_by_order: fields.is_by_order,
    };

    let notes = fields.warnings;
    let of_first = |all: &[usize]| sentences.iter().filter_map(|rows| all.get(rows.start).copied()).collect();
    table.layout.push(format!("Its {} tokens form {} sentence(s).", table.rows(), sentences.len()));
    table.lines = of_first(&table.lines);
    table.documents = sentences.iter().filter_map(|rows| table.documents.get(rows.start).copied()).collect();
    table.notes.extend(notes);
    table.sentence_starts.clear();
    table.header_line = None;
    table.columns = rewritten;
    Ok(Some(found))
}

/// Whether a plain table has a column of entity tags, and nothing longer than a word beside it.
fn holds_tagged_tokens(table: &Table) -> bool {
    let first = |column: &Column| Vec::from_iter(column.cells().take(1000).map(|cell| cell.text().trim().to_owned()));
    let holds_tags = |column: &Column| {
        if sample(column).any(|cell| cell.nested().is_some() || cell.text().trim().contains(' ')) {
            return false;
        }
        let cells = first(column);
        let outside = cells.iter().filter(|cell| cell.eq_ignore_ascii_case("O")).count();
        let spelling = Spelling::of(cells.iter().map(String::as_str));
        let has_outside = cells.iter().any(|cell| spelling.read(cell).is_some_and(|tag| tag == "O"));
        let fitting = cells.iter().filter(|cell| spelling.fits(cell)).count();
        let has_types = cells.iter().any(|cell| is_tag(cell) && cell.len() > 1);
        let is_marked = spelling.has_marks() && has_types && has_outside && fitting * 4 >= cells.len() * 3;
        is_marked || (outside * 3 > cells.len() && table.columns.iter().any(names_sentences))
    };
    let holds_words = |column: &Column| {
        let (cells, distinct) = variety(column);
        let is_word =
            |cell: Cell| !cell.text().trim().contains(' ') && cell.number().is_none() && !is_tag(&cell.text());
        distinct * 20 > cells && sample(column).filter(|&cell| is_word(cell)).count() * 2 > sample(column).count()
    };
    let holds_texts = |column: &Column| {
        let (cells, distinct) = variety(column);
        distinct * 2 > cells && words_per_row(column) >= 3.0
    };
    table.columns.len() <= 100
        && table.columns.iter().any(holds_tags)
        && table.columns.iter().any(holds_words)
        && !table.columns.iter().any(holds_texts)
}

fn names_sentences(column: &Column) -> bool {
    has_word(&column.name, SENTENCE_WORDS)
}

/// The rows of each sentence, and the column that marks them if blank lines do not.
fn find_sentences(table: &Table) -> (Vec<Range<usize>>, Option<&Column>) {
    let rows = table.rows();
    let starts_where =
        |is_start: &dyn Fn(usize) -> bool| Vec::from_iter((0..rows).filter(|&row| row == 0 || is_start(row)));
    let ranges = |starts: &[usize]| {
        starts.iter().zip(starts.iter().skip(1).chain([&rows])).map(|(&start, &end)| start..end).collect()
    };
    if table.sentence_starts.len() > 1 {
        return (ranges(&table.sentence_starts), None);
    }

    // An id may stand only on its sentence's first row. A token's number starts again with each sentence.
    let starts_by = |column: &Column| {
        let number = |row: usize| column.cell(row).number();
        let restarts = starts_where(&|row| number(row) != number(row - 1).map(|previous| previous + 1.0));
        if restarts.len() > 1
            && restarts.len() * 2 <= rows
            && restarts.iter().all(|&row| number(row).is_some() && number(row) == number(0))
        {
            return Some(restarts);
        }
        let changes = starts_where(&|row| !column.cell(row).is_blank() && column.cell(row) != column.cell(row - 1));
        let distinct: foldhash::HashSet<_> = changes.iter().map(|&row| column.cell(row).text()).collect();
        let is_id = names_sentences(column) || distinct.len() == changes.len();
        (is_id && (changes.len() * 3 <= rows * 2) && (changes.len() > 1 || names_sentences(column))).then_some(changes)
    };
    let marked = table.columns.iter().filter(|column| !sample(column).any(|cell| is_tag(&cell.text())));
    let marked: Vec<(&Column, Vec<usize>)> = marked.filter_map(|column| Some((column, starts_by(column)?))).collect();
    // A sentence's number may start again with each document, so a change in any such column starts a sentence.
    let mut starts: Vec<usize> = marked.iter().flat_map(|(_, starts)| starts).copied().collect();
    starts.sort_unstable();
    starts.dedup();
    let finest = marked.iter().max_by_key(|(column, starts)| (starts.len(), names_sentences(column)));
    match finest {
        Some((column, _)) => (ranges(&starts), Some(column)),
        // The reader of a table skips its blank rows, which leaves gaps in its lines.
        None => (
            ranges(&starts_where(&|row| table.lines.get(row).is_some_and(|line| line - table.lines[row - 1] > 1))),
            None,
        ),
    }
}

//! Whether a table's rows are tokens, and which of them form a sentence.

use std::ops::Range;

use azimuth_formats::{Cell, Column, Table, Values, is_tag};
use foldhash::{HashMap, HashMapExt};

use crate::{
    column_names::{has_word, is_any},
    entities::Spelling,
    values::{sample, variety, words_per_row},
};

const SENTENCE_WORDS: &[&str] = &["sentence", "sent", "sentences", "sid", "utterance", "example"];
/// The headers of a token's number in its sentence.
const PLACES: &[&str] =
    &["token_id", "token_idx", "token_index", "token_num", "word_id", "word_idx", "word_index", "word_num", "position"];

/// Whether a plain table has a column of entity tags, and nothing longer than a word beside it.
pub fn holds_tagged_tokens(table: &Table) -> bool {
    let first = |column: &Column| Vec::from_iter(column.cells().take(1000).map(|cell| cell.text().trim().to_owned()));
    let has_sentences = table.columns.iter().any(names_sentences);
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
        // Classes such as "size_s" and "other" look like tags too, but do not follow one another as tags do.
        let has_letter = outside * 3 > cells.len();
        (is_marked && (has_letter || has_sentences || continues_entities(&cells, &spelling)))
            || (has_letter && has_sentences)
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
    let (has_tags, has_words) = (|| table.columns.iter().any(holds_tags), || table.columns.iter().any(holds_words));
    // Tokens that are numbered within their sentences are tokens even if their tags are numbers, or their words left out.
    let has_token_header = || table.columns.iter().any(|column| is_any(column, &["token", "word"]));
    table.columns.len() <= 100
        && if numbering(table).is_some() { has_tags() || has_token_header() } else { has_tags() && has_words() }
        && !table.columns.iter().any(holds_texts)
}

fn names_sentences(column: &Column) -> bool {
    has_word(&column.name, SENTENCE_WORDS)
}

/// The columns that have the headers of a token's sentence and of its number in it.
fn numbering(table: &Table) -> Option<(&Column, &Column)> {
    let holds_places = |column: &&Column| is_any(column, PLACES) && column.cells().all(|cell| cell.number().is_some());
    let holds_ids = |column: &&Column| names_sentences(column) && column.cells().all(|cell| !cell.is_blank());
    table.columns.iter().find(holds_ids).zip(table.columns.iter().find(holds_places))
}

/// Sorts tokens that say where they belong, and stand elsewhere.
pub fn put_in_order(table: &mut Table) {
    let Some((sentence, place)) = numbering(table).filter(|_| table.sentence_starts.len() <= 1) else { return };
    let documents = table.columns.iter().find(|column| has_word(&column.name, &["doc", "document"]));
    let mut first_rows = HashMap::new();
    let mut key = |row: usize| {
        let id = (documents.map(|column| column.cell(row).text()), sentence.cell(row).text());
        (*first_rows.entry(id).or_insert(row), place.cell(row).number().unwrap_or_default() as i64)
    };
    let keys: Vec<(usize, i64)> = (0..table.rows()).map(&mut key).collect();
    let number = |column: &Column, row: usize| column.cell(row).number().map(|number| number as i64);
    let mut order: Vec<usize> = (0..keys.len()).collect();
    order.sort_by_cached_key(|&row| {
        (documents.and_then(|column| number(column, row)), number(sentence, row), keys[row])
    });
    // Where two tokens claim one place, the sentences' numbers start again somewhere.
    if keys.is_sorted() || order.windows(2).any(|pair| keys[pair[0]] == keys[pair[1]]) {
        return;
    }
    table.layout.push(format!("Its rows were sorted by {:?} and {:?}.", sentence.name, place.name));
    table.lines = order.iter().filter_map(|&row| table.lines.get(row).copied()).collect();
    for column in &mut table.columns {
        column.values = Values::Text(order.iter().map(|&row| column.cell(row).text()).collect());
    }
}

/// The rows of each sentence, and the column that marks them if blank lines do not.
pub fn find_sentences(table: &Table) -> (Vec<Range<usize>>, Option<&Column>) {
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

/// Whether several entities go on after their first token, and hardly any goes on without one.
fn continues_entities(cells: &[String], spelling: &Spelling) -> bool {
    let tags: Vec<_> = cells.iter().filter_map(|cell| spelling.read(cell)).collect();
    let follows = |pair: &[std::borrow::Cow<str>]| Some(pair[0].get(2..) == Some(pair[1].strip_prefix("I-")?));
    let inner: Vec<bool> = tags.windows(2).filter_map(follows).collect();
    let sound = inner.iter().filter(|&&follows| follows).count();
    sound >= 2
        && sound * 10 >= inner.len() * 9
        && tags.iter().any(|tag| tag.starts_with("B-"))
        && tags.iter().filter(|tag| *tag == "O").count() * 2 > tags.len()
}

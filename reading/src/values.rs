//! What a column holds, as its first cells show.

use azimuth_formats::{Cell, Column, is_tag};
use foldhash::HashSet;

use crate::entities::Spelling;

/// How many cells show what a column holds. A bad cell among them, or after them, is then an error.
const SAMPLE_CELLS: usize = 50;
/// How many cells show how varied a column is.
const VARIETY_CELLS: usize = 1000;

/// The first cells that are not blank.
pub fn sample(column: &Column) -> impl Iterator<Item = Cell<'_>> + Clone {
    column.cells().filter(|cell| !cell.is_blank()).take(SAMPLE_CELLS)
}

/// Whether something holds for over half of the first cells.
pub fn mostly(column: &Column, holds: impl Fn(Cell) -> bool) -> bool {
    sample(column).filter(|&cell| holds(cell)).count() * 2 > sample(column).count()
}

pub fn is_numeric(column: &Column) -> bool {
    mostly(column, |cell| cell.number().is_some())
}

pub fn holds_fractions(column: &Column) -> bool {
    let is_fraction = |cell: Cell| cell.number().is_some_and(|number| number.fract() != 0.0 && number.is_finite());
    // Among labels such as 3 and 27, "3,4" is two of them.
    let lists_classes = || {
        let is_whole = |cell: Cell| cell.text().trim().bytes().all(|byte| byte.is_ascii_digit());
        let is_joined = |cell: Cell| cell.text().trim().bytes().all(|byte| byte.is_ascii_digit() || byte == b',');
        mostly(column, is_whole)
            && sample(column).all(is_joined)
            && sample(column).any(|cell| cell.number() > Some(1.0))
    };
    is_numeric(column) && column.cells().any(is_fraction) && !lists_classes()
}

pub fn holds_lists(column: &Column) -> bool {
    sample(column).next().is_some() && sample(column).all(|cell| cell.nested().is_some_and(|value| value.is_array()))
}

/// Whether each cell is a sentence's tags: a list of them, or one string with spaces or commas between them.
pub fn holds_tags(column: &Column) -> bool {
    let sentences: Vec<Vec<String>> = sample(column).map(strings_in).collect();
    let all = || sentences.iter().flatten();
    let spelling = Spelling::of(all().map(String::as_str));
    let is_marked = spelling.has_marks() && all().any(|tag| is_tag(tag) && tag.len() > 1);
    let tags = all().filter(|tag| is_tag(tag) || (is_marked && spelling.fits(tag))).count();
    // Tags without a prefix show themselves by the many O among them.
    let outside = all().filter(|tag| *tag == "O").count();
    sentences.iter().any(|tags| tags.len() > 1) && (tags * 10 >= all().count() * 8 || outside * 3 > all().count())
}

/// A cell's list of tokens or tags. A plain string is split at white space, and one of tags also at commas.
pub fn strings_in(cell: Cell) -> Vec<String> {
    // Prodigy's tokens are objects.
    let string = |item: &serde_json::Value| Cell::from(item.get("text").unwrap_or(item)).text().into_owned();
    if let Some(items) = cell.nested().as_deref().and_then(|value| value.as_array()) {
        return items.iter().map(string).collect();
    }
    let text = cell.text();
    if text.split(',').all(|part| is_tag(part.trim())) {
        return text.split(',').map(|tag| tag.trim().to_owned()).collect();
    }
    text.split_whitespace().map(str::to_owned).collect()
}

/// How many of the first cells are filled, and how many different values they have.
pub fn variety(column: &Column) -> (usize, usize) {
    let cells: Vec<_> = column.cells().filter(|cell| !cell.is_blank()).take(VARIETY_CELLS).map(Cell::text).collect();
    (cells.len(), cells.iter().collect::<HashSet<_>>().len())
}

/// Whether a column could hold classes: short values that come again.
pub fn holds_categories(column: &Column) -> bool {
    let (cells, distinct) = variety(column);
    distinct < cells && distinct * 10 <= cells * 7 + 20 && words_per_row(column) < 6.0 && !holds_fractions(column)
}

/// The mean number of words in the first cells. Lists and numbers have none.
pub fn words_per_row(column: &Column) -> f64 {
    let sample = column.cells().take(200);
    let words = |cell: Cell| {
        let text = cell.text();
        // Chinese and Japanese have no spaces, and a word of about two characters.
        text.split_whitespace().count().max(text.chars().filter(|&c| c >= '\u{2e80}').count() / 2)
    };
    let prose = sample.clone().filter(|cell| cell.nested().is_none() && cell.text().chars().any(char::is_alphabetic));
    prose.map(words).sum::<usize>() as f64 / sample.len().max(1) as f64
}

/// The tag of a token that is written with it, as `["Paris", "B-LOC"]` or `{"Paris": "B-LOC"}`.
pub fn tag_of_pair(item: &serde_json::Value) -> Option<&str> {
    let tag = match item {
        serde_json::Value::Array(pair) if pair.len() == 2 && pair[0].is_string() => pair.last(),
        serde_json::Value::Object(pair) if pair.len() == 1 => pair.values().next(),
        _ => None,
    };
    tag?.as_str().filter(|tag| azimuth_formats::is_tag(tag))
}

/// A cell's tags, without any tokens that are written with them.
pub fn tags_in(cell: Cell) -> Vec<String> {
    let of_pairs =
        || cell.nested()?.as_array()?.iter().map(|item| tag_of_pair(item).map(str::to_owned)).collect::<Option<_>>();
    of_pairs().unwrap_or_else(|| strings_in(cell))
}

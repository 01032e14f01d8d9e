//! Ids and texts that are not a column by themselves: inside an object, or between a prefix and a suffix.

use azimuth_formats::{Cell, Column, Table, Values};
use serde_json::Value;

use crate::values::{is_numeric, sample, variety};

const MOST_DEPTH: usize = 4;
const MOST_COLUMNS: usize = 20;

/// The place of each text or whole number in a value, as a JSON pointer.
fn leaves(value: &Value, pointer: String, depth: usize, found: &mut Vec<String>) {
    match value {
        _ if found.len() >= MOST_COLUMNS => {}
        Value::Object(fields) if depth < MOST_DEPTH => {
            fields.iter().for_each(|(key, inner)| leaves(inner, format!("{pointer}/{key}"), depth + 1, found));
        }
        Value::Array(items) if depth < MOST_DEPTH => {
            let objects = items.iter().enumerate().take(3).filter(|(_, item)| item.is_object());
            objects.for_each(|(index, inner)| leaves(inner, format!("{pointer}/{index}"), depth + 1, found));
        }
        _ if value.is_string() || value.is_i64() => found.push(pointer),
        _ => {}
    }
}

fn is_varied(column: &Column) -> bool {
    let (cells, distinct) = variety(column);
    distinct > 1 && distinct * 2 > cells
}

/// The varied fields of a column of objects, each as a column with a name such as `meta.id`.
fn fields_of(column: &Column) -> Vec<Column> {
    let mut pointers = Vec::new();
    sample(column).take(1).filter_map(Cell::nested).for_each(|first| leaves(&first, String::new(), 0, &mut pointers));
    let field = |pointer: &str, rows: usize| {
        let value = |cell: Cell| cell.nested().and_then(|value| value.pointer(pointer).cloned()).unwrap_or_default();
        Column::new(
            format!("{}{}", column.name, pointer.replace('/', ".")),
            Values::Json(column.cells().take(rows).map(value).collect()),
        )
    };
    pointers
        .iter()
        .filter(|pointer| is_varied(&field(pointer, 200)))
        .map(|pointer| field(pointer, usize::MAX))
        .collect()
}

/// A column without what all its cells start and end with, as in `request-17`, `17.txt` or a prompt around a text.
fn without_affixes(column: &Column) -> Option<Column> {
    if is_numeric(column) || !is_varied(column) || sample(column).any(|cell| cell.nested().is_some()) {
        return None;
    }
    let cells: Vec<_> = column.cells().map(Cell::text).collect();
    let (mut prefix, mut suffix) = (&*cells[0], &*cells[0]);
    for cell in &cells {
        let same_start = prefix.chars().zip(cell.chars()).take_while(|(a, b)| a == b).map(|(c, _)| c.len_utf8()).sum();
        let same_end: usize =
            suffix.chars().rev().zip(cell.chars().rev()).take_while(|(a, b)| a == b).map(|(c, _)| c.len_utf8()).sum();
        (prefix, suffix) = (&prefix[..same_start], &suffix[suffix.len() - same_end..]);
    }
    // Digits that all ids share belong to them. So do the words that all texts start with, after a prompt's colon.
    let prefix =
        prefix.rfind([':', '\n']).map_or(prefix.trim_end_matches(|c: char| c.is_ascii_digit()), |end| &prefix[..=end]);
    let suffix = suffix.trim_start_matches(|c: char| c.is_ascii_digit());
    let rests = cells.iter().map(|cell| cell[prefix.len()..].strip_suffix(suffix).unwrap_or_default().trim());
    (prefix.len() + suffix.len() > 0).then(|| Column::new(format!("{}*", column.name), Values::Text(rests.collect())))
}

/// A table with a further column for each such value, if it has any. `skipped` names columns that have none.
pub fn widened(table: &Table, skipped: &[Option<&str>]) -> Option<Table> {
    let columns = || table.columns.iter().take(200).filter(|column| !skipped.contains(&Some(&column.name)));
    let mut more: Vec<Column> = columns().flat_map(fields_of).take(MOST_COLUMNS).collect();
    let cut: Vec<Column> = columns().chain(&more).filter_map(without_affixes).take(MOST_COLUMNS).collect();
    more.extend(cut);
    (!more.is_empty()).then(|| Table { columns: table.columns.iter().cloned().chain(more).collect(), ..table.clone() })
}

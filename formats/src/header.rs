//! Finds the header in a grid of cells, or finds that there is none.

use std::collections::HashSet;

use crate::{Cell, Header, ReadOptions, table::same_name};

/// How far down a header may stand.
pub const HEADER_SEARCH_ROWS: usize = 30;

/// A row of cells and the line it starts on.
pub type GridRow = (usize, Vec<String>);

fn filled(cells: &[String]) -> usize {
    cells.iter().filter(|cell| !cell.trim().is_empty()).count()
}

/// How many of the expected names a row holds.
pub fn expected_names(cells: &[String], expected: &[&str]) -> usize {
    expected.iter().filter(|name| cells.iter().any(|cell| same_name(cell, name))).count()
}

/// The index of the header among the first non-blank rows. What stands above it is a title.
pub fn find_header(rows: &[GridRow], expected: &[&str]) -> usize {
    let mut widths: Vec<usize> = rows.iter().map(|(_, cells)| filled(cells)).collect();
    widths.sort_unstable();
    let usual = widths.get(widths.len() / 2).copied().unwrap_or(0);
    // A data frame's index column has no header, so an empty first cell counts as filled.
    let width =
        |cells: &[String]| filled(cells) + usize::from(cells.first().is_some_and(|cell| cell.trim().is_empty()));
    let top = || rows.iter().take(HEADER_SEARCH_ROWS).map(|(_, cells)| cells);
    let named = top().position(|cells| expected_names(cells, expected) > usize::from(width(cells) < usual));
    let full = top().position(|cells| width(cells) >= usual);
    match (named, full) {
        // A text that happens to read "text" must not turn the rows above it into a title.
        (Some(named), Some(full)) if full < named && expected_names(&rows[named].1, expected) < usual.min(2) => full,
        _ => named.or(full).unwrap_or(0),
    }
}

/// The names of a grid's columns, and where its rows begin.
pub struct Heading {
    /// A name for each column, which is empty where there is none.
    pub names: Vec<String>,
    /// The line of the header, if there is one.
    pub line: Option<usize>,
    /// The index of the first row of data.
    pub first_row: usize,
    /// Lines above the header were skipped.
    pub has_title: bool,
    /// What shows all that, as a sentence.
    pub evidence: String,
}

/// The heading of a grid that starts with these rows, of which there is at least one.
pub fn find_heading(rows: &[GridRow], options: ReadOptions) -> Heading {
    let mut index = find_header(rows, options.expected_columns);
    let absence = match options.header {
        Header::Absent => Some("that was stated".to_owned()),
        Header::Present => None,
        Header::Guessed => {
            why_data(&rows[index..], options).filter(|_| index == 0 || why_data(rows, options).is_some())
        }
    };
    if let Some(reason) = absence {
        // A first row can lack its last cells, and a later one can end in a stray separator.
        let mut widths: Vec<usize> = rows.iter().map(|(_, cells)| cells.len()).collect();
        widths.sort_unstable();
        let names = vec![String::new(); widths[widths.len() / 2].max(rows[0].1.len())];
        let evidence = format!("There is no header: {reason}.");
        return Heading { names, line: None, first_row: 0, has_title: false, evidence };
    }

    let has_title = index > 0;
    let mut names: Vec<String> = rows[index].1.iter().map(|name| name.trim().to_owned()).collect();
    let mut evidence = format!("The header is on line {}.", rows[index].0);
    if continues_header(&names, &rows[index + 1..], options) {
        index += 1;
        names = merged(&names, &rows[index].1);
        evidence = format!("The header takes lines {} and {}.", rows[index - 1].0, rows[index].0);
    }
    if lacks_name_of_row_names(names.len(), &rows[index + 1..]) {
        names.insert(0, String::new());
        evidence += " It has no cell for the row names, as R writes it.";
    }
    Heading { names, line: Some(rows[index].0), first_row: index + 1, has_title, evidence }
}

/// The cells of one column that are not blank.
fn column_cells(rows: &[GridRow], column: usize) -> impl Iterator<Item = &str> + Clone {
    rows.iter().filter_map(move |(_, cells)| cells.get(column)).map(|cell| cell.trim()).filter(|cell| !cell.is_empty())
}

fn is_number(cell: &str) -> bool {
    Cell::Text(cell).number().is_some()
}

fn holds_numbers(rows: &[GridRow], column: usize) -> bool {
    column_cells(rows, column).next().is_some() && column_cells(rows, column).all(is_number)
}

fn words(cell: &str) -> usize {
    // Chinese and Japanese have no spaces, and a word of about two characters.
    cell.split_whitespace().count().max(cell.chars().filter(|&c| c >= '\u{2e80}').count() / 2)
}

/// What shows that the first of these rows is one like the others, if anything does.
fn why_data(rows: &[GridRow], options: ReadOptions) -> Option<String> {
    let ((_, first), below) = rows.split_first()?;
    let first: Vec<&str> = first.iter().map(|cell| cell.trim()).collect();
    // A file that was joined from several has its header several times.
    let below: Vec<GridRow> = below.iter().filter(|(_, cells)| *cells != rows[0].1).take(200).cloned().collect();
    let cells = || first.iter().copied().enumerate().filter(|(_, cell)| !cell.is_empty());

    // pandas heads a frame without names 0, 1, 2… Only the number of rows can tell that from data.
    let counts_up = cells().enumerate().all(|(index, (_, cell))| cell == index.to_string());
    let is_gap = |cell: &str| ["NA", "N/A", "None", "null"].contains(&cell);
    let names_numbers =
        cells().any(|(column, cell)| !is_number(cell) && !is_gap(cell) && holds_numbers(&below, column));
    if counts_up || names_numbers || below.is_empty() {
        return None;
    }
    let recurs = |(column, cell): (usize, &str)| column_cells(&below, column).any(|other| other == cell);
    let is_expected = |cell: &str| options.expected_columns.iter().any(|name| same_name(cell, name));
    let expected: Vec<(usize, &str)> = cells().filter(|(_, cell)| is_expected(cell)).collect();
    // A class may be called "y" or "text". A first text may have been given as the name of its column.
    let has_class = cells().any(recurs);
    if expected.iter().any(|&one| !(recurs(one) || (has_class && words(one.1) > 3))) {
        return None;
    }

    let is_class = |cell: &str| !is_number(cell) && options.class_names.iter().any(|class| same_name(class, cell));
    let is_fraction = |cell: &str| {
        is_number(cell) && cell.contains(['.', ',']) && !options.class_names.iter().any(|class| class == cell)
    };
    if cells().all(|(_, cell)| is_number(cell)) {
        return cells()
            .any(|(_, cell)| is_fraction(cell))
            .then(|| "the first row holds numbers, as the others do".into());
    }
    if let Some((_, cell)) = cells().find(|&one| recurs(one)) {
        return Some(format!("the first row's {cell:?} comes again in its column"));
    }
    if let Some((_, cell)) =
        cells().find(|&(column, cell)| is_class(cell) && column_cells(&below, column).any(is_class))
    {
        return Some(format!("the first row's {cell:?} is one of the classes"));
    }
    let is_list = |cell: &str| Cell::Text(cell).nested().is_some();
    if cells().any(|(column, cell)| is_list(cell) || (is_number(cell) && holds_numbers(&below, column))) {
        return Some("the first row holds numbers or lists where the others do".into());
    }
    // Above a column of a few values, a word that is not among them is more likely its name.
    let names_classes = cells().any(|(column, _)| {
        let values = column_cells(&below, column);
        values.clone().collect::<HashSet<_>>().len() * 4 <= values.count()
    });
    let is_sentence = |cell: &str| words(cell) > 3 || (words(cell) > 1 && first.len() == 1 && !is_title_case(cell));
    (!names_classes && cells().any(|(_, cell)| is_sentence(cell))).then(|| "the first row holds a sentence".into())
}

fn is_title_case(cell: &str) -> bool {
    cell.split_whitespace().all(|word| word.starts_with(char::is_uppercase))
}

/// Whether the row below a header with merged cells holds the names of the columns in each group.
fn continues_header(names: &[String], below: &[GridRow], options: ReadOptions) -> bool {
    let Some(((_, next), data)) = below.split_first() else { return false };
    let distinct: HashSet<&String> = names.iter().collect();
    let has_groups = names.iter().skip(1).any(String::is_empty) || distinct.len() < names.len();
    let cells = || next.iter().map(|cell| cell.trim()).enumerate().filter(|(_, cell)| !cell.is_empty());
    let is_name = |(column, cell): (usize, &str)| {
        !is_number(cell) && words(cell) < 4 && column_cells(data, column).all(|other| other != cell)
    };
    let shows_names =
        expected_names(next, options.expected_columns) > 0 || cells().any(|(column, _)| holds_numbers(data, column));
    has_groups && !data.is_empty() && shows_names && cells().all(is_name)
}

/// The lower name of each column, or the upper one where a cell is merged downwards. A name that two groups share
/// gets its group's too.
fn merged(upper: &[String], lower: &[String]) -> Vec<String> {
    let mut group = "";
    let name = |column: usize| {
        let above = upper.get(column).map_or("", String::as_str);
        let below = lower.get(column).map_or("", |name| name.trim());
        if !above.is_empty() {
            group = above;
        }
        if below.is_empty() {
            above.to_owned()
        } else if lower.iter().filter(|other| other.trim() == below).take(2).count() > 1 {
            format!("{group} {below}")
        } else {
            below.to_owned()
        }
    };
    (0..upper.len().max(lower.len())).map(name).collect()
}

/// R's `write.table` starts every row with its name, and the header with nothing.
fn lacks_name_of_row_names(names: usize, rows: &[GridRow]) -> bool {
    let row_names: HashSet<&str> = column_cells(rows, 0).filter(|name| !name.contains(' ')).collect();
    rows.len() > 1
        && rows.iter().all(|(_, cells)| cells.len() == names + 1)
        && row_names.len() == rows.len()
        && column_cells(rows, names).next().is_some()
}

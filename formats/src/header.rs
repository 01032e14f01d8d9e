//! Finds the header in a grid of cells, and turns the rows below it into columns.

use azimuth_domain::{Error, Result};

use crate::{
    Cell, Column, ReadOptions, Table, Texts,
    compact::{self, Cells},
    limits::check_filling,
    table::same_name,
};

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

/// Collects the rows under a header.
#[derive(Clone)]
pub struct GridBuilder {
    table: Table,
    header: Vec<String>,
    columns: Vec<Cells>,
    written_cells: usize,
    short_lines: Vec<usize>,
    repeated_headers: Vec<usize>,
}

impl GridBuilder {
    /// Starts from the header row, noting any title above it.
    pub fn new(source: &str, title: &[GridRow], (line, header): &GridRow) -> Self {
        let mut table = Table { source: source.into(), header_line: Some(*line), ..Table::default() };
        if !title.is_empty() {
            table.notes.push(format!("{source}: the header is on line {line}; the lines above it were skipped"));
        }
        let header: Vec<String> = header.iter().map(|name| name.trim().to_owned()).collect();
        let columns = vec![Cells::Text(Texts::default()); header.len()];
        Self { table, header, columns, written_cells: 0, short_lines: Vec::new(), repeated_headers: Vec::new() }
    }

    /// Holds as numbers the columns in which these first rows have scores.
    pub fn compact(&mut self, sample: &[GridRow], options: ReadOptions) {
        let numbers =
            |column: usize| sample.iter().map(|(_, cells)| Cell::Text(cells.get(column)?.trim()).number()).collect();
        let columns: Vec<_> =
            self.header.iter().enumerate().map(|(column, name)| (name.as_str(), numbers(column))).collect();
        let chosen = compact::score_columns(&columns, options);
        for (cells, _) in self.columns.iter_mut().zip(chosen).filter(|(_, is_chosen)| *is_chosen) {
            *cells = Cells::Scores(Vec::new());
        }
    }

    /// Makes room for about this many rows of scores, which would otherwise be copied as they grow.
    pub fn reserve(&mut self, rows: usize) {
        for cells in &mut self.columns {
            if let Cells::Scores(scores) = cells {
                scores.reserve(rows);
            }
        }
    }

    /// Adds the rows of a copy that went on to read a later part of the file.
    pub fn append(&mut self, later: Self) {
        self.columns.iter_mut().zip(later.columns).for_each(|(cells, more)| cells.append(more));
        self.written_cells += later.written_cells;
        self.table.lines.extend(later.table.lines);
        self.short_lines.extend(later.short_lines);
        self.repeated_headers.extend(later.repeated_headers);
    }

    /// Adds a row. Blank rows are skipped, and so is the header of a second file joined to the first.
    pub fn push<'a>(&mut self, line: usize, cells: impl Iterator<Item = &'a str> + Clone) -> Result<()> {
        if cells.clone().all(|cell| cell.trim().is_empty()) {
            return Ok(());
        }
        let (count, width) = (cells.clone().count(), self.header.len());
        if width > 1
            && cells.clone().map(|cell| cell.trim_start_matches('\u{feff}').trim()).eq(&self.header)
            && !self.is_numeric()
        {
            self.repeated_headers.push(line);
            return Ok(());
        }
        if cells.clone().skip(width).any(|cell| !cell.trim().is_empty()) {
            let place = format!("{}, line {line}", self.table.source);
            let fix = "put double quotes around any cell that holds the separator";
            return Err(Error::new(place, format!("{count} cells, but the header has {width}"), fix));
        }
        if self.header.iter().skip(count).any(|name| !name.is_empty()) {
            self.short_lines.push(line);
        }
        for (column, cell) in self.columns.iter_mut().zip(cells.chain(std::iter::repeat(""))) {
            column.push(cell);
        }
        self.table.lines.push(line);
        self.written_cells += count;
        check_filling(&self.table.source, self.table.lines.len(), width, self.written_cells)
    }

    /// A first row of numbers may be data, and data may repeat.
    fn is_numeric(&self) -> bool {
        self.header.iter().all(|name| Cell::Text(name).number().is_some())
    }

    /// The table, without columns that have neither a name nor a value.
    pub fn finish(self) -> Table {
        let Self { mut table, header, columns, short_lines, repeated_headers, .. } = self;
        let remarks = [
            (short_lines, "lack their last cells, which were read as empty"),
            (repeated_headers, "repeat the header and were skipped"),
        ];
        for (lines, remark) in remarks {
            if let Some(first) = lines.first() {
                table.notes.push(format!("{}: {} line(s), from line {first} on, {remark}", table.source, lines.len()));
            }
        }
        let columns = header.into_iter().zip(columns).map(|(name, cells)| Column::new(name, cells.into()));
        table.columns =
            columns.filter(|column| !column.name.is_empty() || !column.cells().all(Cell::is_blank)).collect();
        table
    }
}

//! Turns the rows of a grid of cells into columns.

use azimuth_domain::{Error, Result};

use crate::{
    Cell, Column, ReadOptions, Table, Texts,
    compact::{self, Cells},
    header::{GridRow, Heading},
    limits::check_filling,
};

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
    /// Starts a table with this heading.
    pub fn new(source: &str, heading: &Heading) -> Self {
        let layout = vec![heading.evidence.clone()];
        let mut table = Table { source: source.into(), header_line: heading.line, layout, ..Table::default() };
        if let Some(line) = heading.line.filter(|_| heading.has_title) {
            table.notes.push(format!("{source}: the header is on line {line}; the lines above it were skipped"));
        }
        let header = heading.names.clone();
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
            let first = if self.table.header_line.is_some() { "header" } else { "first row" };
            return Err(Error::new(place, format!("{count} cells, but the {first} has {width}"), fix));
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
        table.columns = columns.collect();
        let is_empty = |column: &Column| column.name.is_empty() && column.cells().all(Cell::is_blank);
        if table.is_headerless() {
            // An empty column between others keeps its place, as columns are then known by their positions.
            while table.columns.pop_if(|column| is_empty(column)).is_some() {}
        } else {
            table.columns.retain(|column| !is_empty(column));
        }
        table
    }
}

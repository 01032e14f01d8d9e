//! Excel and OpenDocument workbooks.

use std::io::Cursor;

use calamine::{Data, Reader, SheetVisible};

use crate::{
    Error, Result, Table,
    header::{GridBuilder, GridRow, HEADER_SEARCH_ROWS, expected_names, find_header},
};

/// Reads the first visible sheet whose header has an expected name, else the first that has any cells.
pub fn read(bytes: &[u8], source: &str, expected: &[&str]) -> Result<Table> {
    let fix = "save it again as .xlsx, or as CSV";
    let unreadable = |error| Error::new(source, format!("this is not a workbook that can be read: {error}"), fix);
    let mut workbook = calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(unreadable)?;
    let visible = workbook.sheets_metadata().iter().filter(|sheet| sheet.visible == SheetVisible::Visible);
    let mut sheets: Vec<(String, Vec<GridRow>)> = Vec::new();
    for name in visible.map(|sheet| sheet.name.clone()).collect::<Vec<_>>() {
        let range = workbook.worksheet_range(&name).map_err(unreadable)?;
        let first_line = range.start().map_or(0, |(row, _)| row as usize) + 1;
        let rows =
            range.rows().enumerate().map(|(index, cells)| (first_line + index, cells.iter().map(cell_text).collect()));
        let rows: Vec<GridRow> =
            rows.filter(|(_, cells): &GridRow| cells.iter().any(|cell| !cell.trim().is_empty())).collect();
        if !rows.is_empty() {
            sheets.push((name, rows));
        }
    }
    let has_header =
        |rows: &[GridRow]| rows.iter().take(HEADER_SEARCH_ROWS).any(|(_, cells)| expected_names(cells, expected) > 0);
    let Some((name, rows)) = sheets.iter().find(|(_, rows)| has_header(rows)).or(sheets.first()) else {
        return Err(Error::new(source, "the workbook is empty", "give a sheet with a header and at least one row"));
    };
    let header = find_header(rows, expected);
    let mut grid = GridBuilder::new(source, &rows[..header], &rows[header]);
    for (line, cells) in &rows[header + 1..] {
        grid.push(*line, cells.iter().map(String::as_str))?;
    }
    let mut table = grid.finish();
    if sheets.len() > 1 {
        table.notes.push(format!("{source} has {} sheets; only {name:?} was read", sheets.len()));
    }
    Ok(table)
}

fn cell_text(cell: &Data) -> String {
    match cell {
        Data::DateTime(moment) => moment.as_datetime().map_or_else(|| cell.to_string(), |moment| moment.to_string()),
        _ => cell.to_string(),
    }
}

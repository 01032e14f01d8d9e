//! Excel and OpenDocument workbooks.

use std::{fmt::Display, io::Cursor};

use azimuth_domain::{Error, Result};
use calamine::{Data, DataRef, Reader, SheetVisible, Sheets, Xlsx, XlsxError};

use crate::{
    ReadOptions, Table,
    compact::SAMPLE_ROWS,
    grid::GridBuilder,
    gzip,
    header::{GridRow, HEADER_SEARCH_ROWS, expected_names, find_heading},
    limits::{MOST_UNPACKED_BYTES, check_filling, check_unpacked},
};

/// A sheet's XML names each cell, so it cannot shrink much more than this.
const MOST_GROWTH: u64 = 200;
/// What a workbook may unpack to however small it is.
const FREE_BYTES: u64 = 256 << 20;

/// A cell's row, column and text.
type Filled = (usize, usize, String);

fn unreadable(source: &str, error: impl Display) -> Error {
    let cause = format!("this is not a workbook that can be read: {error}");
    Error::new(source, cause, "save it again as .xlsx, or as CSV")
}

/// Reads the first visible sheet whose header has an expected name, else the first that has any cells.
pub fn read(bytes: &[u8], source: &str, options: ReadOptions) -> Result<Table> {
    let expected = options.expected_columns;
    if bytes.starts_with(b"PK") {
        check_growth(bytes, source)?;
    }
    let mut workbook =
        calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(|error| unreadable(source, error))?;
    let visible = workbook.sheets_metadata().iter().filter(|sheet| sheet.visible == SheetVisible::Visible);
    let mut sheets: Vec<(String, Vec<GridRow>)> = Vec::new();
    for name in visible.map(|sheet| sheet.name.clone()).collect::<Vec<_>>() {
        let rows = into_rows(filled_cells(&mut workbook, &name, source)?, &format!("{source}, sheet {name:?}"))?;
        if !rows.is_empty() {
            sheets.push((name, rows));
        }
    }
    let has_header =
        |rows: &[GridRow]| rows.iter().take(HEADER_SEARCH_ROWS).any(|(_, cells)| expected_names(cells, expected) > 0);
    let Some((name, rows)) = sheets.iter().find(|(_, rows)| has_header(rows)).or(sheets.first()) else {
        return Err(Error::new(source, "the workbook is empty", "give a sheet with a header and at least one row"));
    };
    let heading = find_heading(&rows[..rows.len().min(SAMPLE_ROWS)], options);
    let mut grid = GridBuilder::new(source, &heading);
    for (line, cells) in &rows[heading.first_row..] {
        grid.push(*line, cells.iter().map(String::as_str))?;
    }
    let mut table = grid.finish();
    table.layout.insert(0, format!("The sheet {name:?} of a workbook."));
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

/// Unpacks the zip file without keeping it, as the sizes that it states may be false.
fn check_growth(bytes: &[u8], source: &str) -> Result<()> {
    let most = (bytes.len() as u64 * MOST_GROWTH).clamp(FREE_BYTES, MOST_UNPACKED_BYTES);
    let mut zip = zip::ZipArchive::new(Cursor::new(bytes)).map_err(|error| unreadable(source, error))?;
    let mut left = most;
    for index in 0..zip.len() {
        let entry = zip.by_index(index).map_err(|error| unreadable(source, error))?;
        let size = gzip::measure(entry, left).map_err(|error| unreadable(source, error))?;
        left = left.checked_sub(size).ok_or_else(|| {
            Error::new(source, format!("the workbook unpacks to more than {} MiB", most >> 20), "save it as CSV")
        })?;
    }
    Ok(())
}

fn filled_cells(workbook: &mut Sheets<Cursor<&[u8]>>, sheet: &str, source: &str) -> Result<Vec<Filled>> {
    if let Sheets::Xlsx(workbook) = workbook {
        return xlsx_cells(workbook, sheet, source);
    }
    let range = workbook.worksheet_range(sheet).map_err(|error| unreadable(source, error))?;
    let first_row = range.start().map_or(0, |(row, _)| row as usize);
    Ok(range.used_cells().map(|(row, column, cell)| (first_row + row, column, cell_text(cell))).collect())
}

/// Cell by cell, since a range would take memory for all that lies between two far cells.
fn xlsx_cells(workbook: &mut Xlsx<Cursor<&[u8]>>, sheet: &str, source: &str) -> Result<Vec<Filled>> {
    let mut reader = match workbook.worksheet_cells_reader(sheet) {
        Err(XlsxError::NotAWorksheet(_)) => return Ok(Vec::new()),
        reader => reader.map_err(|error| unreadable(source, error))?,
    };
    let (mut cells, mut shared_bytes) = (Vec::new(), 0);
    while let Some(cell) = reader.next_cell().map_err(|error| unreadable(source, error))? {
        match cell.get_value() {
            DataRef::Empty => continue,
            DataRef::SharedString(text) => shared_bytes += text.len() as u64,
            _ => {}
        }
        check_unpacked(source, shared_bytes)?;
        cells.push(cell);
    }
    let filled = |cell: calamine::Cell<DataRef>| {
        let (row, column) = cell.get_position();
        (row as usize, column as usize, cell_text(&cell.get_value().clone().into()))
    };
    Ok(cells.into_iter().map(filled).collect())
}

/// The rows that are not blank, each as wide as the widest.
fn into_rows(mut cells: Vec<Filled>, place: &str) -> Result<Vec<GridRow>> {
    cells.sort_by_key(|cell| cell.0);
    let columns = || cells.iter().map(|cell| cell.1);
    let Some((first, last)) = columns().min().zip(columns().max()) else { return Ok(Vec::new()) };
    let width = last - first + 1;
    check_filling(place, cells.chunk_by(|a, b| a.0 == b.0).count(), width, cells.len())?;
    let row = |cells: &mut [Filled]| {
        let mut texts = vec![String::new(); width];
        cells.iter_mut().for_each(|(_, column, text)| texts[*column - first] = std::mem::take(text));
        texts.iter().any(|text| !text.trim().is_empty()).then_some((cells[0].0 + 1, texts))
    };
    Ok(cells.chunk_by_mut(|a, b| a.0 == b.0).filter_map(row).collect())
}

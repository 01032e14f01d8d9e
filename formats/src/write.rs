//! Tables to files.

use std::{
    borrow::Cow,
    io::{self, Write},
    path::Path,
};

use azimuth_domain::{Error, Result};
use serde_json::{Map, Value};

use crate::{Cell, Column, Table, Values, columnar, partial};

/// The formats a table can be written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TableFormat {
    /// One JSON object a line.
    JsonLines,
    /// Comma-separated, with lists as JSON.
    Csv,
    /// Parquet.
    Parquet,
}

impl TableFormat {
    /// The format that a file's extension asks for.
    pub fn of(path: &Path) -> Result<Self> {
        match path.extension().map(|extension| extension.to_string_lossy().to_lowercase()).as_deref() {
            Some("jsonl") => Ok(Self::JsonLines),
            Some("csv") => Ok(Self::Csv),
            Some("parquet") => Ok(Self::Parquet),
            _ => Err(Error::new(path.display(), "unknown output format", "end the name in .jsonl, .csv or .parquet")),
        }
    }
}

/// The bytes of a file with these columns.
pub fn write_table(columns: &[Column], format: TableFormat) -> io::Result<Vec<u8>> {
    let rows = 0..columns.first().map_or(0, |column| column.cells().len());
    let mut bytes = Vec::new();
    match format {
        TableFormat::JsonLines => {
            for row in rows {
                let fields = columns.iter().map(|column| (column.name.clone(), to_json(column.cell(row))));
                serde_json::to_writer(
                    &mut bytes,
                    &fields.filter(|(_, value)| !value.is_null()).collect::<Map<_, _>>(),
                )?;
                bytes.push(b'\n');
            }
        }
        TableFormat::Csv => {
            let mut writer = csv::Writer::from_writer(&mut bytes);
            writer.write_record(columns.iter().map(|column| guard_formula(Cell::Text(&column.name)).into_owned()))?;
            for row in rows {
                writer.write_record(columns.iter().map(|column| guard_formula(column.cell(row)).into_owned()))?;
            }
            writer.flush()?;
        }
        TableFormat::Parquet => bytes = columnar::write_parquet(columns).map_err(io::Error::other)?,
    }
    Ok(bytes)
}

fn to_json(cell: Cell) -> Value {
    match cell {
        Cell::Text(text) => text.into(),
        Cell::Float(number) => crate::short_number(number),
        Cell::List(scores) => crate::table::list_of(scores),
        Cell::Json(value) => value.clone(),
    }
}

fn would_run_as_formula(text: &str) -> bool {
    text.trim_start_matches('\'').starts_with(['=', '+', '-', '@', '\t', '\r'])
}

/// A spreadsheet runs a cell that starts like a formula; a leading apostrophe keeps it text.
fn guard_formula(cell: Cell<'_>) -> Cow<'_, str> {
    match cell {
        Cell::Text(text) if would_run_as_formula(text) => format!("'{text}").into(),
        _ => cell.text(),
    }
}

/// Undoes the apostrophe that our CSV files put before a cell that starts like a formula.
pub fn unguard_formula(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| would_run_as_formula(rest)).unwrap_or(text)
}

/// Undoes those apostrophes in a whole table of comma-separated text, if it shows that it has them: some cells are
/// guarded, and no text that starts like a formula is bare.
pub(crate) fn unguard_table(table: &mut Table) {
    let (mut guarded, mut quoted) = (0, 0);
    for column in &table.columns {
        let Values::Text(texts) = &column.values else { continue };
        for text in texts.iter().filter(|text| would_run_as_formula(text)) {
            if !text.starts_with('\'') && Cell::Text(text).number().is_none() {
                return;
            }
            guarded += usize::from(text.starts_with('\''));
            // Some files put every text between apostrophes.
            quoted += usize::from(text.starts_with('\'') && text.ends_with('\''));
        }
    }
    if table.header_line.is_none() || guarded <= 2 * quoted {
        return;
    }
    for column in &mut table.columns {
        column.name = unguard_formula(&column.name).into();
        if let Values::Text(texts) = &mut column.values {
            *texts = texts.iter().map(unguard_formula).collect();
        }
    }
    table.layout.push(format!("{guarded} cell(s) lost the apostrophe that keeps a spreadsheet from running them."));
}

/// Writes a file so that readers see either all of it or what was there before.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    let write = || -> io::Result<()> {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let mut file = partial::file_in(folder)?;
        file.write_all(bytes)?;
        file.persist(path)?;
        Ok(())
    };
    // Another program may clear the folder in the meantime.
    let again = |error: io::Error| if error.kind() == io::ErrorKind::NotFound { write() } else { Err(error) };
    write().or_else(again).or_else(again).map_err(|error| Error::writing(path, error))
}

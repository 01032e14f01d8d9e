//! How large a table may be. A small file can claim any size, so these are checked before memory is set aside.

use azimuth_domain::{Error, Result};

pub const MOST_UNPACKED_BYTES: u64 = 8 << 30;
const MOST_ROWS: u64 = 50_000_000;
const MOST_COLUMNS: u64 = 100_000;
/// Each item of a list counts as one.
const MOST_CELLS: u64 = 500_000_000;
/// A table may have this many cells however few of them are written in the file.
const FREE_CELLS: u64 = 5_000_000;
const MOST_CELLS_PER_WRITTEN: u64 = 100;

const SPLIT: &str = "split the file, or leave out the columns that are not needed";

pub fn check_unpacked(source: &str, bytes: u64) -> Result<()> {
    match bytes {
        ..=MOST_UNPACKED_BYTES => Ok(()),
        _ => Err(Error::new(source, format!("unpacks to more than {} GiB", MOST_UNPACKED_BYTES >> 30), SPLIT)),
    }
}

pub fn check_shape(source: &str, rows: u64, columns: u64, cells: u64) -> Result<()> {
    let counts = [(rows, MOST_ROWS, "rows"), (columns, MOST_COLUMNS, "columns"), (cells, MOST_CELLS, "cells")];
    counts.into_iter().find(|(count, most, _)| count > most).map_or(Ok(()), |(count, most, what)| {
        Err(Error::new(source, format!("{count} {what}, and at most {most} are supported"), SPLIT))
    })
}

/// Refuses a table that would be nearly all filling: `written` of its cells are in the file, and the rest are empty.
pub fn check_filling(source: &str, rows: usize, columns: usize, written: usize) -> Result<()> {
    let cells = (rows as u64).saturating_mul(columns as u64);
    if cells > FREE_CELLS.max(MOST_CELLS_PER_WRITTEN.saturating_mul(written as u64)) {
        let cause = format!("{rows} rows of {columns} columns, in which over 99% of the cells are missing");
        return Err(Error::new(source, cause, "give every row the same fields, and remove stray ones"));
    }
    check_shape(source, rows as u64, columns as u64, cells)
}

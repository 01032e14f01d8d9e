//! What a Parquet or Arrow file would unpack to, against the limits.

use std::{
    fs::File,
    io::{BufReader, Cursor},
    panic::{AssertUnwindSafe, catch_unwind},
};

use arrow_ipc::{Message, root_as_footer, root_as_message};
use azimuth_domain::{Error, Result};
use polars_core::prelude::{DataFrame, DataType, Series};
use polars_io::{
    mmap::MmapBytesReader,
    prelude::{ParquetReader, SerReader},
};

use crate::{
    columnar::Container,
    limits::{check_shape, check_unpacked},
};

/// A list takes two levels.
const MOST_PARQUET_LEVELS: usize = 128;
const CONTINUATION: [u8; 4] = [0xff; 4];

#[derive(Default)]
struct Size {
    rows: u64,
    columns: u64,
    cells: u64,
    bytes: u64,
}

fn add(total: &mut u64, stated: i64) {
    *total = total.saturating_add(stated.max(0) as u64);
}

/// Checks the sizes that the file states, which are those that its reader sets memory aside for.
pub fn check_stated(bytes: &[u8], container: Container, source: &str) -> Result<()> {
    let size = match container {
        Container::Parquet => of_parquet(Cursor::new(bytes)),
        Container::ArrowFile => of_arrow_file(bytes),
        Container::ArrowStream => of_arrow_stream(bytes),
    };
    check(size, container, source)
}

/// The same for a Parquet file that is not in memory.
pub fn check_parquet(file: &File, source: &str) -> Result<()> {
    check(of_parquet(BufReader::new(file)), Container::Parquet, source)
}

fn check(size: Option<Size>, container: Container, source: &str) -> Result<()> {
    let size = size.ok_or_else(|| {
        let cause = format!("cannot be read as {container:?}: it is damaged, or its columns are nested too deeply");
        Error::new(source, cause, "write the file again, with only text, number and list columns")
    })?;
    check_shape(source, size.rows, size.columns, size.cells)?;
    check_unpacked(source, size.bytes)
}

/// Checks the size with every text written out, as a dictionary lets one long text stand in any number of rows.
pub fn check_expanded(frame: &DataFrame, source: &str) -> Result<()> {
    check_unpacked(source, frame.columns().iter().map(|column| expanded_bytes(column.as_materialized_series())).sum())
}

fn expanded_bytes(series: &Series) -> u64 {
    let inner = match series.dtype() {
        DataType::Categorical(..) | DataType::Enum(..) => {
            return series.rechunk().iter().map(|value| value.get_str().map_or(0, str::len) as u64).sum();
        }
        DataType::List(_) => series.list().ok().map(|lists| vec![lists.get_inner()]),
        DataType::Array(..) => series.array().ok().map(|arrays| vec![arrays.get_inner()]),
        DataType::Struct(_) => series.struct_().ok().map(|records| records.fields_as_series()),
        _ => None,
    };
    inner.map_or(series.estimated_size() as u64, |inner| inner.iter().map(expanded_bytes).sum())
}

fn of_parquet(file: impl MmapBytesReader) -> Option<Size> {
    let metadata = catch_unwind(AssertUnwindSafe(|| ParquetReader::new(file).get_metadata().ok().cloned()));
    let (metadata, mut size) = (metadata.ok()??, Size::default());
    for group in &metadata.row_groups {
        size.rows = size.rows.saturating_add(group.num_rows() as u64);
        for column in group.parquet_columns() {
            add(&mut size.cells, column.num_values());
            add(&mut size.bytes, column.uncompressed_size());
        }
    }
    let columns = metadata.schema().columns();
    let is_shallow = columns.iter().all(|column| column.path_in_schema.len() <= MOST_PARQUET_LEVELS);
    is_shallow.then_some(Size { rows: size.rows.max(metadata.num_rows as u64), columns: columns.len() as u64, ..size })
}

fn of_arrow_file(bytes: &[u8]) -> Option<Size> {
    let (rest, length) = bytes.strip_suffix(b"ARROW1")?.split_last_chunk()?;
    let footer = root_as_footer(&rest[rest.len().checked_sub(u32::from_le_bytes(*length) as usize)?..]).ok()?;
    let mut size = Size { columns: footer.schema()?.fields()?.len() as u64, ..Size::default() };
    for block in [footer.dictionaries(), footer.recordBatches()].into_iter().flatten().flatten() {
        let (message, body) = split_message(bytes.get(usize::try_from(block.offset()).ok()?..)?)?;
        size.add_message(message, body)?;
    }
    Some(size)
}

fn of_arrow_stream(mut rest: &[u8]) -> Option<Size> {
    let mut size = Size::default();
    // A length of 0 ends a stream.
    while rest.strip_prefix(&CONTINUATION).unwrap_or(rest).first_chunk().is_some_and(|length| *length != [0; 4]) {
        let (message, body) = split_message(rest)?;
        size.add_message(message, body)?;
        rest = body.get(usize::try_from(message.bodyLength()).ok()?..)?;
    }
    Some(size)
}

/// A message, and the bytes from its body on. Its verifier refuses deep nesting.
fn split_message(bytes: &[u8]) -> Option<(Message<'_>, &[u8])> {
    let (length, rest) = bytes.strip_prefix(&CONTINUATION).unwrap_or(bytes).split_first_chunk()?;
    let (message, body) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
    Some((root_as_message(message).ok()?, body))
}

impl Size {
    fn add_message(&mut self, message: Message, body: &[u8]) -> Option<()> {
        if let Some(schema) = message.header_as_schema() {
            self.columns = schema.fields()?.len() as u64;
        }
        let records = message.header_as_record_batch().inspect(|batch| add(&mut self.rows, batch.length()));
        let Some(batch) = records.or_else(|| message.header_as_dictionary_batch()?.data()) else { return Some(()) };
        batch.nodes().into_iter().flatten().for_each(|node| add(&mut self.cells, node.length()));
        for buffer in batch.buffers().into_iter().flatten() {
            // A compressed buffer starts with its unpacked length.
            let unpacked = match batch.compression().is_some() && buffer.length() > 0 {
                true => i64::from_le_bytes(*body.get(usize::try_from(buffer.offset()).ok()?..)?.first_chunk()?),
                false => 0,
            };
            add(&mut self.bytes, unpacked.max(buffer.length()));
        }
        Some(())
    }
}

//! Parquet and Arrow files, through polars.

use std::{fs::File, io::Cursor, panic::UnwindSafe, sync::Arc};

use azimuth_domain::{Error, Result, list_names};
use chrono::DateTime;
use polars_core::prelude::{
    AnyValue, DataFrame, DataType, IntoColumn, NamedFrom, PolarsError, PolarsResult, Series, TimeUnit,
};
use polars_io::{
    mmap::MmapBytesReader,
    prelude::{IpcReader, IpcStreamReader, ParquetReader, ParquetWriter, SerReader},
};
use rayon::prelude::*;
use serde_json::Value;

use crate::{
    Column, ReadOptions, Table, Values, arrow_types, columnar_size,
    compact::{self, LARGE_CELLS},
};

/// Where Hugging Face's `datasets` keeps its column types, class names among them.
const FEATURES_KEY: &str = "huggingface";

/// Where pandas describes its index.
const PANDAS_KEY: &str = "pandas";
const ARROW_SCHEMA_KEY: &str = "ARROW:schema";

/// The containers that polars reads for us.
#[derive(Clone, Copy, Debug)]
pub enum Container {
    Parquet,
    ArrowFile,
    ArrowStream,
}

/// Reads a whole file.
pub fn read(bytes: Vec<u8>, container: Container, source: &str, options: ReadOptions) -> Result<Table> {
    columnar_size::check_stated(&bytes, container, source)?;
    to_table(move || read_frame(bytes, container), container, source, options)
}

/// Reads a Parquet file where it lies, which spares two copies of it.
pub fn read_parquet_file(file: File, source: &str, options: ReadOptions) -> Result<Table> {
    columnar_size::check_parquet(&file, source)?;
    to_table(move || read_parquet(file), Container::Parquet, source, options)
}

/// A frame, and what its file says beside it.
struct Described {
    frame: DataFrame,
    /// The types that Hugging Face's `datasets` saved.
    features: Value,
    /// What pandas saved.
    pandas: Value,
    /// The columns whose types cannot be read.
    left_out: Vec<String>,
}

impl Described {
    fn new(frame: DataFrame, entry: impl Fn(&str) -> Option<String>, left_out: Vec<String>) -> Self {
        let parsed = |key| entry(key).and_then(|text| serde_json::from_str(&text).ok()).unwrap_or_default();
        Self { frame, features: parsed(FEATURES_KEY), pandas: parsed(PANDAS_KEY), left_out }
    }
}

/// pandas saves an index that goes in even steps as its start and its step, and not as a column.
fn range_index(pandas: &Value, rows: usize) -> Option<Column> {
    let index = &pandas["index_columns"][0];
    let (start, step) = (index["start"].as_i64()?, index["step"].as_i64()?);
    let name = index["name"].as_str().unwrap_or_default();
    let values = (0..rows as i64).map(|row| start.saturating_add(row.saturating_mul(step)).into());
    ((start, step) != (0, 1)).then(|| Column::new(name, Values::Json(values.collect())))
}

fn to_table(
    read: impl FnOnce() -> PolarsResult<Described> + UnwindSafe,
    container: Container,
    source: &str,
    options: ReadOptions,
) -> Result<Table> {
    let convert = move || {
        let Described { frame, features, pandas, left_out } = read()?;
        let index = range_index(&pandas, frame.height());
        if let Err(too_large) = columnar_size::check_expanded(&frame, source) {
            return Ok(Err(too_large));
        }

        let all: Vec<Series> = frame.columns().iter().map(|each| each.as_materialized_series().clone()).collect();
        // Each series is freed as soon as it is converted.
        drop(frame);
        let is_large = all.iter().map(|series| series.len()).sum::<usize>() >= LARGE_CELLS;
        let samples: Vec<_> =
            all.iter().map(|series| (series.name().as_str(), first_doubles(series).filter(|_| is_large))).collect();
        let are_scores = compact::score_columns(&samples, options);
        let column = |(series, is_scores): (Series, bool)| {
            let feature = &features["info"]["features"][series.name().as_str()];
            let names = [&feature["names"], &feature["feature"]["names"]].into_iter().find(|names| names.is_array());
            let class_names = names.and_then(|names| serde_json::from_value(names.clone()).ok());
            Ok(Column { name: series.name().to_string(), values: values(&series, is_scores)?, class_names })
        };
        let mut columns: Vec<Column> = all.into_par_iter().zip(are_scores).map(column).collect::<PolarsResult<_>>()?;
        let is_new = |index: &Column| columns.iter().all(|column| column.name != index.name);
        columns.extend(index.filter(is_new));
        PolarsResult::Ok(Ok((columns, left_out)))
    };
    // polars panics on some damaged files and on types it was not built with.
    let columns = match std::panic::catch_unwind(convert) {
        Ok(result) => result.map_err(|error| error.to_string()),
        Err(_) => Err("it is damaged, or has a column type that is not supported".into()),
    };
    let fix = "write the file again, with only text, number and list columns";
    let (columns, left_out) =
        columns.map_err(|cause| Error::new(source, format!("cannot be read as {container:?}: {cause}"), fix))??;
    let layout =
        vec![if matches!(container, Container::Parquet) { "A Parquet file." } else { "An Arrow file." }.into()];
    let mut table = Table { source: source.into(), columns, layout, ..Table::default() };
    if !left_out.is_empty() {
        let names = list_names(left_out);
        table.notes.push(format!("{source}: the column(s) {names} have a type that cannot be read, and were left out"));
    }
    Ok(table)
}

fn read_parquet(file: impl MmapBytesReader) -> PolarsResult<Described> {
    let mut reader = ParquetReader::new(file);
    let metadata = reader.get_metadata()?.clone();
    let entries = || metadata.key_value_metadata().iter().flatten();
    let entry = |key: &str| entries().filter(|entry| entry.key == key).find_map(|entry| entry.value.clone());
    if entry(ARROW_SCHEMA_KEY).is_some_and(|schema| !arrow_types::is_usable_schema(&schema)) {
        let mut plain = Arc::unwrap_or_clone(metadata.clone());
        plain.key_value_metadata = None;
        reader.set_metadata(plain.into());
    }
    let schema = reader.schema()?;
    let (mut kept, mut left_out) = (Vec::new(), Vec::new());
    for (index, field) in schema.iter_values().enumerate() {
        if arrow_types::is_readable_in_parquet(&field.dtype) {
            kept.push(index);
        } else {
            left_out.push(field.name.to_string());
        }
    }
    let frame = reader.with_projection((!left_out.is_empty()).then_some(kept)).finish()?;
    Ok(Described::new(frame, entry, left_out))
}

fn read_frame(bytes: Vec<u8>, container: Container) -> PolarsResult<Described> {
    if matches!(container, Container::Parquet) {
        return read_parquet(Cursor::new(bytes));
    }
    let simplified = arrow_types::simplified(&bytes, container);
    let (bytes, container, left_out) =
        match simplified.map_err(|error| PolarsError::ComputeError(error.to_string().into()))? {
            Some(arrow_types::Simplified { stream, left_out }) => (stream, Container::ArrowStream, left_out),
            None => (bytes, container, Vec::new()),
        };
    let (metadata, frame) = if matches!(container, Container::ArrowFile) {
        let mut reader = IpcReader::new(Cursor::new(bytes));
        (reader.custom_metadata()?, reader.finish()?)
    } else {
        let metadata = IpcStreamReader::new(Cursor::new(bytes.as_slice())).custom_metadata()?;
        (metadata, IpcStreamReader::new(Cursor::new(bytes)).finish()?)
    };
    Ok(Described::new(frame, |key| metadata.as_ref()?.get(key).map(ToString::to_string), left_out))
}

fn first_doubles(series: &Series) -> Option<Vec<f64>> {
    series.f64().ok()?.iter().take(compact::SAMPLE_ROWS).collect()
}

/// The numbers of a series of floats without nulls. Doubles are narrowed only if each could be a score.
fn floats(series: &Series) -> Option<Vec<f32>> {
    let mut all = Vec::with_capacity(series.len());
    match series.dtype() {
        _ if series.has_nulls() => return None,
        DataType::Float32 => series.f32().ok()?.data_views().for_each(|part| all.extend(part)),
        _ => {
            for part in series.f64().ok()?.data_views() {
                part.iter()
                    .copied()
                    .all(compact::is_score)
                    .then(|| all.extend(part.iter().map(|&number| number as f32)))?;
            }
        }
    }
    Some(all)
}

/// A large column in which every row is a list of as many floats.
fn score_lists(series: &Series) -> Option<Values> {
    let (items, is_even) = match series.dtype() {
        DataType::Array(..) => (series.array().ok()?.get_inner(), true),
        _ => {
            let lists = series.list().ok()?;
            let mut lengths = lists.downcast_iter().flat_map(|part| part.offsets().lengths());
            let first = lengths.next()?;
            let items = lists.get_inner();
            let is_even = lengths.all(|length| length == first) && items.len() == first * series.len();
            (items, is_even)
        }
    };
    let numbers = floats(Some(&items).filter(|items| is_even && !series.has_nulls() && items.len() >= LARGE_CELLS)?)?;
    Some(Values::Lists(numbers, items.len() / series.len()))
}

fn values(series: &Series, is_scores: bool) -> PolarsResult<Values> {
    let compact = match series.dtype() {
        DataType::String => Some(Values::Text(series.str()?.iter().map(Option::unwrap_or_default).collect())),
        DataType::List(_) | DataType::Array(..) if compact::names_scores(series.name()) => score_lists(series),
        kind if is_scores || *kind == DataType::Float32 => floats(series).map(Values::Float),
        _ => None,
    };
    Ok(compact.unwrap_or_else(|| Values::Json(series.rechunk().iter().map(to_json).collect())))
}

fn to_json(value: AnyValue) -> Value {
    match &value {
        AnyValue::Null => Value::Null,
        AnyValue::Boolean(flag) => (*flag).into(),
        AnyValue::List(items) | AnyValue::Array(items, _) => items.rechunk().iter().map(to_json).collect(),
        AnyValue::Struct(_, _, fields) => {
            fields.iter().map(|field| field.name().to_string()).zip(value._iter_struct_av().map(to_json)).collect()
        }
        AnyValue::Binary(bytes) => {
            match (str::from_utf8(bytes), <[u8; 16]>::try_from(*bytes)) {
                (Ok(text), _) if !text.contains('\0') => text.into(),
                // Sixteen bytes are nearly always a UUID, which may be the row's id.
                (_, Ok(uuid)) => {
                    let hex = format!("{:032x}", u128::from_be_bytes(uuid));
                    [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-").into()
                }
                _ => format!("<{} bytes>", bytes.len()).into(),
            }
        }
        // Time zones have a large database, which polars would need. The moment is the same in UTC.
        AnyValue::Datetime(count, unit, Some(_)) | AnyValue::DatetimeOwned(count, unit, Some(_)) => {
            let moment = match unit {
                TimeUnit::Nanoseconds => Some(DateTime::from_timestamp_nanos(*count)),
                TimeUnit::Microseconds => DateTime::from_timestamp_micros(*count),
                TimeUnit::Milliseconds => DateTime::from_timestamp_millis(*count),
            };
            moment.map(|moment| moment.to_string()).into()
        }
        AnyValue::UInt64(number) => (*number).into(),
        _ if value.is_integer() => value.extract::<i64>().into(),
        _ if value.is_float() => match value.extract::<f64>() {
            Some(number) if !number.is_finite() => number.to_string().into(),
            number => number.into(),
        },
        _ => value.str_value().into(),
    }
}

/// Writes columns of text, scores, or JSON that is all whole numbers or all lists of numbers. Other JSON becomes text.
pub fn write_parquet(columns: &[Column]) -> PolarsResult<Vec<u8>> {
    let series = |column: &Column| {
        let name = column.name.as_str().into();
        let floats = |value: &Value| -> Option<Series> {
            let numbers = value.as_array()?.iter().map(|number| number.as_f64().map(|number| number as f32));
            numbers
                .collect::<Option<Vec<f32>>>()
                .filter(|numbers| !numbers.is_empty())
                .map(|numbers| Series::new("".into(), numbers))
        };
        match &column.values {
            Values::Float(numbers) => Series::new(name, numbers),
            Values::Lists(numbers, width) => {
                Series::new(name, numbers.chunks(*width).map(|list| Series::new("".into(), list)).collect::<Vec<_>>())
            }
            Values::Json(values) if values.iter().all(Value::is_i64) => {
                Series::new(name, values.iter().map(Value::as_i64).collect::<Vec<_>>())
            }
            Values::Json(values) if values.iter().all(|value| floats(value).is_some()) => {
                Series::new(name, values.iter().filter_map(floats).collect::<Vec<_>>())
            }
            _ => Series::new(name, column.cells().map(|cell| cell.text().into_owned()).collect::<Vec<_>>()),
        }
    };
    let mut frame = DataFrame::new_infer_height(columns.iter().map(|column| series(column).into_column()).collect())?;
    let mut bytes = Vec::new();
    ParquetWriter::new(&mut bytes).finish(&mut frame)?;
    Ok(bytes)
}

//! Parquet and Arrow files, through polars.

use std::{fs::File, io::Cursor, panic::UnwindSafe};

use azimuth_domain::{Error, Result};
use polars_core::prelude::{AnyValue, DataFrame, DataType, IntoColumn, NamedFrom, PolarsResult, Series};
use polars_io::{
    mmap::MmapBytesReader,
    prelude::{IpcReader, IpcStreamReader, ParquetReader, ParquetWriter, SerReader},
};
use rayon::prelude::*;
use serde_json::Value;

use crate::{
    Column, ReadOptions, Table, Values, columnar_size,
    compact::{self, LARGE_CELLS},
};

/// Where Hugging Face's `datasets` keeps its column types, class names among them.
const FEATURES_KEY: &str = "huggingface";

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

/// A frame, and the types that Hugging Face's `datasets` saved with it.
type Described = PolarsResult<(DataFrame, Option<String>)>;

fn to_table(
    read: impl FnOnce() -> Described + UnwindSafe,
    container: Container,
    source: &str,
    options: ReadOptions,
) -> Result<Table> {
    let convert = move || {
        let (frame, features) = read()?;
        if let Err(too_large) = columnar_size::check_expanded(&frame, source) {
            return Ok(Err(too_large));
        }
        let features: Value = features.and_then(|text| serde_json::from_str(&text).ok()).unwrap_or_default();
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
        all.into_par_iter().zip(are_scores).map(column).collect::<PolarsResult<_>>().map(Ok)
    };
    // polars panics on some damaged files and on types it was not built with.
    let columns = match std::panic::catch_unwind(convert) {
        Ok(result) => result.map_err(|error| error.to_string()),
        Err(_) => Err("it is damaged, or has a column type that is not supported".into()),
    };
    let fix = "write the file again, with only text, number and list columns";
    let columns =
        columns.map_err(|cause| Error::new(source, format!("cannot be read as {container:?}: {cause}"), fix))??;
    Ok(Table { source: source.into(), columns, ..Table::default() })
}

fn read_parquet(file: impl MmapBytesReader) -> Described {
    let mut reader = ParquetReader::new(file);
    let entries = reader.get_metadata()?.key_value_metadata().iter().flatten();
    let features = entries.filter(|entry| entry.key == FEATURES_KEY).find_map(|entry| entry.value.clone());
    Ok((reader.finish()?, features))
}

fn read_frame(bytes: Vec<u8>, container: Container) -> Described {
    let cursor = Cursor::new(bytes);
    match container {
        Container::Parquet => read_parquet(cursor),
        Container::ArrowFile => {
            let mut reader = IpcReader::new(cursor);
            let features = reader.custom_metadata()?.and_then(|all| all.get(FEATURES_KEY).map(ToString::to_string));
            Ok((reader.finish()?, features))
        }
        Container::ArrowStream => {
            let mut schema = IpcStreamReader::new(Cursor::new(cursor.get_ref().as_slice()));
            let features = schema.custom_metadata()?.and_then(|all| all.get(FEATURES_KEY).map(ToString::to_string));
            Ok((IpcStreamReader::new(cursor).finish()?, features))
        }
    }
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
            str::from_utf8(bytes).map_or_else(|_| format!("<{} bytes>", bytes.len()).into(), Value::from)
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

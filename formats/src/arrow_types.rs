//! Column types that polars cannot read. Each is replaced by the type that it is stored as, or left out.

use std::{io::Cursor, sync::Arc};

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_ipc::{
    convert::try_schema_from_ipc_buffer,
    reader::{FileReader, StreamReader},
    writer::StreamWriter,
};
use arrow_schema::{ArrowError, DataType, Field, Schema};
use base64::{Engine, prelude::BASE64_STANDARD};
use polars_core::prelude::ArrowDataType;

use crate::columnar::Container;

const EXTENSION_KEY: &str = "ARROW:extension:name";

fn is_readable(field: &Field) -> bool {
    !field.metadata().contains_key(EXTENSION_KEY) && is_readable_type(field.data_type())
}

fn is_readable_type(kind: &DataType) -> bool {
    match kind {
        DataType::List(item)
        | DataType::LargeList(item)
        | DataType::FixedSizeList(item, _)
        | DataType::Map(item, _) => is_readable(item),
        DataType::Struct(fields) => !fields.is_empty() && fields.iter().all(|field| is_readable(field)),
        DataType::Dictionary(_, values) => is_readable_type(values),
        DataType::ListView(_)
        | DataType::LargeListView(_)
        | DataType::RunEndEncoded(..)
        | DataType::Union(..)
        | DataType::Interval(_)
        | DataType::Decimal256(..) => false,
        _ => true,
    }
}

/// Whether polars can use the Arrow schema that a Parquet file carries. The file can be read without it too.
pub fn is_usable_schema(encoded: &str) -> bool {
    let schema = BASE64_STANDARD.decode(encoded).ok().and_then(|bytes| try_schema_from_ipc_buffer(&bytes).ok());
    schema.is_some_and(|schema| schema.fields().iter().all(|field| is_readable(field)))
}

/// Whether polars can make a column of a type that it found in a Parquet file.
pub fn is_readable_in_parquet(kind: &ArrowDataType) -> bool {
    match kind {
        ArrowDataType::List(item)
        | ArrowDataType::LargeList(item)
        | ArrowDataType::FixedSizeList(item, _)
        | ArrowDataType::Map(item, _) => is_readable_in_parquet(&item.dtype),
        ArrowDataType::Struct(fields) => fields.iter().all(|field| is_readable_in_parquet(&field.dtype)),
        ArrowDataType::Extension(_) | ArrowDataType::Interval(_) | ArrowDataType::Decimal256(..) => false,
        ArrowDataType::Decimal(digits, _) => *digits <= 38,
        _ => true,
    }
}

/// An Arrow stream that polars can read.
pub struct Simplified {
    pub stream: Vec<u8>,
    /// The names of the columns that it lacks.
    pub left_out: Vec<String>,
}

/// `None` if polars can read the file as it is.
pub fn simplified(bytes: &[u8], container: Container) -> Result<Option<Simplified>, ArrowError> {
    let open = |columns: Option<Vec<usize>>| -> Result<Box<dyn RecordBatchReader + '_>, ArrowError> {
        Ok(match container {
            Container::ArrowFile => Box::new(FileReader::try_new(Cursor::new(bytes), columns)?),
            Container::ArrowStream | Container::Parquet => {
                Box::new(StreamReader::try_new(Cursor::new(bytes), columns)?)
            }
        })
    };
    // What is wrong with a damaged file is for polars to say.
    let Ok(schema) = open(None).map(|reader| reader.schema()) else { return Ok(None) };
    if schema.fields().iter().all(|field| is_readable(field)) {
        return Ok(None);
    }
    let stored = |index: usize| {
        let field = schema.field(index);
        Field::new(field.name(), field.data_type().clone(), field.is_nullable())
    };
    let (kept, left_out): (Vec<usize>, Vec<usize>) =
        (0..schema.fields().len()).partition(|&index| is_readable(&stored(index)));
    let fields: Vec<Field> = kept.iter().map(|&index| stored(index)).collect();
    let plain = Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone()));

    let mut writer = StreamWriter::try_new(Vec::new(), &plain)?;
    for batch in open(Some(kept))? {
        writer.write(&RecordBatch::try_new(plain.clone(), batch?.columns().to_vec())?)?;
    }
    let left_out = left_out.into_iter().map(|index| schema.field(index).name().clone()).collect();
    Ok(Some(Simplified { stream: writer.into_inner()?, left_out }))
}

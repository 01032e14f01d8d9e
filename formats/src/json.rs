//! JSON arrays, JSON Lines, and the near-JSON that Python writes.

use indexmap::IndexMap;
use serde_json::Value;

use crate::{Column, Error, Result, Table, Values};

/// Parses one JSON document.
pub fn parse_json(text: &str, source: &str) -> Result<Value> {
    serde_json::from_str(text).map_err(|error| syntax_error(&error, source))
}

fn syntax_error(error: &serde_json::Error, source: &str) -> Error {
    let message = error.to_string();
    let cause = format!("not valid JSON: {}", message.split(" at line ").next().unwrap_or_default());
    Error::new(format!("{source}, line {}, column {}", error.line(), error.column()), cause, "correct the JSON there")
}

/// Reads an array of records, one record a line, or an object of columns.
pub fn read(text: &str, source: &str) -> Result<Table> {
    let text = if text.contains('\n') { text.into() } else { std::borrow::Cow::from(text.replace('\r', "\n")) };
    let (mut records, mut lines) = documents(&text)
        .or_else(|error| documents(&repair_python(&text, false)).map_err(|_| error))
        .map_err(|error| syntax_error(&error, source))?;
    if let [only] = &mut records[..] {
        if let Some(columns) = as_columns(only) {
            return Ok(Table { source: source.into(), columns, ..Table::default() });
        }
        if let Some(inner) = as_records(only) {
            (records, lines) = (inner, Vec::new());
        }
    }
    let mut table = Table { source: source.into(), lines, ..Table::default() };
    let (count, keyed) = (records.len(), records.first().is_some_and(Value::is_object));
    let mut columns: IndexMap<String, Vec<Value>> = IndexMap::new();
    for (row, record) in records.into_iter().enumerate() {
        let fields: Vec<(String, Value)> = match record {
            Value::Object(fields) if keyed => fields.into_iter().collect(),
            other if !keyed => vec![(String::new(), other)],
            _ => return Err(Error::new(table.place(row), "this record is not an object", "write every record as {…}")),
        };
        for (name, value) in fields {
            columns.entry(name).or_insert_with(|| vec![Value::Null; count])[row] = value;
        }
    }
    table.columns = columns.into_iter().map(|(name, values)| Column::new(name, Values::Json(values))).collect();
    Ok(table)
}

/// Every top-level value, and the line it starts on.
fn documents(text: &str) -> serde_json::Result<(Vec<Value>, Vec<usize>)> {
    let mut stream = serde_json::Deserializer::from_str(text).into_iter::<Value>();
    let (mut values, mut lines, mut line, mut counted) = (Vec::new(), Vec::new(), 1, 0);
    loop {
        let start = text.len() - text[stream.byte_offset()..].trim_start().len();
        let Some(value) = stream.next() else { return Ok((values, lines)) };
        values.push(value?);
        line += text[counted..start].matches('\n').count();
        lines.push(line);
        counted = start;
    }
}

/// The records of `[…]` or of `{"data": […]}`.
fn as_records(document: &mut Value) -> Option<Vec<Value>> {
    let list = if document.is_array() { document } else { document.get_mut("data")? };
    list.as_array_mut().map(std::mem::take)
}

/// The columns of `{"text": […], "label": […]}`, or of `{"text": {"0": …}}` as pandas writes them.
fn as_columns(document: &Value) -> Option<Vec<Column>> {
    let fields =
        document.as_object().filter(|fields| !fields.contains_key("tokens") && !fields.contains_key("data"))?;
    let first = fields.values().next()?;
    let cells = |value: &Value| match (value, first) {
        (Value::Array(cells), Value::Array(first)) if cells.len() == first.len() => Some(cells.clone()),
        (Value::Object(cells), Value::Object(first)) if cells.keys().eq(first.keys()) => {
            Some(cells.values().cloned().collect())
        }
        _ => None,
    };
    fields.iter().map(|(name, value)| Some(Column::new(name, Values::Json(cells(value)?)))).collect()
}

/// Parses a list or object inside a cell.
pub fn parse_literal(text: &str) -> Option<Value> {
    serde_json::from_str(text).or_else(|_| serde_json::from_str(&repair_python(text, true))).ok().or_else(|| {
        // NumPy prints numbers with no commas between them.
        let numbers = text.trim().strip_prefix('[')?.strip_suffix(']')?.split_whitespace();
        numbers.map(|number| number.parse::<f64>().ok().map(Value::from)).collect()
    })
}

/// Quotes the bare `NaN` and `Infinity` that Python's `json` writes, so that they can be reported with their row.
/// With `literals`, also rewrites Python's own spelling of strings and constants.
fn repair_python(text: &str, literals: bool) -> String {
    const WORDS: [(&str, &str); 7] = [
        ("NaN", "\"NaN\""),
        ("-Infinity", "\"-inf\""),
        ("Infinity", "\"inf\""),
        ("nan", "\"NaN\""),
        ("None", "null"),
        ("True", "true"),
        ("False", "false"),
    ];
    let words = if literals { &WORDS[..] } else { &WORDS[..3] };
    let (mut json, mut rest, mut open_quote) = (String::with_capacity(text.len()), text, None);
    while let Some(next) = rest.chars().next() {
        let word = words.iter().find(|(word, _)| open_quote.is_none() && rest.starts_with(word));
        let (taken, written) = match (open_quote, next, word) {
            (_, _, Some((word, replacement))) => (word.len(), *replacement),
            (Some(_), '\\', _) if literals && rest.starts_with("\\'") => (2, "'"),
            (Some(_), '\\', _) if literals && rest.starts_with("\\x") => (2, "\\u00"),
            (Some(_), '\\', _) => {
                let escape = 1 + rest[1..].chars().next().map_or(0, char::len_utf8);
                (escape, &rest[..escape])
            }
            (Some('\''), '"', _) => (1, "\\\""),
            (None, '"' | '\'', _) if literals || next == '"' => {
                open_quote = Some(next);
                (1, "\"")
            }
            (Some(quote), ..) if quote == next => {
                open_quote = None;
                (1, "\"")
            }
            _ => (next.len_utf8(), &rest[..next.len_utf8()]),
        };
        json.push_str(written);
        rest = &rest[taken..];
    }
    json
}

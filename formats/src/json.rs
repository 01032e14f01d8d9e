//! JSON arrays, JSON Lines, and the near-JSON that Python writes.

use azimuth_domain::{Error, Result};
use indexmap::IndexMap;
use serde_json::Value;

use crate::{
    Column, Table, Values,
    compact::{LARGE_BYTES, is_score, names_scores},
    limits::check_filling,
    table::list_of,
};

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
    documents(&text, source)
        .or_else(|error| documents(&repair_python(&text, false), source).map_err(|_| error))
        .map_err(|error| syntax_error(&error, source))?
}

/// Records, turned into columns as they come, so that a large file's lists of scores are never all held as JSON.
struct Records {
    table: Table,
    columns: IndexMap<String, Values>,
    rows: usize,
    written_cells: usize,
    are_keyed: Option<bool>,
    is_large: bool,
}

impl Records {
    fn push(&mut self, record: Value) -> Result<()> {
        let are_keyed = *self.are_keyed.get_or_insert(record.is_object());
        let fields: Vec<(String, Value)> = match record {
            Value::Object(fields) if are_keyed => fields.into_iter().collect(),
            other if !are_keyed => vec![(String::new(), other)],
            _ => {
                let place = self.table.place(self.rows);
                return Err(Error::new(place, "this record is not an object", "write every record as {…}"));
            }
        };
        self.written_cells += fields.len();
        for (name, value) in fields {
            let column = self.columns.entry(name).or_insert_with_key(|name| match value.as_array() {
                Some(items) if self.is_large && names_scores(name) && !items.is_empty() => {
                    Values::Lists(Vec::new(), items.len())
                }
                _ => Values::Json(Vec::new()),
            });
            match (&mut *column, value.as_array()) {
                (Values::Lists(numbers, width), Some(items))
                    if numbers.len() == self.rows * *width
                        && items.len() == *width
                        && items.iter().all(|item| item.as_f64().is_some_and(is_score)) =>
                {
                    numbers.extend(items.iter().filter_map(Value::as_f64).map(|number| number as f32));
                }
                _ => extend_as_json(column, self.rows, Some(value)),
            }
        }
        self.rows += 1;
        check_filling(&self.table.source, self.rows, self.columns.len(), self.written_cells)
    }

    fn finish(self) -> Table {
        let whole = |(name, mut values): (String, Values)| {
            if !matches!(&values, Values::Lists(numbers, width) if numbers.len() == self.rows * width) {
                extend_as_json(&mut values, self.rows, None);
            }
            Column::new(name, values)
        };
        Table { columns: self.columns.into_iter().map(whole).collect(), ..self.table }
    }
}

/// Fills a column with nulls up to `rows`, and then adds a value.
fn extend_as_json(column: &mut Values, rows: usize, value: Option<Value>) {
    if let Values::Lists(numbers, width) = column {
        *column = Values::Json(numbers.chunks(*width).map(list_of).collect());
    }
    if let Values::Json(values) = column {
        values.resize(rows, Value::Null);
        values.extend(value);
    }
}

/// The table of every top-level value. The outer error is one of syntax.
fn documents(text: &str, source: &str) -> serde_json::Result<Result<Table>> {
    let table = Table { source: source.into(), ..Table::default() };
    let mut records = Records {
        table,
        columns: IndexMap::new(),
        rows: 0,
        written_cells: 0,
        are_keyed: None,
        is_large: text.len() >= LARGE_BYTES,
    };
    let mut stream = serde_json::Deserializer::from_str(text).into_iter::<Value>();
    let (mut line, mut counted) = (1, 0);
    loop {
        let start = text.len() - text[stream.byte_offset()..].trim_start().len();
        let Some(mut value) = stream.next().transpose()? else { return Ok(Ok(records.finish())) };
        if records.rows == 0 && text[stream.byte_offset()..].trim_start().is_empty() {
            if let Some(columns) = as_columns(&value) {
                return Ok(Ok(Table { columns, ..records.table }));
            }
            if let Some(inner) = as_records(&mut value) {
                return Ok(inner.into_iter().try_for_each(|record| records.push(record)).map(|()| records.finish()));
            }
        }
        line += text[counted..start].matches('\n').count();
        records.table.lines.push(line);
        counted = start;
        if let Err(error) = records.push(value) {
            return Ok(Err(error));
        }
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

//! The table of data sets: what each looked like when it was last opened.

use azimuth_domain::SplitName;
use rusqlite::{Connection, Result, Row, params};
use serde_json::json;

use super::{sample::Sample, schema};

/// One split of one project's data, through all its moves and edits.
#[derive(Clone, PartialEq)]
pub struct DataSet {
    /// The `name` of its `Origin`.
    pub origin: String,
    pub relative_path: Option<String>,
    pub text_column: String,
    pub label_column: Option<String>,
    /// Its classes, if it has labels.
    pub classes: Vec<String>,
    pub sample: Sample,
    /// Other data has been seen in its place.
    pub is_replaced: bool,
}

/// The data sets of one split, each with its number, oldest first.
pub fn list(connection: &Connection, split: SplitName) -> Result<Vec<(i64, DataSet)>> {
    if !schema::has_data_sets(connection)? {
        return Ok(Vec::new());
    }
    let query = "SELECT number, origin, relative_path, text_column, label_column, classes, sample, is_replaced
                 FROM data_sets WHERE split = ? ORDER BY number";
    connection.prepare(query)?.query_map([split.name()], read_data_set)?.collect()
}

fn read_data_set(row: &Row) -> Result<(i64, DataSet)> {
    let classes: String = row.get(5)?;
    let sample: Vec<u8> = row.get(6)?;
    let data_set = DataSet {
        origin: row.get(1)?,
        relative_path: row.get(2)?,
        text_column: row.get(3)?,
        label_column: row.get(4)?,
        classes: serde_json::from_str(&classes).unwrap_or_default(),
        sample: Sample::from_bytes(&sample),
        is_replaced: row.get(7)?,
    };
    Ok((row.get(0)?, data_set))
}

/// Replaces the data set with this number, or adds one, and gives its number.
pub fn save(connection: &Connection, number: Option<i64>, split: SplitName, data_set: &DataSet) -> Result<i64> {
    connection.execute(
        "INSERT OR REPLACE INTO data_sets VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
        params![
            number,
            split.name(),
            data_set.origin,
            data_set.relative_path,
            data_set.text_column,
            data_set.label_column,
            json!(data_set.classes).to_string(),
            data_set.sample.to_bytes(),
            data_set.is_replaced,
        ],
    )?;
    Ok(connection.last_insert_rowid())
}

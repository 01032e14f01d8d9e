//! The table of edits. It is a log, so the latest edit wins and undoing is deleting.

use azimuth_domain::SplitName;
use rusqlite::{Connection, Result, Row, params, types::Type};

use super::{
    Action, Change,
    keys::{RowKey, Surroundings},
    schema,
};

/// The columns that every format has.
const COLUMNS: &str = "number, batch, source, row_id, text_hash, copy, field, value";

pub struct Edit {
    /// Its place in the log.
    pub number: i64,
    /// Edits that were made together share this.
    pub batch: i64,
    pub key: RowKey,
    pub change: Change,
}

/// A data set's edits, oldest first.
pub fn of_data_set(connection: &Connection, data_set: i64) -> Result<Vec<Edit>> {
    let query = format!(
        "SELECT {COLUMNS}, copies, cells_hash, twin, twins, previous_hash, next_hash
         FROM edits WHERE data_set = ? ORDER BY number"
    );
    let edit = |row: &Row| -> Result<Edit> {
        let mut edit = read_edit(row)?;
        edit.key.surroundings = read_surroundings(row)?;
        Ok(edit)
    };
    connection.prepare(&query)?.query_map([data_set], edit)?.collect()
}

/// The edits of format 1 that no data set has claimed, oldest first.
pub fn unclaimed(connection: &Connection, split: SplitName) -> Result<Vec<Edit>> {
    let condition = if schema::has_data_sets(connection)? { "split = ? AND data_set IS NULL" } else { "split = ?" };
    let query = format!("SELECT {COLUMNS} FROM edits WHERE {condition} ORDER BY number");
    connection.prepare(&query)?.query_map([split.name()], read_edit)?.collect()
}

fn read_edit(row: &Row) -> Result<Edit> {
    let field: String = row.get(6)?;
    let value: String = row.get(7)?;
    let change = match (field.as_str(), Action::parse(&value)) {
        ("label", _) => Change::Label(value),
        ("note", _) => Change::Note(value),
        ("action", Some(action)) => Change::Action(action),
        _ => return Err(rusqlite::Error::InvalidColumnType(7, format!("{field} = {value}"), Type::Text)),
    };
    let key = RowKey { source: row.get(2)?, id: row.get(3)?, text: row.get(4)?, copy: row.get(5)?, surroundings: None };
    Ok(Edit { number: row.get(0)?, batch: row.get(1)?, key, change })
}

fn read_surroundings(row: &Row) -> Result<Option<Surroundings>> {
    let Some(copies) = row.get::<_, Option<u32>>(8)? else { return Ok(None) };
    Ok(Some(Surroundings {
        copies,
        cells: row.get(9)?,
        twin: row.get(10)?,
        twins: row.get(11)?,
        previous: row.get(12)?,
        next: row.get(13)?,
    }))
}

/// Adds edits as one batch.
pub fn append<'a>(
    connection: &Connection,
    split: SplitName,
    data_set: i64,
    edits: impl Iterator<Item = (RowKey, &'a Change)>,
) -> Result<()> {
    let batch: i64 = connection.query_row("SELECT coalesce(max(number), 0) + 1 FROM edits", [], |row| row.get(0))?;
    let mut insert = connection.prepare(
        "INSERT INTO edits (
             batch, split, data_set, field, value, source, row_id, text_hash, copy,
             copies, cells_hash, twin, twins, previous_hash, next_hash
         ) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
    )?;
    for (key, change) in edits {
        let (field, value) = match change {
            Change::Action(action) => ("action", action.name()),
            Change::Label(label) => ("label", label.as_str()),
            Change::Note(note) => ("note", note.as_str()),
        };
        let around = key.surroundings;
        insert.execute(params![
            batch,
            split.name(),
            data_set,
            field,
            value,
            key.source,
            key.id,
            key.text,
            key.copy,
            around.map(|around| around.copies),
            around.map(|around| around.cells),
            around.map(|around| around.twin),
            around.map(|around| around.twins),
            around.map(|around| around.previous),
            around.map(|around| around.next),
        ])?;
    }
    Ok(())
}

/// Gives edits of format 1 to a data set. Each comes as its number and the key that it is to have from now on.
pub fn claim(connection: &Connection, data_set: i64, edits: impl Iterator<Item = (i64, RowKey)>) -> Result<()> {
    let mut update = connection.prepare(
        "UPDATE edits SET
             data_set = ?, source = ?, row_id = ?, text_hash = ?, copy = ?,
             copies = ?, cells_hash = ?, twin = ?, twins = ?, previous_hash = ?, next_hash = ?
         WHERE number = ?",
    )?;
    for (number, key) in edits {
        let around = key.surroundings;
        update.execute(params![
            data_set,
            key.source,
            key.id,
            key.text,
            key.copy,
            around.map(|around| around.copies),
            around.map(|around| around.cells),
            around.map(|around| around.twin),
            around.map(|around| around.twins),
            around.map(|around| around.previous),
            around.map(|around| around.next),
            number,
        ])?;
    }
    Ok(())
}

pub fn remove_batch(connection: &Connection, batch: i64) -> Result<()> {
    connection.execute("DELETE FROM edits WHERE batch = ?", [batch]).map(drop)
}

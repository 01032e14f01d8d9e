//! The tables of each format, and the steps from one format to the next.

use rusqlite::Connection;

/// The schema's version, kept in `user_version`.
pub const FORMAT: i64 = 2;

const TO_FORMAT_1: &str = "
    CREATE TABLE IF NOT EXISTS edits (
        number INTEGER PRIMARY KEY, batch INTEGER NOT NULL, made_on TEXT NOT NULL DEFAULT CURRENT_TIMESTAMP,
        split TEXT NOT NULL, source TEXT NOT NULL, row_id TEXT, text_hash BLOB NOT NULL, copy INTEGER NOT NULL,
        field TEXT NOT NULL, value TEXT NOT NULL
    );
    CREATE TABLE IF NOT EXISTS slices (name TEXT PRIMARY KEY, query TEXT NOT NULL);
    PRAGMA user_version = 1;";

/// This only adds, because whose an old edit is can be told only when its data is opened.
const TO_FORMAT_2: &str = "
    CREATE TABLE data_sets (
        number INTEGER PRIMARY KEY, split TEXT NOT NULL, origin TEXT NOT NULL, relative_path TEXT,
        text_column TEXT NOT NULL, label_column TEXT, classes TEXT NOT NULL, sample BLOB NOT NULL,
        is_replaced INTEGER NOT NULL
    );
    CREATE TABLE data_set_slices (
        data_set INTEGER NOT NULL, name TEXT NOT NULL, query TEXT NOT NULL, PRIMARY KEY (data_set, name)
    );
    ALTER TABLE edits ADD COLUMN data_set INTEGER;
    ALTER TABLE edits ADD COLUMN copies INTEGER;
    ALTER TABLE edits ADD COLUMN cells_hash INTEGER;
    ALTER TABLE edits ADD COLUMN twin INTEGER;
    ALTER TABLE edits ADD COLUMN twins INTEGER;
    ALTER TABLE edits ADD COLUMN previous_hash INTEGER;
    ALTER TABLE edits ADD COLUMN next_hash INTEGER;
    PRAGMA user_version = 2;";

/// A file without tables has the format 0.
pub fn format_of(connection: &Connection) -> rusqlite::Result<i64> {
    connection.pragma_query_value(None, "user_version", |row| row.get(0))
}

/// A file of format 1 that cannot be written is read as it is, without the tables and columns that it lacks.
pub fn has_data_sets(connection: &Connection) -> rusqlite::Result<bool> {
    Ok(format_of(connection)? >= 2)
}

/// Brings the file to the present format. The caller holds a transaction, so a failure leaves the old format whole.
pub fn upgrade(connection: &Connection) -> rusqlite::Result<()> {
    let found = format_of(connection)?;
    for (format, step) in [(1, TO_FORMAT_1), (2, TO_FORMAT_2)] {
        if found < format {
            connection.execute_batch(step)?;
        }
    }
    Ok(())
}

//! The SQLite file. Edits are a log, so the latest one wins and undoing is deleting.

use std::{fs, path::PathBuf, time::Duration};

use azimuth_domain::{Error, Result, SplitName};
use rusqlite::{Connection, Row, TransactionBehavior, params};

use super::{Action, Change, matching::RowKey};

pub const FILE: &str = "annotations.sqlite";
/// The schema's version, kept in `user_version`.
const FORMAT: i64 = 1;
const SCHEMA: &str = "
    CREATE TABLE IF NOT EXISTS edits (
        number INTEGER PRIMARY KEY, batch INTEGER NOT NULL, made_on TEXT NOT NULL DEFAULT CURRENT_TIMESTAMP,
        split TEXT NOT NULL, source TEXT NOT NULL, row_id TEXT, text_hash BLOB NOT NULL, copy INTEGER NOT NULL,
        field TEXT NOT NULL, value TEXT NOT NULL
    );
    CREATE TABLE IF NOT EXISTS slices (name TEXT PRIMARY KEY, query TEXT NOT NULL);
    PRAGMA user_version = 1;";
/// How long to wait for another program that is writing.
const PATIENCE: Duration = Duration::from_secs(20);

pub struct Edit {
    /// Edits that were made together share this.
    pub batch: i64,
    pub key: RowKey,
    pub change: Change,
}

/// The file is made by the first write. One that failed may leave it without tables, which reads as no edits.
pub struct Database {
    pub path: PathBuf,
    connection: Option<Connection>,
    /// SQLite's count of other connections' writes, when the edits were last read.
    pub seen: Option<i64>,
}

fn format_of(connection: &Connection) -> rusqlite::Result<i64> {
    connection.pragma_query_value(None, "user_version", |row| row.get(0))
}

impl Database {
    pub fn new(folder: PathBuf) -> Self {
        Self { path: folder.join(FILE), connection: None, seen: None }
    }

    fn failure(&self, error: rusqlite::Error) -> Error {
        let fix = "check the disk and the file's permissions; if it is damaged, restore it or move it away; --annotations names another folder";
        Error::new(self.path.display(), format!("the annotations cannot be read or saved: {error}"), fix)
    }

    fn connect(&self) -> Result<Connection> {
        self.path.parent().map_or(Ok(()), fs::create_dir_all).map_err(|error| Error::writing(&self.path, error))?;
        let open = || {
            let connection = Connection::open(&self.path)?;
            connection.busy_timeout(PATIENCE)?;
            Ok((format_of(&connection)?, connection))
        };
        match open().map_err(|error| self.failure(error))? {
            (format, _) if format > FORMAT => {
                Err(Error::new(self.path.display(), "written by a newer version", "upgrade azimuth"))
            }
            (_, connection) => Ok(connection),
        }
    }

    fn connected<T>(&mut self, work: impl FnOnce(&mut Connection) -> rusqlite::Result<T>) -> Result<T> {
        let connection = self.connection.take().map_or_else(|| self.connect(), Ok)?;
        work(self.connection.insert(connection)).map_err(|error| self.failure(error))
    }

    fn write<T>(&mut self, work: impl FnOnce(&mut Connection) -> rusqlite::Result<T>) -> Result<T> {
        self.connected(|connection| {
            if format_of(connection)? == 0 {
                let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
                transaction.execute_batch(SCHEMA)?;
                transaction.commit()?;
            }
            work(connection)
        })
    }

    fn read<T: Default>(&mut self, work: impl FnOnce(&mut Connection) -> rusqlite::Result<T>) -> Result<T> {
        if !self.path.exists() {
            return Ok(T::default());
        }
        self.connected(|connection| if format_of(connection)? == 0 { Ok(T::default()) } else { work(connection) })
    }

    /// The file's version, if it is not the one that was last seen.
    pub fn newer_version(&mut self) -> Result<Option<i64>> {
        if !self.path.exists() {
            // The user removed it, and the next write starts another.
            return Ok(self.connection.take().map(|_| -1));
        }
        let version =
            self.connected(|connection| connection.pragma_query_value(None, "data_version", |row| row.get(0)))?;
        Ok(Some(version).filter(|_| self.seen != Some(version)))
    }

    /// A split's edits, oldest first.
    pub fn edits(&mut self, split: SplitName) -> Result<Vec<Edit>> {
        let edit = |row: &Row| {
            let (field, value): (String, String) = (row.get(5)?, row.get(6)?);
            let change = match (field.as_str(), Action::parse(&value)) {
                ("label", _) => Change::Label(value),
                ("note", _) => Change::Note(value),
                ("action", Some(action)) => Change::Action(action),
                _ => {
                    return Err(rusqlite::Error::InvalidColumnType(
                        6,
                        format!("{field} = {value}"),
                        rusqlite::types::Type::Text,
                    ));
                }
            };
            let key = RowKey { source: row.get(1)?, id: row.get(2)?, text: row.get(3)?, copy: row.get(4)? };
            Ok(Edit { batch: row.get(0)?, key, change })
        };
        let query =
            "SELECT batch, source, row_id, text_hash, copy, field, value FROM edits WHERE split = ? ORDER BY number";
        self.read(|connection| connection.prepare(query)?.query_map([split.name()], edit)?.collect())
    }

    pub fn append<'a>(&mut self, split: SplitName, edits: impl Iterator<Item = (RowKey, &'a Change)>) -> Result<()> {
        self.write(|connection| {
            let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
            let batch: i64 = transaction.query_row("SELECT coalesce(max(number), 0) + 1 FROM edits", [], |row| row.get(0))?;
            let mut insert = transaction.prepare(
                "INSERT INTO edits (batch, split, source, row_id, text_hash, copy, field, value) VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            )?;
            for (key, change) in edits {
                let (field, value) = match change {
                    Change::Action(action) => ("action", action.name()),
                    Change::Label(label) => ("label", label.as_str()),
                    Change::Note(note) => ("note", note.as_str()),
                };
                insert.execute(params![batch, split.name(), key.source, key.id, key.text, key.copy, field, value])?;
            }
            drop(insert);
            transaction.commit()
        })
    }

    pub fn remove_batch(&mut self, batch: i64) -> Result<()> {
        self.seen = None;
        self.write(|connection| connection.execute("DELETE FROM edits WHERE batch = ?", [batch]).map(drop))
    }

    pub fn slices(&mut self) -> Result<Vec<(String, String)>> {
        let query = "SELECT name, query FROM slices ORDER BY name";
        self.read(|connection| {
            connection.prepare(query)?.query_map([], |row| Ok((row.get(0)?, row.get(1)?)))?.collect()
        })
    }

    pub fn save_slice(&mut self, name: &str, query: Option<&str>) -> Result<()> {
        self.write(|connection| match query {
            Some(query) => connection.execute("INSERT OR REPLACE INTO slices VALUES (?, ?)", [name, query]),
            None => connection.execute("DELETE FROM slices WHERE name = ?", [name]),
        })
        .map(drop)
    }
}

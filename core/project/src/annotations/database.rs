//! The SQLite file, which is read and written one transaction at a time.

use std::{fs, path::PathBuf, time::Duration};

use azimuth_domain::{Error, Result};
use rusqlite::{Connection, TransactionBehavior};

use super::schema::{self, FORMAT, format_of};

pub const FILE: &str = "annotations.sqlite";
/// How long to wait for another program that is writing.
const PATIENCE: Duration = Duration::from_secs(20);

/// The file is made by the first write. One that failed may leave it without tables, which reads as no edits.
pub struct Database {
    pub path: PathBuf,
    connection: Option<Connection>,
    /// SQLite's count of other connections' writes, when the edits were last read.
    pub seen: Option<i64>,
}

impl Database {
    pub fn new(folder: PathBuf) -> Self {
        Self { path: folder.join(FILE), connection: None, seen: None }
    }

    fn failure(&self, error: rusqlite::Error) -> Error {
        let fix = "check the disk and the file's permissions; if it is damaged, restore it or move it away; --annotations names another folder";
        Error::new(self.path.display(), format!("the annotations cannot be read or saved: {error}"), fix)
    }

    /// SQLite opens a file that cannot be written for reading only, so only a write fails there.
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

    /// Does all of the work or none, on a file of the present format.
    pub fn write<T>(&mut self, work: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T> {
        self.connected(|connection| {
            let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
            schema::upgrade(&transaction)?;
            let result = work(&transaction)?;
            transaction.commit()?;
            Ok(result)
        })
    }

    /// Reads one state of the file, in whichever format it has. Without a file, the result is empty.
    pub fn read<T: Default>(&mut self, work: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T> {
        if !self.path.exists() {
            return Ok(T::default());
        }
        self.connected(|connection| {
            let transaction = connection.transaction()?;
            if format_of(&transaction)? == 0 {
                return Ok(T::default());
            }
            work(&transaction)
        })
    }

    /// The file's version, if it is not the one that was last seen.
    pub fn newer_version(&mut self) -> Result<Option<i64>> {
        if !self.path.exists() {
            // The user removed it, and the next write starts another.
            return Ok(self.connection.take().map(|_| -1));
        }
        let version: i64 =
            self.connected(|connection| connection.pragma_query_value(None, "data_version", |row| row.get(0)))?;
        Ok((self.seen != Some(version)).then_some(version))
    }
}

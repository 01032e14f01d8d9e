//! The tables of saved slices. Format 1 did not record whose a slice is, so its slices are every data set's.

use std::collections::BTreeMap;

use rusqlite::{Connection, Result, Row, params};

/// Each slice's name and query, by name.
pub fn list(connection: &Connection, data_set: Option<i64>) -> Result<Vec<(String, String)>> {
    let mut shared = connection.prepare("SELECT name, query FROM slices")?;
    let mut slices = shared.query_map([], read_slice)?.collect::<Result<BTreeMap<String, String>>>()?;
    if let Some(data_set) = data_set {
        let mut own = connection.prepare("SELECT name, query FROM data_set_slices WHERE data_set = ?")?;
        for slice in own.query_map([data_set], read_slice)? {
            let (name, query) = slice?;
            slices.insert(name, query);
        }
    }
    Ok(slices.into_iter().collect())
}

fn read_slice(row: &Row) -> Result<(String, String)> {
    Ok((row.get(0)?, row.get(1)?))
}

pub fn save(connection: &Connection, data_set: i64, name: &str, query: &str) -> Result<()> {
    let insert = "INSERT OR REPLACE INTO data_set_slices VALUES (?, ?, ?)";
    connection.execute(insert, params![data_set, name, query]).map(drop)
}

/// Removes the slice that `list` gives under this name.
pub fn remove(connection: &Connection, data_set: i64, name: &str) -> Result<()> {
    let own = "DELETE FROM data_set_slices WHERE data_set = ? AND name = ?";
    if connection.execute(own, params![data_set, name])? == 0 {
        connection.execute("DELETE FROM slices WHERE name = ?", [name])?;
    }
    Ok(())
}

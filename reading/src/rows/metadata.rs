//! The columns that are kept for filtering and display.

use azimuth_domain::Result;
use azimuth_formats::{Cell, check_filling};
use indexmap::IndexSet;

use super::{Metadata, RawSplit};

impl RawSplit {
    /// Every unused column, with RIME's `meta` object spread into a column per key.
    pub fn metadata(&self) -> Result<Vec<Metadata>> {
        let mut metadata = Vec::new();
        for column in self
            .table
            .columns
            .iter()
            .filter(|column| !column.name.is_empty() && !self.used_columns.contains(&column.name))
        {
            let cells = || self.kept.iter().map(|&row| column.cell(row));
            let is_meta = ["meta", "metadata"].iter().any(|name| column.is_named(name));
            if !is_meta || !cells().all(|cell| cell.is_blank() || cell.nested().is_some_and(|value| value.is_object()))
            {
                metadata.push(Metadata { name: column.name.clone(), values: cells().map(Cell::text).collect() });
                continue;
            }
            let objects: Vec<_> = cells().map(|cell| cell.nested().unwrap_or_default()).collect();
            let keys: IndexSet<&String> =
                objects.iter().filter_map(|object| object.as_object()).flat_map(|object| object.keys()).collect();
            let written = objects.iter().filter_map(|object| object.as_object()).map(|object| object.len()).sum();
            check_filling(
                &format!("{}, column {:?}", self.table.source, column.name),
                objects.len(),
                keys.len(),
                written,
            )?;
            for key in keys {
                let name = if self.table.names().any(|name| name == key) {
                    format!("{}.{key}", column.name)
                } else {
                    key.clone()
                };
                metadata.push(Metadata {
                    name,
                    values: objects.iter().map(|object| Cell::from(&object[key]).text()).collect(),
                });
            }
        }
        Ok(metadata)
    }
}

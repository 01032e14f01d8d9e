//! Reads the file of proposed actions that the export writes.

use azimuth_domain::{Error, Result, list_names};
use azimuth_formats::{ReadOptions, parse_table, unguard_formula};

use super::{Action, Change};
use crate::{config::Config, dataset::Split};

/// The header of the actions' column.
pub const ACTION_COLUMN: &str = "proposed_action";

/// What a file asks for.
#[derive(Debug, Default)]
pub struct Imported {
    /// Each known row's action.
    pub changes: Vec<(usize, Change)>,
    /// The ids that the split does not have.
    pub unknown_ids: Vec<String>,
}

/// Reads a file with an id and an action on each line. An empty action clears the row's.
pub fn read_actions(config: &Config, split: &Split, bytes: Vec<u8>) -> Result<Imported> {
    let header = [config.columns.persistent_id.as_str(), ACTION_COLUMN];
    let table = parse_table(
        bytes,
        "the imported file".into(),
        ReadOptions { expected_columns: &header, ..ReadOptions::default() },
    )?;
    let names: Vec<&str> = table.names().map(unguard_formula).filter(|name| !name.is_empty()).collect();
    let find = |name: &str| {
        table.columns.iter().find(|column| unguard_formula(&column.name).trim().eq_ignore_ascii_case(name))
    };
    let Some((ids, actions)) = find(header[0]).zip(find(header[1])).filter(|_| names.len() == header.len()) else {
        let cause = format!("the header is {}", list_names(names));
        return Err(Error::new(&table.source, cause, format!("use exactly {}, as the export does", header.join(","))));
    };
    let (mut imported, mut seen) = (Imported::default(), std::collections::HashMap::new());
    for line in 0..table.rows() {
        let (id, name) = (ids.cell(line).text(), actions.cell(line).text());
        let fail = |cause: String, fix: String| Error::new(table.cell_place(line, actions), cause, fix);
        let is_named = |action: &Action| action.name().eq_ignore_ascii_case(name.trim());
        let action = Action::ALL.into_iter().find(is_named).or(name.trim().is_empty().then_some(Action::None));
        let action = action.ok_or_else(|| {
            fail(
                format!("{} is not an action", list_names([&name])),
                format!("use one of {}", list_names(Action::ALL.map(Action::name))),
            )
        })?;
        // pandas writes 7 as 7.0 once a column has had a gap.
        let whole = id.trim().strip_suffix(".0").filter(|digits| digits.parse::<i64>().is_ok()).unwrap_or(&id);
        let Some(row) = [unguard_formula(&id), &id, id.trim(), whole].into_iter().find_map(|id| split.row_of(id))
        else {
            imported.unknown_ids.push(unguard_formula(&id).into());
            continue;
        };
        if seen.insert(row, action).is_some_and(|earlier| earlier != action) {
            return Err(fail(
                format!("the id {} already has another action", list_names([&id])),
                "keep one of the lines".into(),
            ));
        }
        imported.changes.push((row, Change::Action(action)));
    }
    Ok(imported)
}

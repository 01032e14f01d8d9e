//! Tells the user about stored marks that are not shown.

use std::{collections::HashMap, path::Path};

use azimuth_domain::{Notices, writing::counted};
use rusqlite::{Connection, Result};

use super::{
    Action, Marks,
    edits::{self, Edit},
    identity::Relation,
    ownership::Holdings,
};

/// How many rows some edits leave with a mark.
struct MarkedRows {
    all: usize,
    to_remove: usize,
}

impl MarkedRows {
    fn after<'a>(edits: impl Iterator<Item = &'a Edit>) -> Self {
        // The rows are not in the data, so they are numbered as they come.
        let mut rows = HashMap::new();
        let mut marks = Marks::default();
        for Edit { key, change, .. } in edits {
            let next = rows.len();
            let row = *rows.entry((key.id.as_deref(), key.text, key.copy)).or_insert(next);
            marks.apply(row, change.clone());
        }
        let is_marked =
            |row: usize| marks.action(row) != Action::None || marks.label(row).is_some() || marks.note(row).is_some();
        Self {
            all: (0..rows.len()).filter(|&row| is_marked(row)).count(),
            to_remove: (0..rows.len()).filter(|&row| marks.action(row) == Action::Remove).count(),
        }
    }
}

fn rows(count: usize) -> String {
    counted(count, "row", "rows")
}

/// `source` names the split's data.
pub fn report(connection: &Connection, holdings: &Holdings, source: &str, notices: &mut Notices) -> Result<()> {
    let lost = MarkedRows::after(holdings.edits.iter().filter(|own| own.row.is_none()).map(|own| &own.edit));
    if lost.all > lost.to_remove {
        notices.warn(format!(
            "the marks of {} no longer fit any row of {source}; they are kept, and return if their rows do",
            rows(lost.all - lost.to_remove)
        ));
    }
    // The user did what was proposed, which is no cause for a warning.
    if lost.to_remove > 0 {
        notices.note(format!(
            "{source} no longer has {} marked for removal; those marks are kept, and pass to no other row",
            rows(lost.to_remove)
        ));
    }
    // Once the split has marks of its own, nobody is looking for those of other data.
    if holdings.data_set.is_some() {
        return Ok(());
    }
    for (number, record, relation) in &holdings.stored {
        if ![Relation::Replaced, Relation::Lookalike].contains(relation) {
            continue;
        }
        let marked = MarkedRows::after(edits::of_data_set(connection, *number)?.iter()).all;
        if marked == 0 {
            continue;
        }
        if *relation == Relation::Replaced {
            notices.warn(format!(
                "the marks of {} no longer fit, as {source} now holds other data; they are kept, and return with theirs",
                rows(marked)
            ));
        } else {
            let file = record.relative_path.as_deref().and_then(|path| Path::new(path).file_name());
            let other = file.map_or_else(|| "a frame or a loader".to_owned(), |name| name.display().to_string());
            notices.note(format!(
                "{source} has much the same texts as another data set, from {other}; the marks of {} stay with that one",
                rows(marked)
            ));
        }
    }
    Ok(())
}

//! Which rows of a table are analysed, and what is said about the others.

use azimuth_domain::{Error, Notices, Result, Task};
use azimuth_formats::Table;

use super::{Columns, LoadedTable, roles::Roles};
use crate::{
    entities::Side,
    importers::{self, Imported, LeftOut},
};

/// Makes a plain table of a labelling tool's export.
pub fn rewrite_export(
    table: &mut Table,
    columns: &Columns,
    task: Option<Task>,
    notices: &mut Notices,
) -> Result<Imported> {
    let label = columns.label_is_stated.then_some(columns.label.as_str());
    let export = importers::rewrite(table, Side::Data, label, task)?;
    export.iter().for_each(|export| notices.note(&export.note));
    Ok(export.unwrap_or_default())
}

/// The rows to analyse. Each reason for dropping some gets one warning.
pub fn kept_rows(
    loaded: &LoadedTable,
    roles: &Roles,
    columns: &Columns,
    left_out: &LeftOut,
    notices: &mut Notices,
) -> Result<Vec<usize>> {
    let table = &loaded.table;
    let failures = table.find(&columns.failed_parsing_reason)?;
    let has_failed = |row: usize| failures.is_some_and(|column| !column.cell(row).is_blank());
    let is_empty = |row: usize| roles.text.is_some_and(|column| column.cell(row).text().is_empty());
    let all = 0..table.rows().min(loaded.most_rows);
    let mut report = |applies: &dyn Fn(usize) -> bool, what: &str| {
        if let Some(first) = all.clone().find(|&row| applies(row)) {
            notices.warn(format!(
                "{}: {} row(s), this one first, {what}",
                table.place(first),
                all.clone().filter(|&row| applies(row)).count()
            ));
        }
    };
    let is_left_out = |row: usize| left_out.get(row).is_some_and(Option::is_some);
    if let Some(reason) = left_out.iter().flatten().next() {
        if all.clone().all(is_left_out) {
            let cause = format!("every row was dropped because {reason}");
            return Err(Error::new(&table.source, cause, "export rows that were labelled and accepted"));
        }
        report(&is_left_out, &format!("were dropped because {reason}"));
    }
    report(&has_failed, &format!("were dropped because {:?} is set", columns.failed_parsing_reason));
    report(
        &|row| is_empty(row) && !has_failed(row),
        if loaded.drops_empty_texts { "were dropped because they have no text" } else { "have no text" },
    );
    let kept: Vec<usize> = all
        .filter(|&row| !(has_failed(row) || is_left_out(row) || (loaded.drops_empty_texts && is_empty(row))))
        .collect();
    match kept.is_empty() {
        true => Err(Error::new(
            &table.source,
            "every row was dropped, for having no text or a parsing failure",
            "check the text column",
        )),
        false => Ok(kept),
    }
}

//! How each file was read: its layout, its columns, its first rows, and the names of its classes.

use azimuth_reading::{ClassReading, ColumnReading, FileReading, Mapping, Reading, Role};
use leptos::prelude::*;

use crate::components::{Card, cell, folded, header, hint, pieces::UserText, scrolling, stack, table, words};

/// More columns than this, with one role for one reason, are shown as a range.
const MOST_NAMED: usize = 6;

pub fn reading(reading: &Reading) -> AnyView {
    let cards = reading.files.iter().map(file_card).chain(classes_card(&reading.classes));
    view! { <div id="reading">{stack(cards)}</div> }.into_any()
}

fn file_card(file: &FileReading) -> AnyView {
    let name =
        std::path::Path::new(&file.file).file_name().map_or(file.file.clone(), |name| name.to_string_lossy().into());
    let owner =
        file.pipeline.as_ref().map(|pipeline| format!(" of {}", words::shortened(pipeline, 40))).unwrap_or_default();
    let what = format!(
        "The {}{owner} for the {} split, {}.",
        file.holds.name(),
        file.split,
        words::counted(file.rows, "row", "rows")
    );
    let join = file.join.iter().map(|join| format!("Its rows are matched by {}: {}.", join.by, join.evidence));
    let sentences: Vec<String> = [what].into_iter().chain(file.layout.iter().cloned()).chain(join).collect();

    let line = |columns: &[ColumnReading]| {
        let names = match columns {
            [first, .., last] if columns.len() > MOST_NAMED => {
                format!("{} … {} ({} columns)", first.name, last.name, words::count(columns.len()))
            }
            _ => columns.iter().map(|column| column.name.as_str()).collect::<Vec<_>>().join(", "),
        };
        let is_passed_over = matches!(columns[0].role, Role::Metadata | Role::Unused);
        vec![
            cell("wraps", view! { <UserText text=names most=120 /> }),
            cell(if is_passed_over { "muted" } else { "role" }, columns[0].role.name()),
            cell("wraps muted", columns[0].evidence.clone()),
        ]
    };
    let headers = ["Column", "Role", "Because"].map(|title| header("", title)).into();
    let columns = scrolling("Columns", table("compact roles", headers, file.column_groups().map(line)));

    let capitalised = |name: &str| name[..1].to_uppercase() + &name[1..];
    let headers =
        file.first_rows.iter().take(1).flat_map(|row| row.keys()).map(|name| header("", capitalised(name))).collect();
    let rows = file
        .first_rows
        .iter()
        .map(|row| row.values().map(|text| cell("wraps", view! { <UserText text=text most=160 /> })).collect());
    let first_rows = folded(
        "The first rows, as they were understood".into(),
        scrolling("First rows", table("compact", headers, rows)),
    );
    Card::new(format!("How {} was read", words::shortened(&name, 60))).holding((
        hint(sentences.join(" ")),
        columns,
        first_rows,
    ))
}

/// The names that were read as something else than they say, if there are any.
fn classes_card(classes: &ClassReading) -> Option<AnyView> {
    let line = |mapping: &Mapping| {
        let written = if mapping.written.is_empty() { "(empty)" } else { &mapping.written };
        vec![
            cell("", view! { <UserText text=&mapping.source most=30 /> }),
            cell("wraps", view! { <UserText text=written most=80 /> }),
            cell("wraps", view! { <UserText text=mapping.class.as_deref().unwrap_or("(none)") most=60 /> }),
            cell("number", mapping.rows.map_or("–".into(), words::count)),
            cell("wraps muted", mapping.evidence.clone()),
        ]
    };
    let headers = vec![
        header("", "In"),
        header("", "Written"),
        header("", "Class"),
        header("number", "Rows"),
        header("", "Because"),
    ];
    let order = hint(format!("The classes have their order because {}.", classes.evidence));
    let names = scrolling("Names", table("compact", headers, classes.mappings.iter().map(line)));
    (!classes.mappings.is_empty()).then(|| Card::new("How names became classes").holding((order, names)))
}

//! Which document each row belongs to, where the file says so.

use std::collections::HashMap;

use azimuth_domain::Notices;
use azimuth_formats::{Column, Table};

/// Each kept row's document, from 0 in order of appearance. `None` if none are marked, or only one.
pub fn read_documents(table: &Table, kept: &[usize], notices: &mut Notices) -> Option<Vec<u32>> {
    let is_id = |column: &&Column| column.is_named("doc_id") || column.is_named("document_id");
    let ids: Vec<String> = match table.columns.iter().find(is_id) {
        Some(column) => kept.iter().map(|&row| column.cell(row).text().trim().to_owned()).collect(),
        None if table.documents.is_empty() => return None,
        None => kept.iter().map(|&row| table.documents[row].to_string()).collect(),
    };
    let blanks = ids.iter().filter(|id| id.is_empty()).count();
    if blanks == ids.len() {
        return None;
    }
    if let Some(first) = ids.iter().position(String::is_empty) {
        let place = table.place(kept[first]);
        notices.warn(format!(
            "{place}: {blanks} row(s), this one first, have no document id, so each counts as a document"
        ));
    }
    let (mut numbers, mut documents) = (HashMap::new(), Vec::new());
    for (row, id) in ids.iter().enumerate() {
        let next = numbers.len() as u32;
        documents.push(*numbers.entry((id, id.is_empty().then_some(row))).or_insert(next));
    }
    (numbers.len() > 1).then_some(documents)
}

//! The texts, labels and ids of the kept rows, each checked.

use std::collections::HashMap;

use azimuth_domain::{Error, Result, list_names};
use azimuth_formats::{Cell, Column, Table, Texts, Values};
use serde_json::Value;
use unicode_normalization::UnicodeNormalization;

use super::{Ids, RawGold};

/// About 300 pages. A longer cell is rather a whole file that lost its line ends or a quote.
const MOST_TEXT_CHARACTERS: usize = 1_000_000;

pub fn check_lengths(table: &Table, texts: &Texts, kept: &[usize]) -> Result<()> {
    let is_too_long = |text: &str| text.len() > MOST_TEXT_CHARACTERS && text.chars().count() > MOST_TEXT_CHARACTERS;
    texts.iter().position(is_too_long).map_or(Ok(()), |index| {
        let cause = format!("the text has over {MOST_TEXT_CHARACTERS} characters");
        Err(Error::new(table.place(kept[index]), cause, "shorten it, or split it into several rows"))
    })
}

pub fn read_labels(table: &Table, column: &Column, kept: &[usize]) -> Result<RawGold> {
    let mut labels = Texts::default();
    for text in kept.iter().map(|&row| column.cell(row).text()) {
        match text.is_ascii() {
            true => labels.push(text.trim()),
            false => labels.push(&text.trim().nfc().collect::<String>()),
        }
    }
    // Hugging Face marks the rows of an unlabelled split with -1.
    if labels.iter().all(str::is_empty) || labels.iter().all(|label| label == "-1") {
        return Ok(RawGold::None);
    }
    if let Some(index) = labels.iter().position(str::is_empty) {
        return Err(Error::new(
            table.cell_place(kept[index], column),
            "the label is empty",
            "label every row, or remove those without a label",
        ));
    }
    if let Some(index) = kept
        .iter()
        .position(|&row| matches!(column.cell(row), Cell::List(_) | Cell::Json(Value::Array(_) | Value::Object(_))))
    {
        let cause = format!("the label {} is not a single class", list_names([labels.get(index)]));
        return Err(Error::new(table.cell_place(kept[index], column), cause, "give each row one name or index"));
    }
    Ok(RawGold::Labels(labels))
}

pub fn read_ids(table: &Table, column: &Column, kept: &[usize]) -> Result<Ids> {
    let values: Texts = kept.iter().map(|&row| column.cell(row).text()).collect();
    let mut seen = HashMap::new();
    for (id, &row) in values.iter().zip(kept) {
        let earlier = seen.insert(id, row).map(|first| format!("the id {id:?} was already used in row {first}"));
        if let Some(cause) = earlier.or_else(|| id.trim().is_empty().then(|| "the id is empty".into())) {
            return Err(Error::new(table.cell_place(row, column), cause, "give every row an id of its own"));
        }
    }
    let are_numbers = matches!(&column.values, Values::Json(values) if values.iter().all(Value::is_i64));
    Ok(Ids::new(values, are_numbers))
}

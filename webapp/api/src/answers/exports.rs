//! A split's rows as files. Exports are never filtered.

use azimuth_formats::{Column, TableFormat, write_table};
use azimuth_report::export::{action_columns, corrected_columns, entity_columns, row_columns};

use crate::{
    Failure,
    ask::{Answer, Ask},
    params::invalid,
    route::Download,
};

fn file(stem: String, columns: &[Column], (extension, format): (&'static str, TableFormat)) -> Answer<Download> {
    let bytes = write_table(columns, format)
        .map_err(|error| Failure::bad_request(format!("the file cannot be made: {error}")))?;
    Ok(Download { stem, extension, bytes })
}

pub fn csv_file(stem: String, columns: &[Column]) -> Answer<Download> {
    file(stem, columns, ("csv", TableFormat::Csv))
}

fn stem(ask: &Ask, suffix: &str) -> Answer<String> {
    Ok(format!("{}_{}{suffix}", ask.project().config.name, ask.split()?.name.name()))
}

pub fn rows(ask: &Ask) -> Answer<Download> {
    csv_file(stem(ask, "")?, &row_columns(ask.project(), &ask.view()?))
}

pub fn entities(ask: &Ask) -> Answer<Download> {
    csv_file(stem(ask, "_entities")?, &entity_columns(ask.project(), &ask.view()?))
}

pub fn actions(ask: &Ask) -> Answer<Download> {
    csv_file(stem(ask, "_proposed_actions")?, &action_columns(ask.project(), &ask.data_view()?))
}

pub fn corrected(ask: &Ask) -> Answer<Download> {
    let formats = [("csv", TableFormat::Csv), ("jsonl", TableFormat::JsonLines), ("parquet", TableFormat::Parquet)];
    let name = ask.location.get("format").unwrap_or("csv");
    let format = formats
        .into_iter()
        .find(|(known, _)| *known == name)
        .ok_or_else(|| invalid("format", name, "csv, jsonl or parquet"))?;
    file(stem(ask, "_corrected")?, &corrected_columns(ask.project(), &ask.data_view()?), format)
}

//! Works out which column holds the text and which the right answers.

use azimuth_domain::{Error, Result, Task, list_names};
use azimuth_formats::{Cell, Column, Table};
use serde_json::Value;

use crate::{column_names, rows::Columns};

const TEXT_SETTING: &str = "--text-column or columns.text_input";
const LABEL_SETTING: &str = "--label-column or columns.label";
const SAMPLE_ROWS: usize = 200;

/// The column with the right answers, by what it holds.
#[derive(Clone, Copy)]
pub enum GoldColumn<'a> {
    Labels(&'a Column),
    Entities(&'a Column),
    Tags(&'a Column),
}

impl<'a> GoldColumn<'a> {
    pub fn column(self) -> &'a Column {
        let (Self::Labels(column) | Self::Entities(column) | Self::Tags(column)) = self;
        column
    }
}

/// The columns that have a meaning. There is a text column, a tokens column, or both.
pub struct Roles<'a> {
    pub text: Option<&'a Column>,
    pub tokens: Option<&'a Column>,
    pub gold: Option<GoldColumn<'a>>,
}

fn holds_lists(column: &Column) -> bool {
    let mut sample = column.cells().filter(|cell| !cell.is_blank()).take(SAMPLE_ROWS).peekable();
    sample.peek().is_some() && sample.all(|cell| cell.nested().is_some_and(|value| value.is_array()))
}

fn holds_spans(column: &Column) -> bool {
    let first_item = column.cells().find_map(|cell| cell.nested()?.get(0).cloned());
    first_item.is_none_or(|item| matches!(item, Value::Object(_) | Value::Array(_)))
}

pub fn find_roles<'a>(table: &'a Table, columns: &Columns, task: Option<Task>) -> Result<Roles<'a>> {
    let mut tokens = table.find_any(column_names::TOKENS)?.filter(|column| holds_lists(column));
    let text = match columns.text_is_stated {
        true => Some(table.require(&columns.text_input, TEXT_SETTING)?),
        false => guess_text(table, tokens.is_some())?,
    };
    // A text that only looks like a list is still a text.
    let is_tokens = |column: &&Column| {
        holds_lists(column)
            && (matches!(column.cell(0), Cell::Json(_))
                || column_names::TOKENS.iter().any(|name| column.is_named(name)))
    };
    tokens = text.filter(is_tokens).or(tokens);
    let text = text.filter(|column| !is_tokens(column));

    let is_free = |column: &&Column| [text, tokens].into_iter().flatten().all(|taken| !std::ptr::eq(taken, *column));
    let gold = if columns.label_is_stated {
        Some(table.require(&columns.label, LABEL_SETTING)?)
    } else {
        let spans = table.find_any(column_names::ENTITIES)?.filter(|column| holds_lists(column));
        let tags = table.find_any(column_names::TAGS)?.filter(|column| {
            holds_lists(column) && (tokens.is_some() || holds_spans(column) || column.is_named("ner_tags"))
        });
        let plain_label = || Ok::<_, Error>(table.find("label")?.filter(is_free));
        match task {
            Some(Task::Classification) => guess_label(table, &is_free)?,
            Some(Task::Ner) => spans.or(tags).or(plain_label()?.filter(|column| holds_lists(column))),
            None => plain_label()?
                .or(spans)
                .or(tags)
                .map_or_else(|| guess_label(table, &is_free), |found| Ok(Some(found)))?,
        }
    };
    let must_be_tags = match task {
        Some(Task::Ner) => true,
        Some(Task::Classification) | None => false,
    };
    let gold = gold.map(|column| match holds_lists(column) {
        true if holds_spans(column) => Ok(GoldColumn::Entities(column)),
        true if tokens.is_some() || must_be_tags || column.is_named("ner_tags") => Ok(GoldColumn::Tags(column)),
        true => Err(Error::new(
            table.cell_place(0, column),
            "the label is a list, but each row can have only one class",
            "give one class per row; for token tags, add a tokens column",
        )),
        false if must_be_tags => Ok(GoldColumn::Tags(column)),
        false => Ok(GoldColumn::Labels(column)),
    });
    Ok(Roles { text, tokens, gold: gold.transpose()? })
}

/// The usual name, else the one column that reads like prose.
fn guess_text(table: &Table, has_tokens: bool) -> Result<Option<&Column>> {
    let words_per_row = |column: &Column| {
        let sample = column.cells().take(SAMPLE_ROWS);
        let words =
            sample.clone().filter(|cell| cell.nested().is_none() && cell.text().chars().any(char::is_alphabetic));
        words.map(|cell| cell.text().split_whitespace().count()).sum::<usize>() as f64 / sample.len().max(1) as f64
    };
    if let Some(column) = table.find_any(&column_names::TEXT[..3])? {
        return Ok(Some(column));
    }
    let is_named =
        |column: &&Column| column_names::TEXT.iter().any(|name| column.is_named(name)) && words_per_row(column) > 0.0;
    let named: Vec<&Column> = table.columns.iter().filter(is_named).collect();
    let wordy: Vec<&Column> = table.columns.iter().filter(|column| words_per_row(column) >= 3.0).collect();
    match (&named[..], &wordy[..], &table.columns[..]) {
        ([only], ..) => Ok(Some(only)),
        _ if has_tokens => Ok(None),
        (_, _, [only]) if only.name.is_empty() => Ok(Some(only)),
        // A header of several words is more likely the first text of a file that has no header.
        (_, [only], _) if only.name.split_whitespace().count() < 3 => Ok(Some(only)),
        _ => Err(Error::new(
            &table.source,
            format!("it is not clear which column holds the text; the columns are {}", list_names(table.names())),
            format!("name it with {TEXT_SETTING}, and check that the file has a header"),
        )),
    }
}

fn guess_label<'a>(table: &'a Table, is_free: &dyn Fn(&&Column) -> bool) -> Result<Option<&'a Column>> {
    let (sure, likely) = column_names::LABEL.split_at(7);
    if let Some(column) = table.find_any(sure)?.filter(is_free) {
        return Ok(Some(column));
    }
    let candidates: Vec<&Column> = table
        .columns
        .iter()
        .filter(|column| is_free(column) && likely.iter().any(|name| column.is_named(name)))
        .collect();
    match candidates[..] {
        [] | [_] => Ok(candidates.first().copied()),
        _ => {
            let names = list_names(candidates.iter().map(|column| &column.name));
            Err(Error::new(
                &table.source,
                format!("any of {names} could be the label"),
                format!("name it with {LABEL_SETTING}"),
            ))
        }
    }
}

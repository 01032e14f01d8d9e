//! From a table to a split: texts, right answers, ids and metadata.

mod columns;
mod documents;
mod parts;
mod roles;

use std::collections::HashMap;

use azimuth_domain::{Classes, Error, Input, Notices, Result, SplitName, Task, list_names};
use azimuth_formats::{Cell, Column, Table, Texts, Values, check_filling};
use azimuth_postprocessing::Span;
pub use columns::Columns;
use documents::read_documents;
use indexmap::IndexSet;
pub use parts::{Gold, Ids, Metadata};
use roles::{GoldColumn, Roles, find_roles};
use serde_json::Value;
use unicode_normalization::UnicodeNormalization;

use crate::{
    classes::{check_class_limits, sorted},
    entities::{EntityColumn, EntityOptions, EntitySettings, Found, Side, strings_in_cell},
    importers::{self, LeftOut},
    predictions::Target,
};

/// About 300 pages. A longer cell is rather a whole file that lost its line ends or a quote.
const MOST_TEXT_CHARACTERS: usize = 1_000_000;

/// A split as its loader gave it.
pub struct LoadedTable {
    pub split: SplitName,
    pub table: Table,
    /// Azimuth's CSV loader drops rows without text, and prediction files made for it count on that.
    pub drops_empty_texts: bool,
    /// How many of the rows to use.
    pub most_rows: usize,
}

/// What the user has said about how to read the data.
#[derive(Clone, Copy)]
pub struct RowSettings<'a> {
    /// Which column is which.
    pub columns: &'a Columns,
    /// The task, if it is stated.
    pub task: Option<Task>,
    /// How entities are read.
    pub entities: &'a EntitySettings,
    /// What numbered tags stand for.
    pub tag_names: Option<&'a [String]>,
}

/// The right answers before the classes are known.
pub enum RawGold {
    None,
    Labels(Texts),
    Entities(Vec<Vec<Span>>),
}

/// A split that still has its table, to match predictions against and to name places in errors.
pub struct RawSplit {
    pub name: SplitName,
    pub table: Table,
    pub texts: Texts,
    pub gold: RawGold,
    /// The class names that the file itself declares.
    pub declared_classes: Option<Vec<String>>,
    /// The headers of columns that are not metadata.
    pub used_columns: Vec<String>,
    kept: Vec<usize>,
    /// The header of the text column.
    pub text_column: String,
    /// The header of the column with the right answers.
    pub label_column: Option<String>,
    id_column: Option<String>,
    /// The persistent ids, when the config names a column of them.
    pub ids: Option<Ids>,
    /// Each row's document, from 0, if the file marks two or more.
    pub documents: Option<Vec<u32>>,
    prediction_options: EntityOptions,
}

impl RawSplit {
    /// `None` for a table without rows.
    pub fn read(mut loaded: LoadedTable, settings: RowSettings, notices: &mut Notices) -> Result<Option<Self>> {
        let RowSettings { columns, task, tag_names, .. } = settings;
        let left_out = rewrite_export(&mut loaded.table, settings, notices)?;
        let table = &loaded.table;
        table.notes.iter().for_each(|note| notices.warn(note));
        if table.rows() == 0 {
            notices.warn(format!("{} has no rows and was left out", table.source));
            return Ok(None);
        }
        let roles = find_roles(table, columns, task)?;
        let kept = kept_rows(&loaded, &roles, columns, &left_out, notices)?;
        let tokens = |row: usize| roles.tokens.map(|column| strings_in_cell(column, row));
        let text = |&row: &usize| {
            roles
                .text
                .map_or_else(|| tokens(row).unwrap_or_default().join(" ").into(), |column| column.cell(row).text())
        };
        let texts: Texts = kept.iter().map(text).collect();
        check_lengths(table, &texts, &kept)?;

        let entities = |column| EntityColumn {
            table,
            column,
            rows: &kept,
            texts: &texts,
            options: settings.entities.options(Side::Data),
        };
        let gold = match roles.gold {
            None => RawGold::None,
            Some(GoldColumn::Labels(column)) => read_labels(table, column, &kept)?,
            Some(GoldColumn::Entities(column)) => announce(entities(column).spans()?, notices),
            Some(GoldColumn::Tags(column)) => {
                announce(entities(column).tags(roles.tokens.map(|tokens| (tokens, &kept[..])), tag_names)?, notices)
            }
        };
        if let RawGold::Entities(spans) = &gold {
            let types = sorted(spans.iter().flatten().map(|span| span.kind.as_str()));
            check_class_limits(&types, "entity types", &table.source, "name the right column with --label-column")?;
        }
        let text_column = roles.text.or(roles.tokens).map(|column| column.name.clone()).unwrap_or_default();
        let label_column = roles.gold.map(|gold| gold.column().name.clone());
        match (&gold, &label_column) {
            (RawGold::None, _) => notices.note(format!("{}: text from column {text_column:?}; no labels found, so nothing that needs them is shown (--label-column names them)", table.source)),
            (_, Some(label)) if !(columns.text_is_stated && columns.label_is_stated) => notices.note(format!("{}: text from column {text_column:?}, labels from {label:?}", table.source)),
            _ => {}
        }
        let id_column = match columns.persistent_id == Columns::default().persistent_id {
            true => None,
            false => Some(table.require(&columns.persistent_id, "columns.persistent_id")?),
        };
        let used = [
            roles.text,
            roles.tokens,
            roles.gold.map(GoldColumn::column),
            id_column,
            table.find(&columns.failed_parsing_reason)?,
        ];
        Ok(Some(Self {
            name: loaded.split,
            declared_classes: roles
                .gold
                .filter(|gold| matches!(gold, GoldColumn::Labels(_)))
                .and_then(|gold| gold.column().class_names.clone()),
            used_columns: used.into_iter().flatten().map(|column| column.name.clone()).collect(),
            ids: id_column.map(|column| read_ids(table, column, &kept)).transpose()?,
            id_column: id_column.map(|column| column.name.clone()),
            documents: read_documents(table, &kept, notices),
            prediction_options: settings.entities.options(Side::Predictions),
            table: loaded.table,
            texts,
            gold,
            kept,
            text_column,
            label_column,
        }))
    }

    /// The task that the right answers imply.
    pub fn task(&self) -> Option<Task> {
        match self.gold {
            RawGold::None => None,
            RawGold::Labels(_) => Some(Task::Classification),
            RawGold::Entities(_) => Some(Task::Ner),
        }
    }

    /// What a model reads for each row.
    pub fn inputs(&self) -> impl Iterator<Item = Input<'_>> {
        self.texts.iter().map(Input::new)
    }

    /// The labels as written; none if the split has none.
    pub fn labels(&self) -> impl Iterator<Item = &str> {
        let labels = if let RawGold::Labels(labels) = &self.gold { Some(labels.iter()) } else { None };
        labels.into_iter().flatten()
    }

    /// Names a row's label in a message.
    pub fn label_place(&self, row: usize) -> String {
        format!("{}, column {:?}", self.table.place(self.kept[row]), self.label_column.as_deref().unwrap_or_default())
    }

    /// The split as something to match predictions to.
    pub fn target<'a>(&'a self, classes: &'a [String]) -> Target<'a> {
        Target {
            table: &self.table,
            kept: &self.kept,
            texts: &self.texts,
            text_column: &self.text_column,
            label_column: self.label_column.as_deref(),
            id_column: self.id_column.as_deref(),
            classes,
            task: self.task(),
            options: self.prediction_options,
        }
    }

    /// Takes the right answers out of it, with each label as its class's number.
    pub fn take_gold(&mut self, classes: &Classes) -> Result<Gold> {
        let number = |(row, label): (usize, &str)| {
            classes.of_label(label).ok_or_else(|| classes.unknown(self.label_place(row), "label", label))
        };
        let labels = self.labels().enumerate().map(number).collect::<Result<_>>()?;
        Ok(match std::mem::replace(&mut self.gold, RawGold::None) {
            RawGold::None => Gold::None,
            RawGold::Labels(_) => Gold::Labels(labels),
            RawGold::Entities(spans) => Gold::Entities(spans),
        })
    }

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

/// Makes a plain table of a labelling tool's export.
fn rewrite_export(table: &mut Table, settings: RowSettings, notices: &mut Notices) -> Result<LeftOut> {
    let wants_entities = match settings.task {
        Some(Task::Classification) => return Ok(LeftOut::new()),
        Some(Task::Ner) => true,
        None => false,
    };
    let label = settings.columns.label_is_stated.then_some(settings.columns.label.as_str());
    let export = importers::rewrite(table, Side::Data, label, wants_entities)?;
    export.iter().for_each(|export| notices.note(&export.note));
    Ok(export.map(|export| export.left_out).unwrap_or_default())
}

fn check_lengths(table: &Table, texts: &Texts, kept: &[usize]) -> Result<()> {
    let is_too_long = |text: &str| text.len() > MOST_TEXT_CHARACTERS && text.chars().count() > MOST_TEXT_CHARACTERS;
    texts.iter().position(is_too_long).map_or(Ok(()), |index| {
        let cause = format!("the text has over {MOST_TEXT_CHARACTERS} characters");
        Err(Error::new(table.place(kept[index]), cause, "shorten it, or split it into several rows"))
    })
}

fn announce(found: Found, notices: &mut Notices) -> RawGold {
    found.warnings.into_iter().for_each(|text| notices.warn(text));
    found.notes.into_iter().for_each(|text| notices.note(text));
    RawGold::Entities(found.spans)
}

fn kept_rows(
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

fn read_labels(table: &Table, column: &Column, kept: &[usize]) -> Result<RawGold> {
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

fn read_ids(table: &Table, column: &Column, kept: &[usize]) -> Result<Ids> {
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

//! From a table to a split: texts, right answers, ids and metadata.

mod cells;
mod columns;
mod documents;
mod kept;
mod parts;
mod roles;

use azimuth_domain::{Classes, Input, Notices, Result, SplitName, Task};
use azimuth_formats::{Cell, Table, Texts, check_filling};
use azimuth_postprocessing::Span;
use cells::{check_lengths, read_ids, read_labels};
pub use columns::Columns;
use documents::read_documents;
use indexmap::IndexSet;
use kept::{kept_rows, rewrite_export};
pub use parts::{Gold, Ids, Metadata};
use roles::{GoldColumn, find_roles};

use crate::{
    classes::{check_class_limits, sorted},
    entities::{EntityColumn, EntityOptions, EntitySettings, Found, Side, strings_in_cell},
    predictions::Target,
};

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

fn announce(found: Found, notices: &mut Notices) -> RawGold {
    found.warnings.into_iter().for_each(|text| notices.warn(text));
    found.notes.into_iter().for_each(|text| notices.note(text));
    RawGold::Entities(found.spans)
}

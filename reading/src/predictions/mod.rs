//! Predictions that were made elsewhere and saved in a file.

mod classes;
mod dense;
mod join;
mod ranked;
mod spans;

use std::path::Path;

use azimuth_domain::{Error, Result, Task, list_names};
use azimuth_formats::{Column, ReadOptions, Table, Texts};

use crate::{
    Output, column_names,
    entities::{EntityOptions, Side},
    importers,
};

/// The rows that predictions must be matched to.
#[derive(Clone, Copy)]
pub struct Target<'a> {
    /// The data file, with any rows that were dropped.
    pub table: &'a Table,
    /// The table's rows that are in the split.
    pub kept: &'a [usize],
    /// The text of each kept row.
    pub texts: &'a Texts,
    /// The header of the text column.
    pub text_column: &'a str,
    /// The header of the label or entity column.
    pub label_column: Option<&'a str>,
    /// The header of the column that the user named as the persistent id.
    pub id_column: Option<&'a str>,
    /// The class names known so far, or the names of numbered tags.
    pub classes: &'a [String],
    /// The task that the rows' labels are for, if they have any.
    pub task: Option<Task>,
    /// How to read predicted entities.
    pub options: EntityOptions,
}

/// One split's predictions, in the split's row order.
#[derive(Clone)]
pub struct Predictions {
    /// The answers.
    pub output: Output,
    /// The headers of the columns that they came from.
    pub columns: Vec<String>,
    /// What was assumed, for the user to see.
    pub notes: Vec<String>,
    /// What was clear, stated so that it can be checked.
    pub remarks: Vec<String>,
    /// The file without its cells, and its row for each row of the split, to name places in errors.
    origin: Option<(Table, Vec<usize>)>,
}

impl Predictions {
    fn new(output: Output, columns: Vec<String>) -> Self {
        Self { output, columns, notes: Vec::new(), remarks: Vec::new(), origin: None }
    }

    /// Names the cell that one row's prediction came from, if that is known.
    pub fn place(&self, row: usize) -> Option<String> {
        let (table, rows) = self.origin.as_ref()?;
        let place = table.place(rows[row]);
        let column = self.columns.first()?;
        Some(if column.is_empty() { place } else { format!("{place}, column {column:?}") })
    }
}

/// A table being read as predictions, once its rows are matched to the split's.
struct PredictionTable<'a> {
    table: &'a Table,
    /// The table's row for each row of the split.
    rows: &'a [usize],
    target: Target<'a>,
    /// The table is the data itself, so only columns that clearly hold predictions count.
    inline: bool,
    /// The table is a labelling tool's export of entities.
    is_export: bool,
}

impl PredictionTable<'_> {
    /// Whether the data already uses this column as its text, label or id.
    fn is_data_column(&self, column: &Column) -> bool {
        let target = self.target;
        self.inline && [Some(target.text_column), target.label_column, target.id_column].contains(&Some(&column.name))
    }

    /// For each row of the split, whether a column holds what the data's label column does.
    fn agrees_with_gold(&self, column: &Column) -> Option<impl Iterator<Item = bool>> {
        let gold = self.target.table.find(self.target.label_column?).ok()??;
        Some(
            self.rows
                .iter()
                .zip(self.target.kept)
                .map(move |(&theirs, &ours)| column.cell(theirs).text().trim() == gold.cell(ours).text().trim()),
        )
    }

    /// Guards against scoring the labels against themselves. If `column` is not named as a prediction and equals the
    /// labels throughout, that is an error when another column could be the prediction, and a note otherwise.
    fn check_not_gold(&self, column: &Column, could_be_prediction: impl Fn(&Column) -> bool) -> Result<Vec<String>> {
        let repeats_gold = !column_names::says_predicted(&column.name)
            && self.agrees_with_gold(column).is_some_and(|mut rows| rows.all(|agrees| agrees));
        let cause = format!("column {:?} equals the labels in every row", column.name);
        match self
            .table
            .columns
            .iter()
            .find(|other| repeats_gold && !std::ptr::eq(*other, column) && could_be_prediction(other))
        {
            Some(other) => Err(Error::new(
                &self.table.source,
                cause,
                format!("if {:?} holds the predictions, rename it to \"prediction\"", other.name),
            )),
            None => Ok(Vec::from_iter(
                repeats_gold.then(|| format!("{}: {cause}; check that it holds predictions", self.table.source)),
            )),
        }
    }

    /// A copy of the labels beside the predictions shows whether the rows were matched rightly.
    fn check_label_copy(&self, found: &mut Predictions) {
        let copy = self
            .target
            .label_column
            .and_then(|name| self.table.find(name).ok()?)
            .filter(|column| !found.columns.contains(&column.name));
        let agreement: Vec<bool> =
            copy.and_then(|column| self.agrees_with_gold(column)).into_iter().flatten().collect();
        // With no agreement at all, the copy is only spelled differently, as indices for names.
        if let Some(first) = agreement.iter().position(|agrees| !agrees).filter(|_| agreement.contains(&true)) {
            let count = agreement.iter().filter(|agrees| !**agrees).count();
            found.notes.push(format!("{}: its label differs from the data's, as in {count} row(s) in all; check that both files are in the same order", self.table.place(self.rows[first])));
        }
    }

    fn read(&self) -> Result<Option<Predictions>> {
        let found = spans::read(self)?.map_or_else(|| classes::read(self), |found| Ok(Some(found)))?;
        let table = Table { source: self.table.source.clone(), lines: self.table.lines.clone(), ..Table::default() };
        Ok(found.map(|found| Predictions { origin: Some((table, self.rows.to_vec())), ..found }))
    }
}

/// The predictions that stand in the data file itself, if there are any.
pub fn read_inline(target: Target) -> Result<Option<Predictions>> {
    PredictionTable { table: target.table, rows: target.kept, target, inline: true, is_export: false }.read()
}

/// Reads a file of predictions with `read_table`, and matches its rows to the split's.
pub fn read_file(
    path: &Path,
    target: Target,
    encoding: Option<&str>,
    read_table: impl Fn(&Path, ReadOptions) -> Result<Table>,
) -> Result<Predictions> {
    let mut expected = column_names::all();
    expected.push(target.text_column);
    let mut table =
        read_table(path, ReadOptions { encoding, expected_columns: &expected, class_names: target.classes })?;
    if join::lacks_header(&table, target) {
        table = table.without_header().unwrap_or(table);
    }
    let export = match target.task {
        Some(Task::Classification) => None,
        Some(Task::Ner) | None => importers::rewrite(&mut table, Side::Predictions, None, true)?,
    };
    let is_data_file = path.canonicalize().ok() == Path::new(&target.table.source).canonicalize().ok();
    let rows = join::rows_for(&table, target)?;
    let source =
        PredictionTable { table: &table, rows: &rows, target, inline: is_data_file, is_export: export.is_some() };
    let mut found = source.read()?.ok_or_else(|| {
        let fix = "give a probability column per class, or a column named prediction, probabilities, Pred1 or predicted_entities";
        Error::new(&table.source, format!("no predictions among the columns {}", list_names(table.names())), fix)
    })?;
    if !is_data_file {
        if !matches!(found.output, Output::Entities(_)) {
            source.check_label_copy(&mut found);
        }
        found.notes.splice(..0, table.notes);
        found.remarks.splice(..0, export.map(|export| export.note));
    }
    Ok(found)
}

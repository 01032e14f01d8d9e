//! A file of predictions: its table, the join with the data, and the checks on that join.

use std::path::Path;

use azimuth_domain::{Error, Result, list_names};
use azimuth_formats::{Cell, Column, Header, ReadOptions, Table};
use azimuth_postprocessing::{Span, best_classes};
use foldhash::{HashMap, HashMapExt};

use super::{PredictionTable, Predictions, Target, read_inline};
use crate::{
    FileReading, Holds, Output, Role,
    classes::{Matcher, name_key},
    column_names::{LABEL, is_any, says_id},
    entities::Side,
    importers,
    join::{Candidate, Joiner, is_counter},
    rows::{Columns, RawGold},
    tokens,
    values::{holds_fractions, is_numeric, variety},
};

/// Reads a file of predictions with `read_table`, and matches its rows to the split's.
/// `model` picks one of several columns.
pub fn read_file(
    path: &Path,
    (target, model): (Target, Option<&str>),
    encoding: Option<&str>,
    read_table: impl Fn(&Path, ReadOptions) -> Result<Table>,
) -> Result<Predictions> {
    let none_among = |table: &Table| no_predictions(table, target);
    let data = Path::new(&target.table.source);
    if path == data || path.canonicalize().is_ok_and(|path| data.canonicalize().is_ok_and(|data| data == path)) {
        return read_inline(Target { has_own_predictions: true, ..target }, model)?
            .ok_or_else(|| none_among(target.table));
    }

    let mut expected = target.columns.expected();
    expected.push(target.text_column);
    // With --no-header, a file of predictions may still have one, as its number of rows then shows.
    let header = if target.header == Header::Present { Header::Present } else { Header::Guessed };
    let mut table = read_table(
        path,
        ReadOptions { encoding, expected_columns: &expected, class_names: target.classes, header, unguards: false },
    )?;
    let of_file = Columns { text_is_stated: false, label_is_stated: false, ..target.columns.clone() };
    let token_file = tokens::rewrite(&mut table, &of_file, target.task)?;
    let columns = token_file.as_ref().map_or(&of_file, |rewritten| &rewritten.columns);
    let export = importers::rewrite(&mut table, Side::Predictions, None, target.task)?;
    let table = fit_rows(table, target);

    let known = Matcher::new(target.classes);
    let source = PredictionTable {
        table: &table,
        rows: &[],
        keys: &[],
        target,
        known: &known,
        stated: columns.predictions(),
        stated_confidence: columns.confidence.as_deref(),
        model,
        inline: false,
        is_export: export.is_some(),
        presumed_offsets: export.as_ref().and_then(|export| export.offsets),
        is_by_order: token_file.as_ref().is_some_and(|rewritten| rewritten.is_by_order),
    };
    let read = |joined: &Candidate| {
        PredictionTable { rows: &joined.rows, keys: &joined.keys, ..source }.read()?.ok_or_else(|| none_among(&table))
    };
    let (joined, mut found) = choose_join(Joiner { table: &table, target, is_partial: false }, &read)?;
    if !matches!(found.output, Output::Entities(_)) {
        check_label_copy(&PredictionTable { rows: &joined.rows, ..source }, &joined, &mut found)?;
    }
    found.notes.splice(..0, table.notes.clone());
    found.remarks.splice(..0, export.map(|export| export.note));
    if joined.join.by != "position" && !joined.rows.is_sorted() {
        found.remarks.push(format!(
            "{}: its rows were matched to the data's by {}: {}",
            table.source, joined.join.by, joined.join.evidence
        ));
    }

    if joined.join.by == "position" && target.columns.id.is_none() {
        mention_unmatched_id(&table, target, &mut found);
    }

    let keys =
        joined.keys.iter().map(|&index| source.role(&table.columns[index], Role::Id, "the rows are matched by it"));
    let roles: Vec<_> = found.columns.iter().cloned().chain(keys).collect();
    let mut reading = FileReading::new(
        &table,
        Holds::Predictions,
        target.split,
        &roles,
        (Role::Unused, "only predictions are taken from this file"),
    );
    if let Some(rewritten) = token_file {
        reading.columns = rewritten.into_prediction_roles(&found.columns);
    }
    found.reading = Some(FileReading { join: Some(joined.join), rows: target.kept.len(), ..reading });
    Ok(found)
}

/// The error for a table in which no predictions were found.
fn no_predictions(table: &Table, target: Target) -> Error {
    let is_in_data = |column: &&Column| holds_fractions(column) && target.table.names().any(|name| name == column.name);
    let shared: Vec<&String> = table.columns.iter().filter(is_in_data).map(|column| &column.name).collect();
    if matches!(target.gold, RawGold::None) && shared.len() > 1 && !std::ptr::eq(table, target.table) {
        let cause = format!(
            "it scores {}, which are columns of the data, and multi_label data is not supported",
            list_names(shared)
        );
        return Error::new(
            &table.source,
            cause,
            "take one of them at a time, with --label-column and --prediction-column",
        );
    }
    let names = list_names(table.columns.iter().map(|column| table.title(column)));
    // An export says there why its predictions were left out.
    let reason = table.notes.last().map(|note| format!("; {note}")).unwrap_or_default();
    let fix = "name their column with --prediction-column, or give a probability column per class";
    Error::new(&table.source, format!("no predictions among the columns {names}{reason}"), fix)
}

/// A table whose first line or blank lines are rows after all, where only that gives it as many as the data has.
pub fn fit_rows(table: Table, target: Target) -> Table {
    let counts = [target.kept.len(), target.table.rows()];
    let table = if lacks_header(&table, target) { table.without_header().unwrap_or(table) } else { table };
    if counts.contains(&table.rows()) {
        return table;
    }
    counts.into_iter().find_map(|rows| table.with_blank_lines(rows)).unwrap_or(table)
}

/// Whether the first line is already a row, as in a list of labels or a matrix of whole numbers.
fn lacks_header(table: &Table, target: Target) -> bool {
    let is_class = |name: &str| target.classes.iter().any(|class| class.eq_ignore_ascii_case(name));
    let is_number = |name: &str| Cell::Text(name).number().is_some();
    let one_short = [target.kept.len(), target.table.rows()].contains(&(table.rows() + 1));
    // pandas heads a nameless frame 0, 1, 2…
    let counts_up = table.columns.len() > 2 && table.names().enumerate().all(|(index, name)| name == index.to_string());
    let has_fraction = table.names().any(|name| name.contains(['.', ',']));
    match &table.columns[..] {
        _ if target.header != Header::Guessed => target.header == Header::Absent && one_short,
        [only] if is_class(&only.name) && !is_numeric(only) => true,
        _ => {
            table.names().all(is_number) && !counts_up && (one_short || (has_fraction && !table.names().all(is_class)))
        }
    }
}

/// The join with the best evidence, and the predictions under it. Where several fit, the labels decide if one join
/// explains them far better than the others.
fn choose_join(joiner: Joiner, read: &dyn Fn(&Candidate) -> Result<Predictions>) -> Result<(Candidate, Predictions)> {
    let mut candidates = joiner.candidates()?;
    if let [only] = &candidates[..] {
        let found = read(only)?;
        return Ok((candidates.remove(0), found));
    }
    // Which column is the key must not change which one is the prediction.
    let keys: Vec<usize> = candidates.iter().flat_map(|joined| joined.keys.clone()).collect();
    let (mut tried, mut first_error) = (Vec::new(), None);
    for joined in candidates {
        match read(&Candidate { keys: keys.clone(), ..joined.clone() }) {
            Ok(found) => tried.push((agreement(&found.output, joiner.target.gold), joined, found)),
            Err(error) => _ = first_error.get_or_insert(error),
        }
    }
    let Some(best) = (0..tried.len()).max_by_key(|&index| tried[index].0) else {
        return Err(first_error.unwrap_or_else(|| joiner.undecided(&[])));
    };
    // By chance, two joins differ by less than the square root of the number of rows.
    let margin = 1.5 * (joiner.target.kept.len() as f64).sqrt();
    let is_clear =
        |(index, other): (usize, &(usize, _, _))| index == best || (tried[best].0 - other.0) as f64 >= margin;
    let has_default = tried.get(1).is_none_or(|second| tried[0].1.strength < second.1.strength);
    if best > 0 && tried.iter().enumerate().all(is_clear) {
        let (_, joined, mut found) = tried.swap_remove(best);
        found.notes.push(format!(
            "{}: its rows could be matched to the data's in several ways, and were matched by {}, under which the predictions agree far better with the labels; --id-column settles it",
            joiner.table.source, joined.join.by
        ));
        return Ok((joined, found));
    }
    if !has_default && !tried.iter().enumerate().all(is_clear) {
        return Err(joiner.undecided(&Vec::from_iter(tried.into_iter().map(|(_, joined, _)| joined))));
    }
    let (_, joined, found) = tried.swap_remove(0);
    Ok((joined, found))
}

/// How many answers go with their label, whatever the classes are called.
fn agreement(output: &Output, gold: &RawGold) -> usize {
    let answers: Vec<String> = match (output, gold) {
        (Output::Entities(found), RawGold::Entities(gold)) => {
            let is_found =
                |span: &Span, own: &[Span]| own.iter().any(|other| (other.start, other.end) == (span.start, span.end));
            return gold
                .iter()
                .zip(&found.spans)
                .map(|(gold, own)| gold.iter().flatten().filter(|span| is_found(span, own)).count())
                .sum();
        }
        (Output::Scores(scores), _) if scores.values.ncols() == 1 => {
            scores.values.iter().map(|score| (*score > 0.5).to_string()).collect()
        }
        (Output::Scores(scores), _) => best_classes(scores.values.view()).iter().map(u32::to_string).collect(),
        (Output::Ranked(rows), _) => rows.iter().map(|listed| listed[0].0.clone()).collect(),
        (Output::Labels(names), _) => names.clone(),
        (Output::Entities(_), _) => return 0,
    };
    let RawGold::Labels(labels) = gold else { return 0 };
    let mut counts: HashMap<&str, HashMap<&str, usize>> = HashMap::new();
    for (answer, label) in answers.iter().zip(labels.iter()).filter(|(_, label)| !label.is_empty()) {
        *counts.entry(answer).or_default().entry(label).or_default() += 1;
    }
    counts.values().filter_map(|labels| labels.values().max()).sum()
}

/// A copy of the labels beside the predictions shows whether the rows were matched rightly.
fn check_label_copy(source: &PredictionTable, joined: &Candidate, found: &mut Predictions) -> Result<()> {
    let PredictionTable { table, target, .. } = *source;
    let is_unused = |column: &&Column| {
        found.columns.iter().all(|own| own.name != column.name) && !found.models.contains(&column.name)
    };
    let is_copy =
        |column: &&Column| target.label_column.is_some_and(|name| column.is_named(name)) || is_any(column, LABEL);
    let (Some(copy), RawGold::Labels(labels)) = (table.columns.iter().filter(is_unused).find(is_copy), target.gold)
    else {
        return Ok(());
    };
    let pairs = || {
        labels
            .iter()
            .zip(source.rows)
            .filter(|(label, _)| !label.is_empty())
            .map(|(label, &row)| (row, label, copy.cell(row).text()))
    };
    let differing: Vec<usize> = pairs()
        .filter(|(_, label, own)| label != own && name_key(label) != name_key(own))
        .map(|(row, ..)| row)
        .collect();
    // With no agreement at all, the copy is only spelled differently, as indices for names.
    let Some(&first) = differing.first().filter(|_| differing.len() < pairs().count()) else { return Ok(()) };
    let cause = format!("its label differs from the data's, as in {} row(s) in all", differing.len());

    let (mut ours, mut theirs): (Vec<_>, Vec<_>) =
        pairs().map(|(_, label, own)| (name_key(label), name_key(&own))).unzip();
    ours.sort_unstable();
    theirs.sort_unstable();
    if joined.join.by == "position" && target.columns.id.is_none() && ours == theirs && differing.len() > 2 {
        let fix =
            "put both files in the same order or give both an id; if the order is right, pass --id-column position";
        return Err(Error::new(table.place(first), format!("{cause}, so the rows are in another order"), fix));
    }
    found.notes.push(format!("{}: {cause}; check that both files are in the same order", table.place(first)));
    Ok(())
}

/// Ids that match nothing in the data are worth a word, and a warning if the data has ids of its own.
fn mention_unmatched_id(table: &Table, target: Target, found: &mut Predictions) {
    let is_id = |column: &&Column| {
        says_id(&column.name)
            && matches!(variety(column), (cells, distinct) if cells == distinct)
            && !is_counter(column)
    };
    let Some(theirs) = table.columns.iter().find(is_id) else { return };
    let text = format!(
        "{}: the values of {:?} are nowhere in the data, so the rows were matched by position; --id-column settles it",
        table.source, theirs.name
    );
    if target.table.columns.iter().any(|column| is_id(&column)) {
        found.notes.push(text)
    } else {
        found.remarks.push(text)
    }
}

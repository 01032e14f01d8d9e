//! Works out which column holds the text and which the right answers.

use azimuth_domain::{Error, Result, Task, list_names};
use azimuth_formats::{Cell, Column, Table};
use serde_json::Value;

use crate::{
    ColumnReading, Role,
    classes::Matcher,
    column_names::{self, is_any, says_class, says_gold, says_id, says_predicted},
    predictions::holds_scored_classes,
    rows::Columns,
    values::{holds_categories, holds_fractions, holds_lists, holds_tags, is_numeric, mostly, variety, words_per_row},
};

const TEXT_SETTING: &str = "--text-column or columns.text_input";
const LABEL_SETTING: &str = "--label-column or columns.label";
pub const STATED: &str = "it was named";
const USUAL: &str = "it has a usual header for that";
/// The headers that settle which column is the text, whatever else the file has.
const SURE_TEXT: [&str; 3] = ["utterance", "text", "sentence"];

/// Words that call a column the text, whatever else its header says.
const TEXT_WORDS: &[&str] = &["text", "body", "comment", "message", "review", "tweet", "utterance"];

/// A column, and what shows its role.
type Chosen<'a> = (&'a Column, &'static str);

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

/// The columns that have a meaning. Only a file of labels and predictions has neither texts nor tokens.
pub struct Roles<'a> {
    pub text: Option<&'a Column>,
    pub tokens: Option<&'a Column>,
    pub gold: Option<GoldColumn<'a>>,
    /// Each of them with its evidence.
    pub readings: Vec<ColumnReading>,
}

fn holds_spans(column: &Column) -> bool {
    let first_item = column.cells().find_map(|cell| cell.nested()?.get(0).cloned());
    first_item.is_none_or(|item| matches!(item, Value::Object(_) | Value::Array(_)))
}

pub fn find_roles<'a>(table: &'a Table, columns: &Columns, task: Option<Task>) -> Result<Roles<'a>> {
    let mut tokens =
        table.find_any(column_names::TOKENS)?.filter(|column| holds_lists(column)).map(|column| (column, USUAL));
    let mut text = if columns.text_is_stated {
        Some((table.require(&columns.text_input, TEXT_SETTING)?, STATED))
    } else {
        guess_text(table, tokens.is_some())?
    };
    // A text that only looks like a list is still a text.
    let is_tokens = |(column, _): &mut Chosen| {
        holds_lists(column) && (matches!(column.cell(0), Cell::Json(_)) || is_any(column, column_names::TOKENS))
    };
    tokens = text.take_if(is_tokens).or(tokens);

    let mut taken: Vec<&Column> = [text, tokens].into_iter().flatten().map(|(column, _)| column).collect();
    let id = columns.id_names().map(|(ours, _)| ours);
    for name in
        columns.predictions().iter().chain(&columns.confidence).chain(&columns.time).map(String::as_str).chain(id)
    {
        taken.extend(table.locate(name)?);
    }
    let is_free = |column: &&Column| {
        taken.iter().all(|taken| !std::ptr::eq(*taken, *column)) && !holds_scored_classes(table, column)
    };
    let gold = if columns.label_is_stated {
        Some((table.require(&columns.label, LABEL_SETTING)?, STATED))
    } else {
        guess_gold(table, task, tokens.is_some(), &is_free)?
    };
    if text.is_none() && tokens.is_none() && gold.is_none() {
        return Err(unclear_text(table));
    }

    let must_be_tags = match task {
        Some(Task::Ner) => true,
        Some(Task::Classification) | None => false,
    };
    let kind = |(column, _): Chosen<'a>| {
        let has_tag_per_token =
            tokens.is_some() && column.cells().any(|cell| cell.nested().is_some_and(|list| list.get(1).is_some()));
        if holds_lists(column) && holds_spans(column) {
            GoldColumn::Entities(column)
        } else if must_be_tags
            || has_tag_per_token
            || column.is_named("ner_tags")
            || (task.is_none() && holds_tags(column))
        {
            GoldColumn::Tags(column)
        } else {
            GoldColumn::Labels(column)
        }
    };
    let chosen = [(text, Role::Text), (tokens, Role::Tokens), (gold, Role::Label)];
    let reading = |(chosen, role): (Option<Chosen>, Role)| {
        chosen.map(|(column, evidence)| ColumnReading::new(table, column, role, evidence))
    };
    Ok(Roles {
        text: text.map(|(column, _)| column),
        tokens: tokens.map(|(column, _)| column),
        gold: gold.map(kind),
        readings: chosen.into_iter().filter_map(reading).collect(),
    })
}

/// The two columns of a pair of texts, if the table has a usual one.
pub fn pair_of_texts(table: &Table) -> Option<[&Column; 2]> {
    let prose = |name: &str| table.columns.iter().find(|column| column.is_named(name) && words_per_row(column) >= 2.0);
    column_names::PAIRS.iter().find_map(|[first, second]| Some([prose(first)?, prose(second)?]))
}

fn unclear_text(table: &Table) -> Error {
    if let Some(pair) = pair_of_texts(table) {
        let cause = format!(
            "{} are a pair of texts, and pairs (--pair-column) are not supported",
            list_names(pair.map(|one| &one.name))
        );
        return Error::new(&table.source, cause, format!("join them in one column, or name one with {TEXT_SETTING}"));
    }
    let cause = format!("it is not clear which column holds the text; the columns are {}", list_names(table.names()));
    Error::new(
        &table.source,
        cause,
        format!("name it with {TEXT_SETTING}; if the file has no header, pass --no-header"),
    )
}

/// The usual name, else the one column that reads like prose. `None` if no column could be the text.
fn guess_text(table: &Table, has_tokens: bool) -> Result<Option<Chosen<'_>>> {
    if let Some(column) = table.find_any(&SURE_TEXT)? {
        return Ok(Some((column, USUAL)));
    }
    let all = || table.columns.iter();
    let named: Vec<&Column> =
        all().filter(|column| is_any(column, column_names::TEXT) && words_per_row(column) > 0.0).collect();
    let mut wordy: Vec<&Column> = all().filter(|column| words_per_row(column) >= 3.0 && !holds_tags(column)).collect();
    if wordy.len() > 1 {
        // A time, a duration or a long category has several words too.
        let has_many_digits =
            |cell: Cell| cell.text().chars().filter(char::is_ascii_digit).count() * 3 > cell.text().chars().count();
        wordy.retain(|column| !mostly(column, has_many_digits) && !holds_categories(column));
    }
    let titled: Vec<&Column> =
        wordy.iter().copied().filter(|column| column_names::has_word(&column.name, TEXT_WORDS)).collect();
    // Short texts, such as search queries, differ from classes by hardly ever coming twice.
    let is_varied = |column: &&Column| {
        words_per_row(column) > 0.0 && !holds_categories(column) && !says_id(&column.name) && !holds_tags(column)
    };
    let varied: Vec<&Column> = all().filter(is_varied).collect();
    let has_spaces = |column: &Column| words_per_row(column) > 1.2;
    Ok(Some(match (&named[..], &wordy[..], &varied[..]) {
        ([only], ..) => (only, USUAL),
        _ if has_tokens => return Ok(None),
        // A header of several words is more likely the first text of a file that has no header.
        (_, [only], _) if only.name.split_whitespace().count() < 3 => {
            (only, "it is the only column that reads like prose")
        }
        ([], [_, _, ..], _) if titled.len() == 1 && pair_of_texts(table).is_none() => {
            (titled[0], "it reads like prose, and its header says that it is the text")
        }
        (_, [], [only]) if has_spaces(only) || table.columns.len() == 1 => {
            (only, "it is the only column of varied words")
        }
        ([], [], varied) if !varied.iter().any(|column| has_spaces(column)) => return Ok(None),
        _ => return Err(unclear_text(table)),
    }))
}

fn guess_gold<'a>(
    table: &'a Table,
    task: Option<Task>,
    has_tokens: bool,
    is_free: &dyn Fn(&&Column) -> bool,
) -> Result<Option<Chosen<'a>>> {
    let spans = table.find_any(column_names::ENTITIES)?.filter(|column| holds_lists(column));
    let is_listed =
        |column: &Column| holds_lists(column) && (has_tokens || holds_spans(column) || column.is_named("ner_tags"));
    let tags =
        table.find_any(column_names::TAGS)?.filter(is_free).filter(|column| is_listed(column) || holds_tags(column));
    let of_entities = || {
        let could_be = |column: &&Column| !says_predicted(&column.name) && holds_tags(column);
        let others: Vec<&Column> = table.columns.iter().filter(is_free).filter(could_be).collect();
        let marked =
            others.iter().find(|column| says_gold(&column.name)).or(others.first().filter(|_| others.len() == 1));
        // Beside "gold_tags", plain "tags" are a model's.
        let truth = marked.copied().filter(|column| says_gold(&column.name));
        spans
            .or(truth)
            .or(tags)
            .map(|column| (column, USUAL))
            .or(marked.map(|&column| (column, "it holds tags, and is not called a prediction")))
    };
    let plain_label = table.find("label")?.filter(is_free);
    match task {
        Some(Task::Ner) => {
            Ok(of_entities().or(plain_label.filter(|column| holds_lists(column)).map(|column| (column, USUAL))))
        }
        None if plain_label.is_none() && of_entities().is_some() => Ok(of_entities()),
        Some(Task::Classification) | None => guess_label(table, is_free),
    }
}

fn guess_label<'a>(table: &'a Table, is_free: &dyn Fn(&&Column) -> bool) -> Result<Option<Chosen<'a>>> {
    let unclear = |candidates: &[&Column]| {
        let names = list_names(candidates.iter().map(|column| &column.name));
        Error::new(&table.source, format!("any of {names} could be the label"), format!("name it with {LABEL_SETTING}"))
    };
    let free = || table.columns.iter().filter(is_free);
    if let Some(label) = table.find_any(column_names::LABEL)?.filter(is_free) {
        // A pipeline's output has the columns "label" and "score", and is often joined to the data as it is.
        let is_rival = |other: &&Column| says_gold(&other.name) && !says_gold(&label.name) && contradicts(other, label);
        let has_prediction = table.columns.iter().any(|column| says_predicted(&column.name));
        return match free().find(is_rival) {
            None => Ok(Some((label, USUAL))),
            Some(truth) if table.find_any(column_names::CONFIDENCE)?.is_some() && !has_prediction => {
                Ok(Some((truth, "its header says that it is the truth, and the other label has a score beside it")))
            }
            Some(truth) => Err(unclear(&[label, truth])),
        };
    }

    let could_be = |column: &&Column| {
        !says_predicted(&column.name)
            && !says_id(&column.name)
            && (holds_categories(column) || table.rows() < 10)
            && !holds_fractions(column)
    };
    let predicted = table.columns.iter().find(|column| says_predicted(&column.name) && !holds_fractions(column));
    let is_position = |column: &&Column| table.header_line.is_none() && column.name.starts_with("column ");
    let tiers: [(Vec<&Column>, &str); 4] = [
        (free().filter(|column| is_any(column, column_names::LIKELY_LABEL)).collect(), USUAL),
        (
            free()
                .filter(|column| says_gold(&column.name) || column_names::has_word(&column.name, &["label"]))
                .filter(could_be)
                .collect(),
            "its header says so, and it holds classes",
        ),
        (
            free()
                .filter(|column| {
                    says_class(&column.name) && predicted.is_some_and(|other| shares_values(column, other))
                })
                .filter(could_be)
                .collect(),
            "it holds the same classes as the predictions",
        ),
        (free().filter(is_position).filter(could_be).collect(), "it is the only column of classes"),
    ];
    for (candidates, evidence) in tiers {
        // A class's name beside its number is one label, and the name says more.
        let named = candidates.iter().find(|column| !is_numeric(column)).or(candidates.first());
        match named {
            None => {}
            Some(named) if candidates.iter().all(|other| are_twins(named, other)) => {
                return Ok(Some((named, evidence)));
            }
            Some(_) => return Err(unclear(&candidates)),
        }
    }
    Ok(None)
}

/// Whether most cells of one column have a value that the other has too.
pub fn shares_values(column: &Column, other: &Column) -> bool {
    let values: indexmap::IndexSet<String> = other.cells().take(1000).map(|cell| cell.text().into_owned()).collect();
    let known = Matcher::new(&Vec::from_iter(values));
    mostly(column, |cell| known.find(&cell.text()).is_some())
}

/// Whether each value of one column always comes with the same value of the other.
pub fn are_twins(a: &Column, b: &Column) -> bool {
    let pairs = a.cells().zip(b.cells()).take(1000).filter(|(a, b)| !a.is_blank() && !b.is_blank());
    let distinct: foldhash::HashSet<_> = pairs.map(|(a, b)| (a.text(), b.text())).collect();
    distinct.len() == variety(a).1 && distinct.len() == variety(b).1
}

/// Whether two columns have the same classes, but not for the same rows.
fn contradicts(a: &Column, b: &Column) -> bool {
    shares_values(a, b) && !are_twins(a, b)
}

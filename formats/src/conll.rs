//! CoNLL and its relatives: a token and its tags on each line, and a blank line between sentences.
//!
//! The table has a row for each token. Which column is which is for the caller to find.

use std::collections::HashSet;

use azimuth_domain::{Error, Result};

use crate::{
    Column, Header, ReadOptions, Table, Texts, Values, header::expected_names, limits::check_filling,
    lines::numbered_lines,
};

const SAMPLE_LINES: usize = 1000;
/// A file with more fields than this is taken for a table of another kind, unless its name says otherwise.
const MOST_FIELDS: usize = 30;
const CONLLU_FIELDS: usize = 10;

/// Whether a field is `O`, or a type with a mark of its place in an entity, before it or after it.
pub fn is_tag(field: &str) -> bool {
    let is_mark =
        |part: &str| matches!(part, "B" | "I" | "E" | "S" | "L" | "U" | "M" | "b" | "i" | "e" | "s" | "l" | "u" | "m");
    let is_type = |part: &str| part.starts_with(char::is_alphabetic) && !part.contains(' ');
    let has_prefix = field.split_once(['-', '_']).is_some_and(|(mark, kind)| is_mark(mark) && is_type(kind));
    let has_suffix = field.rsplit_once(['-', '_']).is_some_and(|(kind, mark)| is_mark(mark) && is_type(kind));
    field == "O" || field == "o" || has_prefix || has_suffix
}

/// The tag in a field, which in CoNLL-U is one of several `key=value` pairs.
fn tag_in(field: &str) -> Option<&str> {
    let of_pair = |pair| str::split_once(pair, '=').map(|(_, value)| value).filter(|value| is_tag(value));
    if field.contains('=') { field.split('|').find_map(of_pair) } else { Some(field).filter(|field| is_tag(field)) }
}

/// What separates a line's fields.
#[derive(Clone, Copy, PartialEq)]
enum Gap {
    /// One tab, so that a token may be empty or hold a space.
    Tab,
    /// Any run of ASCII blanks. A no-break space can be a token.
    Blanks,
}

impl Gap {
    fn fields(self, line: &str) -> Vec<&str> {
        let blanks = [' ', '\t'];
        match self {
            Self::Tab if line.trim_matches(blanks).is_empty() => Vec::new(),
            Self::Tab => line.split('\t').map(|field| field.trim_matches(' ')).collect(),
            Self::Blanks => line.split(blanks).filter(|field| !field.is_empty()).collect(),
        }
    }

    /// Tabs if they cut the lines evenly, unless spaces separate further tags.
    fn of(text: &str) -> Self {
        let lines = sample(text, Self::Tab);
        let hides_tag = |field: &&str| field.rsplit_once(' ').is_some_and(|(_, last)| is_tag(last));
        let with_hidden_tags = lines.iter().filter(|fields| fields.iter().any(hides_tag)).count();
        let is_even = lines.iter().all(|fields| fields.len() > 1 && fields.len() == lines[0].len());
        if is_even && with_hidden_tags * 2 <= lines.len() { Self::Tab } else { Self::Blanks }
    }
}

fn is_comment(fields: &[&str]) -> bool {
    let starts_comment = fields[0].starts_with('#');
    // A token may be "#" or a hashtag, but then its tag follows. "# text = O dear" has no tag.
    let is_setting = fields.iter().take(3).any(|field| field.contains('='));
    starts_comment
        && (is_setting || !fields.iter().skip(1).take(MOST_FIELDS).any(|field| is_tag(field) || *field == "_"))
}

fn starts_document(line: &str) -> bool {
    line.trim_start().starts_with("-DOCSTART-")
}

/// The fields of the first lines that hold tokens.
fn sample(text: &str, gap: Gap) -> Vec<Vec<&str>> {
    let lines = numbered_lines(text).filter(|(_, line)| !starts_document(line)).map(|(_, line)| gap.fields(line));
    lines.filter(|fields| !fields.is_empty() && !fields[0].starts_with('#')).take(SAMPLE_LINES).collect()
}

/// Whether the text looks like tagged tokens, whatever the file is called.
pub fn recognises(text: &str) -> bool {
    let lines = sample(text, Gap::of(text));
    let Some(width) = lines.get(lines.len() / 2).map(Vec::len).filter(|&width| width <= MOST_FIELDS) else {
        return false;
    };
    let is_most = |count: usize| count * 4 >= lines.len() * 3;
    let is_word = |fields: &&Vec<&str>| fields.len() == width && !fields.iter().any(|field| field.contains(' '));
    if !is_most(lines.iter().filter(is_word).count()) {
        return false;
    }
    let has_sentences = numbered_lines(text.trim()).take(SAMPLE_LINES).any(|(_, line)| line.trim().is_empty());
    (0..width).any(|column| {
        let fields = || lines.iter().filter_map(|fields| fields.get(column).copied());
        let outside = fields().filter(|field| tag_in(field).is_some_and(|tag| tag.len() == 1)).count();
        let tags = fields().filter(|field| tag_in(field).is_some()).count();
        let others = fields().filter(|field| tag_in(field).is_none()).collect::<HashSet<_>>().len();
        // Tags without a prefix, or another sign than O for the outside, need the blank lines as evidence too.
        let has_other_form = has_sentences && width > 1 && tags * 10 >= lines.len() && others <= 2 + lines.len() / 10;
        (is_most(tags) && (outside > 0 || has_sentences)) || has_other_form
    })
}

/// Whether the first line names the columns: it has no tag where the next lines do.
fn is_header(first: &[&str], below: &[Vec<&str>], options: ReadOptions) -> bool {
    let holds_tags = |column: usize| {
        let fields = || below.iter().filter_map(|fields| fields.get(column).copied());
        let tags = fields().filter(|field| is_tag(field) || *field == "_");
        tags.count() * 2 > below.len() && fields().any(is_tag)
    };
    let is_name = |column: usize| {
        let is_new = below.iter().all(|fields| fields.get(column) != Some(&first[column]));
        is_new && !is_tag(first[column]) && first[column].starts_with(char::is_alphabetic)
    };
    let tag_columns: Vec<usize> = (0..first.len()).filter(|&column| holds_tags(column)).collect();
    let is_marked =
        |&column: &usize| below.iter().filter_map(|fields| fields.get(column)).any(|tag| tag.len() > 2 && is_tag(tag));
    let names: Vec<String> = first.iter().map(|&name| name.into()).collect();
    let shows_names = tag_columns.iter().any(is_marked) || expected_names(&names, options.expected_columns) > 0;
    match options.header {
        Header::Present => true,
        Header::Absent => false,
        Header::Guessed => shows_names && !tag_columns.is_empty() && tag_columns.into_iter().all(is_name),
    }
}

/// The columns' names in a comment on the first line, as in `# token gold pred` and CoNLL-U Plus.
fn commented_header<'a>(text: &'a str, width: usize, options: ReadOptions) -> Option<Vec<&'a str>> {
    let comment = text.lines().next()?.strip_prefix('#')?.trim();
    let declared = comment.strip_prefix("global.columns").map(|rest| rest.trim_start_matches([' ', '=']));
    let names: Vec<&str> = declared.unwrap_or(comment).split_whitespace().collect();
    let owned: Vec<String> = names.iter().map(|&name| name.into()).collect();
    let are_names = !comment.contains('=') && expected_names(&owned, options.expected_columns) > 0;
    (names.len() == width && (declared.is_some() || are_names) && options.header != Header::Absent).then_some(names)
}

/// Reads a row for each token, and marks where sentences and documents start.
pub fn read(text: &str, source: &str, options: ReadOptions) -> Result<Table> {
    let gap = Gap::of(text);
    let top = sample(text, gap);
    let mut table = Table { source: source.into(), ..Table::default() };
    let between = if gap == Gap::Tab { "tabs" } else { "blanks" };
    table.layout.push(format!("Text with a token on each line, and {between} between its fields."));
    let mut names = top.split_first().filter(|(first, below)| is_header(first, below, options)).map(|(first, _)| first);
    let header: Vec<&str> =
        names.cloned().or_else(|| commented_header(text, top.first()?.len(), options)).unwrap_or_default();

    let mut columns: Vec<Texts> = Vec::new();
    let (mut in_sentence, mut document) = (false, 0);
    for (line, written) in numbered_lines(text) {
        let mut fields = gap.fields(written);
        document += u32::from(starts_document(written));
        let is_token = |fields: &[&str]| in_sentence && fields.len() == columns.len();
        if fields.is_empty() || starts_document(written) || (is_comment(&fields) && !is_token(&fields)) {
            in_sentence = false;
            continue;
        }
        if names.take_if(|names| **names == fields).is_some() {
            table.layout.push(format!("The header is on line {line}."));
            continue;
        }
        if is_multiword_token(&fields) {
            continue;
        }
        // A token that is a space leaves only its tags on the line.
        if gap == Gap::Blanks && fields.len() + 1 == columns.len() && written.starts_with([' ', '\t']) {
            fields.insert(0, "");
        }
        if columns.is_empty() {
            columns = vec![Texts::default(); fields.len()];
        }
        if fields.len() != columns.len() {
            let cause = format!("{} field(s), but the lines before have {}", fields.len(), columns.len());
            let fix = "write one token and its tags on each line, and a blank line between sentences";
            return Err(Error::new(format!("{source}, line {line}"), cause, fix));
        }
        if !in_sentence {
            table.sentence_starts.push(table.lines.len());
        }
        in_sentence = true;
        columns.iter_mut().zip(fields).for_each(|(column, field)| column.push(field));
        table.lines.push(line);
        table.documents.push(document);
    }
    check_filling(source, table.lines.len(), columns.len(), table.lines.len() * columns.len())?;
    let named = |(index, fields)| unpack(header.get(index).copied().unwrap_or_default(), fields);
    table.columns = columns.into_iter().enumerate().flat_map(named).collect();
    Ok(table)
}

/// CoNLL-U lists "don't" as the range 1-2 before its two words, and a word that is left out as 1.1.
fn is_multiword_token(fields: &[&str]) -> bool {
    let is_number = |part: &str| part.parse::<u32>().is_ok();
    let is_range = fields[0].split_once(['-', '.']).is_some_and(|(from, to)| is_number(from) && is_number(to));
    fields.len() >= CONLLU_FIELDS && is_range
}

/// The columns that one holds: the tags among `key=value` pairs, or tags and their probabilities, as in `B-LOC/0.9`.
fn unpack(name: &str, fields: Texts) -> Vec<Column> {
    let column = |name: &str, fields: Texts| Column::new(name, Values::Text(fields));
    let scored =
        |field| str::rsplit_once(field, '/').filter(|(tag, score)| is_tag(tag) && score.parse::<f32>().is_ok());
    if let Some(pairs) = fields.iter().map(scored).collect::<Option<Vec<_>>>() {
        let (tags, scores) = (pairs.iter().map(|pair| pair.0), pairs.iter().map(|pair| pair.1));
        return vec![column(name, tags.collect()), column("", scores.collect())];
    }
    let pairs = |field| str::split(field, '|').filter_map(|pair| pair.split_once('='));
    let mut keys: Vec<&str> = Vec::new();
    if fields.iter().all(|field| field == "_" || field.contains('=')) {
        for (key, value) in fields.iter().flat_map(pairs) {
            if (value == "O" || (value.len() > 2 && is_tag(value))) && !keys.contains(&key) && keys.len() < MOST_FIELDS
            {
                keys.push(key);
            }
        }
    }
    let tags = |key: &str| {
        fields.iter().map(|field| pairs(field).find(|pair| pair.0 == key).map_or("O", |pair| pair.1)).collect()
    };
    match keys[..] {
        [] => vec![column(name, fields)],
        [key] => vec![column(name, tags(key))],
        _ => keys.iter().map(|key| column(key, tags(key))).collect(),
    }
}

//! The file that lists a project's classes.

use std::{collections::HashSet, path::Path};

use azimuth_domain::{Error, Result};
use azimuth_formats::{Cell, parse_json, read_text};
use serde_json::Value;

use super::{check_class_limits, plain_name};

/// What the first line is if it is a header.
const HEADERS: [&str; 12] = [
    "label",
    "labels",
    "class",
    "classes",
    "class_name",
    "label_name",
    "category",
    "categories",
    "intent",
    "intents",
    "tag",
    "tags",
];

/// What a file of classes holds.
pub struct ClassFile {
    /// The classes, in order.
    pub names: Vec<String>,
    /// Its first line, if that looks like a header and was left out.
    pub header: Option<String>,
}

/// Reads a JSON list, a model's `id2label` or `label2id`, or one name a line with or without its number.
/// `written` is the path as the user gave it.
pub fn read_class_file(path: &Path, written: &str) -> Result<ClassFile> {
    let text = read_text(path)?;
    let start: String = text.chars().filter(|c| !c.is_whitespace()).take(2).collect();
    if written.ends_with(".json") || ["[\"", "['", "{\"", "{'", "{0"].contains(&start.as_str()) {
        let literal = Cell::Text(&text).nested().map(|value| Ok(value.into_owned()));
        let value = literal.unwrap_or_else(|| parse_json(&text, written))?;
        return Ok(ClassFile { names: names_in_json(&value, written)?, header: None });
    }
    let mut lines: Vec<String> =
        text.split(['\r', '\n']).map(|line| plain_name(line).into_owned()).filter(|line| !line.is_empty()).collect();
    let has_numbers = lines.len() > 2
        && numbered(&lines[0]).is_none()
        && lines[1..].iter().all(|line| numbered(line).is_some() && line.contains([',', '\t']));
    let has_header = lines.len() > 1 && HEADERS.iter().any(|header| lines[0].eq_ignore_ascii_case(header));
    let header = (has_header || has_numbers).then(|| lines.remove(0)).filter(|_| has_header);
    let pairs: Option<Vec<_>> = lines.iter().map(|line| numbered(line)).collect();
    // Names such as "1 star" start with a number too, but a list of positions starts at 0.
    Ok(ClassFile { names: pairs.and_then(in_order).unwrap_or(lines), header })
}

/// The number and the name on a line such as `0,refund` or `refund 0`.
fn numbered(line: &str) -> Option<(usize, String)> {
    let is_separator = |c: char| matches!(c, '\t' | ',' | ';' | ':' | '=');
    let first = line
        .split_once(is_separator)
        .or_else(|| line.split_once(' '))
        .and_then(|(number, name)| Some((number.trim().parse().ok()?, name)));
    let last = || line.rsplit_once(is_separator).and_then(|(name, number)| Some((number.trim().parse().ok()?, name)));
    first.or_else(last).map(|(number, name)| (number, name.trim().to_owned()))
}

/// The names by their numbers, if those are 0, 1, 2 and so on.
fn in_order(mut pairs: Vec<(usize, String)>) -> Option<Vec<String>> {
    pairs.sort();
    pairs.iter().map(|pair| pair.0).eq(0..pairs.len()).then(|| pairs.into_iter().map(|pair| pair.1).collect())
}

fn names_in_json(value: &Value, written: &str) -> Result<Vec<String>> {
    let name = |value: &Value| Cell::from(value).text().into_owned();
    let value = ["id2label", "label2id", "names", "labels", "classes"]
        .iter()
        .find_map(|key| value.get(key).filter(|inner| inner.is_array() || inner.is_object()))
        .unwrap_or(value);
    let Some(fields) = value.as_object() else { return Ok(value.as_array().into_iter().flatten().map(name).collect()) };
    let pair = |(key, value): (&String, &Value)| match value.as_u64() {
        Some(number) => Some((number as usize, key.clone())),
        None => Some((key.parse().ok()?, name(value))),
    };
    fields.iter().map(pair).collect::<Option<_>>().and_then(in_order).ok_or_else(|| {
        let fix = r#"write a list of names, or an object such as {"0": "refund", "1": "billing"}"#;
        Error::new(written, "this object does not number its classes 0, 1, 2 and so on", fix)
    })
}

/// Refuses a list of classes that is empty, too long, or has one twice.
pub fn check_declared(names: &[String], place: &str) -> Result<()> {
    check_class_limits(names, "names", place, "check that this is the list of classes")?;
    let (mut seen, fix) = (HashSet::new(), "give a JSON list of names, or one name a line, each class once");
    match names.iter().find(|name| !seen.insert(*name)) {
        Some(twice) => Err(Error::new(place, format!("the class {twice:?} is listed twice"), fix)),
        None if names.is_empty() => Err(Error::new(place, "no classes are listed", fix)),
        None => Ok(()),
    }
}

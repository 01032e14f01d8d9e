//! CoNLL: a token and its tags on each line, and a blank line between sentences.

use std::collections::HashSet;

use azimuth_domain::{Error, Result};
use serde_json::Value;

use crate::{Column, Table, Values};

fn lines(text: &str) -> impl Iterator<Item = (usize, Vec<&str>)> {
    let split = text.split(if text.contains('\n') { '\n' } else { '\r' });
    // Only ASCII blanks separate fields: a no-break space can be a token.
    split
        .map(|line| line.split([' ', '\t', '\r']).filter(|field| !field.is_empty()).collect())
        .enumerate()
        .map(|(index, fields)| (index + 1, fields))
}

fn entity_type(tag: &str) -> Option<&str> {
    tag.split_once(['-', '_'])
        .filter(|(prefix, _)| ["B", "I", "E", "S", "L", "U"].contains(prefix))
        .map(|(_, kind)| kind)
}

fn is_tag(field: &str) -> bool {
    field == "O" || entity_type(field).is_some()
}

/// Whether the text looks like tagged tokens, whatever the file is called.
pub fn recognises(text: &str) -> bool {
    let last_fields: Vec<&str> = lines(text).filter_map(|(_, fields)| fields.last().copied()).take(500).collect();
    last_fields.contains(&"O") && last_fields.iter().filter(|field| is_tag(field)).count() * 4 >= last_fields.len() * 3
}

/// Reads sentences into `tokens` and `ner_tags`. With two tag columns, the last becomes `predicted_tags`.
pub fn read(text: &str, source: &str) -> Result<Table> {
    let mut table = Table { source: source.into(), ..Table::default() };
    let mut sentences: Vec<Vec<Vec<&str>>> = Vec::new();
    let (mut in_sentence, mut width, mut document) = (false, None, 0);
    for (line, fields) in lines(text) {
        let is_comment = !in_sentence
            && fields.first().is_some_and(|first| first.starts_with('#'))
            && !fields.last().is_some_and(|last| is_tag(last));
        let starts_document = fields.first() == Some(&"-DOCSTART-");
        document += u32::from(starts_document);
        if fields.is_empty() || starts_document || is_comment {
            in_sentence = false;
            continue;
        }
        let expected = *width.get_or_insert(fields.len());
        if fields.len() != expected {
            let cause = format!("{} field(s), but the lines before have {expected}", fields.len());
            let fix = "write one token and its tags on each line, and a blank line between sentences";
            return Err(Error::new(format!("{source}, line {line}"), cause, fix));
        }
        match sentences.last_mut() {
            Some(sentence) if in_sentence => sentence.push(fields),
            _ => {
                sentences.push(vec![fields]);
                table.lines.push(line);
                table.documents.push(document);
            }
        }
        in_sentence = true;
    }

    let field = |index: usize| sentences.iter().flatten().map(move |fields| fields[index]);
    let column = |name: &str, index: usize| {
        let lists = sentences.iter().map(|sentence| sentence.iter().map(|fields| Value::from(fields[index])).collect());
        Column::new(name, Values::Json(lists.collect()))
    };
    // CoNLL-2003 has chunk tags before the entity tags. They look alike, but share no types.
    let shares_types = |a: usize, b: usize| {
        let [a, b] = [a, b].map(|index| field(index).filter_map(entity_type).collect::<HashSet<_>>());
        !a.contains("NP") && (a.is_empty() || b.is_empty() || !a.is_disjoint(&b))
    };
    table.columns = match width.unwrap_or(1) - 1 {
        0 if field(0).all(is_tag) => vec![column("ner_tags", 0)],
        0 => vec![column("tokens", 0)],
        last if last >= 2 && field(last - 1).all(is_tag) && shares_types(last - 1, last) => {
            vec![column("tokens", 0), column("ner_tags", last - 1), column("predicted_tags", last)]
        }
        last => vec![column("tokens", 0), column("ner_tags", last)],
    };
    Ok(table)
}

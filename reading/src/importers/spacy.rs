//! spaCy's JSON: `Doc.to_json`, pairs of a text and its annotations, and the corpus format of `spacy convert`.

use std::collections::BTreeSet;

use azimuth_domain::{Error, Result, list_names};
use azimuth_formats::{Column, Table, Values};
use serde_json::Value;

use super::{Importer, LeftOut, first_item, list, value_of};
use crate::entities::Side;

pub const DOCS: Importer = Importer {
    name: "spaCy documents",
    is_in: |_, column| column.name == "ents" && first_item(column).is_some_and(|span| span["start"].is_number()),
    rewrite: rewrite_docs,
};
pub const SPAN_GROUPS: Importer = Importer { name: "spaCy span groups", is_in: holds_groups, rewrite: rewrite_groups };
pub const PAIRS: Importer = Importer { name: "spaCy training pairs", is_in: holds_pairs, rewrite: rewrite_pairs };
pub const CORPUS: Importer = Importer {
    name: "a spaCy corpus, with a row for each sentence",
    is_in: |_, column| {
        column.name == "paragraphs"
            && first_item(column).is_some_and(|first| first["sentences"][0]["tokens"].is_array())
    },
    rewrite: rewrite_corpus,
};

pub const CATS: Importer = Importer { name: "spaCy's text categories", is_in: holds_cats, rewrite: rewrite_cats };

/// The categories in a cell, which may be a training pair of a text and its annotations.
fn cats_of(cell: Value) -> Value {
    if cell[0].is_string() { cell[1]["cats"].clone() } else { cell.get("cats").cloned().unwrap_or(cell) }
}

fn holds_cats(table: &Table, column: &Column) -> bool {
    let first = column.cells().next().map(value_of).unwrap_or_default();
    let has_cats = column.name == "cats"
        || (table.is_headerless() && (first.get("cats").is_some() || first[1].get("cats").is_some()));
    has_cats && cats_of(first).as_object().is_some_and(|cats| !cats.is_empty())
}

fn rewrite_cats(table: &mut Table, index: usize, side: Side) -> Result<LeftOut> {
    let cells: Vec<Value> = table.columns[index].cells().map(value_of).collect();
    if cells[0][0].is_string() {
        table.columns.push(Column::new("text", Values::Json(cells.iter().map(|pair| pair[0].clone()).collect())));
    }
    let cats: Vec<Value> = cells.into_iter().map(cats_of).collect();
    let is_flag = |score: &Value| score.is_boolean() || score.as_f64().is_some_and(|score| score.fract() == 0.0);
    let are_labels =
        side == Side::Data && cats.iter().filter_map(Value::as_object).flat_map(|cats| cats.values()).all(is_flag);
    if are_labels && table.columns.iter().any(crate::column_names::is_label) {
        return Ok(LeftOut::new());
    }
    table.columns[index] = Column::new(if are_labels { "label" } else { "probabilities" }, Values::Json(cats));
    // A document of a classifier has these too, with nothing in them.
    table.columns.retain(|column| !(["ents", "spans"].contains(&column.name.as_str()) && first_item(column).is_none()));
    rewrite_docs(table, index, side)
}

fn rewrite_docs(table: &mut Table, _: usize, _: Side) -> Result<LeftOut> {
    // These hold only offsets.
    let is_layout = |column: &Column| {
        ["tokens", "sents"].contains(&column.name.as_str()) && first_item(column).is_some_and(|item| item.is_object())
    };
    table.columns.retain(|column| !is_layout(column));
    Ok(LeftOut::new())
}

fn holds_groups(_: &Table, column: &Column) -> bool {
    let has_span = |groups: Value| {
        groups.as_object().is_some_and(|groups| groups.values().any(|group| group[0]["start"].is_number()))
    };
    column.name == "spans" && column.cells().map(value_of).any(has_span)
}

fn rewrite_groups(table: &mut Table, index: usize, side: Side) -> Result<LeftOut> {
    let rows: Vec<Value> = table.columns[index].cells().map(value_of).collect();
    let keys: BTreeSet<&String> = rows.iter().filter_map(Value::as_object).flat_map(|groups| groups.keys()).collect();
    let Some(key) = keys.first().filter(|_| keys.len() == 1) else {
        let cause = format!("any of the span groups {} could hold the entities", list_names(&keys));
        return Err(Error::new(&table.source, cause, "keep one group, or put the entities in doc.ents"));
    };
    table.columns[index].values = Values::Json(rows.iter().map(|groups| groups[key.as_str()].clone()).collect());
    rewrite_docs(table, index, side)
}

fn holds_pairs(table: &Table, column: &Column) -> bool {
    let is_pair = |pair: Value| pair[0].is_string() && pair[1]["entities"].is_array();
    column.name.is_empty() && table.columns.len() == 1 && column.cells().take(20).map(value_of).any(is_pair)
}

fn rewrite_pairs(table: &mut Table, index: usize, _: Side) -> Result<LeftOut> {
    let pairs: Vec<Value> = table.columns[index].cells().map(value_of).collect();
    if let Some(row) = pairs.iter().position(|pair| !(pair[0].is_string() && pair[1].is_object())) {
        let fix = r#"write each row as ["To Lyon", {"entities": [[3, 7, "LOC"]]}]"#;
        return Err(Error::new(table.place(row), "this is not a text with its annotations", fix));
    }
    table.columns = vec![
        Column::new("text", Values::Json(pairs.iter().map(|pair| pair[0].clone()).collect())),
        Column::new("entities", Values::Json(pairs.iter().map(|pair| pair[1]["entities"].clone()).collect())),
    ];
    Ok(LeftOut::new())
}

fn rewrite_corpus(table: &mut Table, index: usize, _: Side) -> Result<LeftOut> {
    let (mut words, mut tags, mut documents, mut count) = (Vec::new(), Vec::new(), Vec::new(), 0);
    for (row, paragraphs) in table.columns[index].cells().map(value_of).enumerate() {
        let fail = |cause: String, fix: &str| Error::new(table.place(row), cause, fix);
        let shape = r#"write {"paragraphs": [{"sentences": [{"tokens": [{"orth": "Lyon", "ner": "U-LOC"}]}]}]}"#;
        if !paragraphs.is_array() || list(&paragraphs).iter().any(|paragraph| !paragraph["sentences"].is_array()) {
            return Err(fail("this document has no sentences".into(), shape));
        }
        // spaCy makes a document of each paragraph.
        for paragraph in list(&paragraphs) {
            for sentence in list(&paragraph["sentences"]) {
                let tokens = list(&sentence["tokens"]);
                if tokens.is_empty() || tokens.iter().any(|token| !token["orth"].is_string()) {
                    return Err(fail(format!("sentence {} lacks its tokens", words.len()), shape));
                }
                if let Some(token) = tokens.iter().find(|token| matches!(token["ner"].as_str(), None | Some("" | "-")))
                {
                    let cause = format!("the token {} of sentence {} has no entity tag", token["orth"], words.len());
                    return Err(fail(cause, "tag every token, with O outside any entity"));
                }
                words.push(tokens.iter().map(|token| token["orth"].clone()).collect::<Value>());
                tags.push(tokens.iter().map(|token| token["ner"].clone()).collect::<Value>());
                documents.push(count);
            }
            count += 1;
        }
    }
    table.columns = vec![Column::new("tokens", Values::Json(words)), Column::new("ner_tags", Values::Json(tags))];
    (table.lines, table.documents) = (Vec::new(), documents);
    Ok(LeftOut::new())
}

//! A model's answers as Arrow columns, and back.

use std::{collections::HashMap, sync::Arc};

use arrow_array::{
    ArrayRef, BooleanArray, FixedSizeBinaryArray, ListArray, RecordBatch, StringArray, cast::AsArray,
    types::Float32Type,
};
use azimuth_contracts::{Entities, Output, Scale, Scores};
use azimuth_postprocessing::{Activation, Span};
use ndarray::Array2;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Value, json};

const SHAPE_KEY: &str = "shape";

/// A hash of what was asked.
pub type Key = [u8; 16];

/// What all rows of a chunk have in common.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Shape {
    Scores { columns: usize, are_logits: bool, are_independent: bool, classes: Option<Vec<String>> },
    Ranked,
    Labels,
    Entities { types: Option<Vec<String>> },
}

/// The columns are the key, the scores, whether the text was cut, and anything else as JSON.
pub fn encode(keys: impl Iterator<Item = Key>, output: &Output) -> Option<RecordBatch> {
    let keys = FixedSizeBinaryArray::try_from_iter(keys).ok()?;
    let rows = arrow_array::Array::len(&keys);
    let (shape, details): (Shape, Vec<Value>) = match output {
        Output::Scores(Scores { values, scale, classes, own, .. }) => {
            let (are_logits, are_independent) =
                (*scale != Scale::Probabilities, *scale == Scale::Logits(Activation::Sigmoid));
            (
                Shape::Scores { columns: values.ncols(), are_logits, are_independent, classes: classes.clone() },
                (0..rows).map(|row| json!(own.as_ref().map(|own| &own[row]))).collect(),
            )
        }
        Output::Ranked(ranked) => (Shape::Ranked, ranked.iter().map(|row| json!(row)).collect()),
        Output::Labels(labels) => (Shape::Labels, labels.iter().map(|label| json!(label)).collect()),
        Output::Entities(Entities { spans, types }) => {
            let row = |spans: &Vec<Span>| {
                spans.iter().map(|span| json!([span.start, span.end, span.kind, span.score])).collect()
            };
            (Shape::Entities { types: types.clone() }, spans.iter().map(row).collect())
        }
    };
    let (scores, truncated) = match output {
        Output::Scores(scores) => (scores.values.view(), scores.truncated.clone()),
        _ => (ndarray::ArrayView2::from_shape((rows, 0), &[]).ok()?, vec![false; rows]),
    };
    let scores = ListArray::from_iter_primitive::<Float32Type, _, _>(
        scores.rows().into_iter().map(|row| Some(row.into_iter().copied().map(Some))),
    );
    let columns: [(&str, ArrayRef); 4] = [
        ("key", Arc::new(keys)),
        ("scores", Arc::new(scores)),
        ("truncated", Arc::new(BooleanArray::from(truncated))),
        ("details", Arc::new(StringArray::from_iter_values(details.iter().map(Value::to_string)))),
    ];
    let chunk = RecordBatch::try_from_iter(columns).ok()?;
    let schema = chunk
        .schema()
        .as_ref()
        .clone()
        .with_metadata(HashMap::from([(SHAPE_KEY.to_owned(), json!(shape).to_string())]));
    chunk.with_schema(Arc::new(schema)).ok()
}

fn scores_in(chunk: &RecordBatch, row: usize) -> &[f32] {
    let lists = chunk.column(1).as_list::<i32>();
    let offsets = lists.value_offsets();
    &lists.values().as_primitive::<Float32Type>().values()[offsets[row] as usize..offsets[row + 1] as usize]
}

fn details_in<T: DeserializeOwned>(chunk: &RecordBatch, row: usize) -> Option<T> {
    serde_json::from_str(chunk.column(3).as_string::<i32>().value(row)).ok()
}

/// The answers at these places, each a chunk's index and a row in it; `None` if they are not of one kind.
pub fn decode(chunks: &[RecordBatch], places: &[(usize, usize)]) -> Option<Output> {
    let mut shapes: HashMap<usize, Shape> = HashMap::new();
    for &(chunk, _) in places {
        if let std::collections::hash_map::Entry::Vacant(entry) = shapes.entry(chunk) {
            entry.insert(serde_json::from_str(chunks[chunk].schema_ref().metadata().get(SHAPE_KEY)?).ok()?);
        }
    }
    let first = &shapes[&places.first()?.0];
    // A model that lists its best few classes can look, on some batches, as if it scored them all.
    let shape = if shapes.values().all(|shape| shape == first) { first.clone() } else { Shape::Ranked };
    let rows = || places.iter().map(|&(chunk, row)| (&chunks[chunk], row));
    Some(match shape {
        Shape::Scores { columns, are_logits, are_independent, classes } => {
            let values = Array2::from_shape_vec(
                (places.len(), columns),
                rows().flat_map(|(chunk, row)| scores_in(chunk, row)).copied().collect(),
            );
            let activation = if are_independent { Activation::Sigmoid } else { Activation::Softmax };
            Output::Scores(Scores {
                classes,
                truncated: rows().map(|(chunk, row)| chunk.column(2).as_boolean().value(row)).collect(),
                own: rows().map(|(chunk, row)| details_in(chunk, row)).collect(),
                ..Scores::new(values.ok()?, if are_logits { Scale::Logits(activation) } else { Scale::Probabilities })
            })
        }
        Shape::Ranked => {
            let ranked = |&(chunk, row): &(usize, usize)| match &shapes[&chunk] {
                Shape::Ranked => details_in(&chunks[chunk], row),
                Shape::Scores { are_logits: false, classes: Some(names), .. } => {
                    let mut listed: Vec<_> =
                        names.iter().cloned().zip(scores_in(&chunks[chunk], row).iter().copied()).collect();
                    listed.sort_by(|a, b| b.1.total_cmp(&a.1));
                    Some(listed)
                }
                _ => None,
            };
            Output::Ranked(places.iter().map(ranked).collect::<Option<_>>()?)
        }
        Shape::Labels => Output::Labels(rows().map(|(chunk, row)| details_in(chunk, row)).collect::<Option<_>>()?),
        Shape::Entities { types } => {
            let spans = |row: Vec<_>| {
                row.into_iter().map(|(start, end, kind, score)| Span { start, end, kind, score }).collect()
            };
            Output::Entities(Entities {
                spans: rows().map(|(chunk, row)| details_in(chunk, row).map(spans)).collect::<Option<_>>()?,
                types,
            })
        }
    })
}

//! A pipeline's predictions as a table, in a form that reads back as predictions.

use azimuth_domain::Classes;
use azimuth_formats::{Column, Texts, Values};
use azimuth_project::pipeline::Predicted;
use azimuth_reading::entities;
use serde_json::Value;

/// The columns of `predictions.jsonl` and its CSV and Parquet twins.
pub fn prediction_columns(texts: Texts, predicted: Option<&Predicted>, classes: &Classes) -> Vec<Column> {
    let rows = texts.len();
    let json = |name: &str, values: Vec<Value>| Column::new(name, Values::Json(values));
    let names = |predictions: &[u32]| {
        Column::new("prediction", Values::Text(predictions.iter().map(|&class| classes.name(class)).collect()))
    };
    let mut columns = vec![json("row", (0..rows).map(Value::from).collect()), Column::new("text", Values::Text(texts))];
    match predicted {
        None => {}
        Some(Predicted::Labels(labels)) => columns.push(names(labels)),
        Some(Predicted::Entities(spans)) => {
            columns.push(json("predicted_entities", spans.iter().map(|spans| entities::to_json(spans)).collect()))
        }
        Some(Predicted::Scores(trace)) => {
            let last = trace.last();
            let probabilities = Values::Lists(last.probs.iter().copied().collect(), last.probs.ncols());
            columns.extend([names(&last.preds), Column::new("probabilities", probabilities)]);
            // When the data's labels do not give the class order, the first row does.
            if classes.need_stating {
                columns.push(json(
                    "classes",
                    (0..rows).map(|row| if row == 0 { classes.real().into() } else { Value::Null }).collect(),
                ));
            }
        }
    }
    columns
}

//! The route that lists rows.

use azimuth_core::{
    Outcome, PostProcessingIO,
    analyses::evaluation::Predicted,
    dataset::Gold,
    entities_to_json,
    query::{Selection, View},
    short_number,
};
use serde_json::{Value, json};

use super::Answer;
use crate::{failure::Failure, location::Location};

const TAG_FAMILIES: [&str; 7] = [
    "almostCorrect",
    "behavioralTesting",
    "pipelineComparison",
    "uncertain",
    "extremeLength",
    "partialSyntax",
    "dissimilar",
];

pub fn utterances(rows: &Selection, location: &Location) -> Answer {
    let (limit, offset) = match (location.count("limit")?, location.count("offset")?) {
        (Some(limit), Some(offset)) => (limit, offset),
        (None, None) => (usize::MAX, 0),
        _ => return Err(Failure::bad_request("query parameters limit and offset go together: give both or neither")),
    };
    let (by, descending) = location.order()?;
    let page = rows.sorted(by, descending).into_iter().skip(offset).take(limit);
    Ok(json!({
        "utterances": page.map(|row| utterance(rows.view, row)).collect::<Value>(),
        "utteranceCount": rows.rows.len(),
        "confidenceThreshold": rows.view.threshold(),
    }))
}

fn utterance(view: &View, row: usize) -> Value {
    let split = view.split;
    let id = split.ids.as_ref().map_or(row.into(), |ids| match ids.values.get(row).parse::<i64>() {
        Ok(number) if ids.are_numbers => number.into(),
        _ => Value::from(ids.values.get(row)),
    });
    let label = if let Gold::Labels(labels) = &split.gold { Some(labels[row]) } else { None };
    let mut answer = json!({"persistentId": id, "index": row, "utterance": split.texts.get(row), "label": label.map(|label| view.classes().name(label)), "dataAction": "NO_ACTION"});
    for family in TAG_FAMILIES {
        answer[family] = json!([]);
    }
    let predicted = view.evaluation.as_ref().map(|evaluation| &evaluation.predicted);
    answer["modelPrediction"] = predicted.map(|predicted| prediction(view, predicted, row, label)).into();
    answer["modelSaliency"] = Value::Null;
    if let Gold::Entities(spans) = &split.gold {
        answer["entities"] = entities_to_json(&spans[row]);
    }
    if let Some(Predicted::Entities(spans)) = predicted {
        answer["predictedEntities"] = entities_to_json(&spans[row]);
    }
    if !split.metadata.is_empty() {
        answer["metadata"] =
            split.metadata.iter().map(|column| (column.name.as_str(), column.values.get(row))).collect();
    }
    answer
}

fn prediction(view: &View, predicted: &Predicted, row: usize, label: Option<u32>) -> Value {
    let classes = view.classes();
    let outcome = |prediction: u32| label.map(|label| Outcome::of(label, prediction, classes.rejection()).name());
    let names =
        |scores: &PostProcessingIO| scores.ranking(row).into_iter().map(|class| classes.name(class)).collect::<Value>();
    let confidences = |scores: &PostProcessingIO| {
        scores
            .ranking(row)
            .into_iter()
            .map(|class| short_number(scores.probs[[row, class as usize]]))
            .collect::<Value>()
    };
    let (trace, raw, last) = match predicted {
        Predicted::Entities(_) => return Value::Null,
        Predicted::Labels(labels) => (None, labels[row], labels[row]),
        Predicted::Scores(trace) => (Some(trace), trace.raw.preds[row], trace.last().preds[row]),
    };
    let steps = trace.iter().flat_map(|trace| &trace.steps).map(|step| {
        let (scores, decision) = (&step.output, step.output.preds[row]);
        let output = json!({"predictions": names(scores), "prediction": classes.name(decision), "confidences": confidences(scores), "outcome": outcome(decision)});
        json!({"output": output, "className": step.name})
    });
    let preprocessing = view.evaluation.iter().filter_map(|evaluation| evaluation.preprocessing.get(row)).flatten();
    json!({
        "modelPredictions": trace.map_or_else(|| json!([classes.name(raw)]), |trace| names(&trace.raw)),
        "postprocessedPrediction": classes.name(last),
        "modelConfidences": trace.map_or_else(|| json!([]), |trace| confidences(&trace.raw)),
        "postprocessedConfidences": trace.map_or_else(|| json!([]), |trace| confidences(trace.last())),
        "modelOutcome": outcome(raw),
        "postprocessedOutcome": outcome(last),
        "preprocessingSteps": preprocessing.map(|(name, text)| json!({"className": name, "text": text})).collect::<Value>(),
        "postprocessingSteps": steps.collect::<Value>(),
    })
}

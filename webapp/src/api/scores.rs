//! Routes that score a pipeline on some rows.

use azimuth_core::{
    config::Task,
    metrics::BINS,
    query::{Histogram, Selection, View},
};
use serde_json::{Value, json};

use super::{Answer, outcome_count};
use crate::{failure::Failure, location::Location};

/// The full matrix of more classes than this would be tens of megabytes of zeros.
const MOST_MATRIX_CLASSES: usize = 4096;

fn require_outcomes(view: &View) -> Result<(), Failure> {
    match (view.evaluation.is_some(), view.split.is_labelled()) {
        (false, _) => Err(Failure::bad_request("query parameter pipeline_index is required")),
        (_, false) => {
            Err(Failure::bad_request(format!("this needs labels, and the {} split has none", view.scope.split.name())))
        }
        _ => Ok(()),
    }
}

pub fn metrics(rows: &Selection, _: &Location) -> Answer {
    let view = rows.view;
    require_outcomes(view)?;
    let histogram =
        (view.has_confidences() && view.engine.project.task == Task::Classification).then(|| rows.histogram());
    Ok(json!({
        "outcomeCount": outcome_count(rows.outcome_counts()),
        "utteranceCount": rows.rows.len(),
        "customMetrics": rows.configured_metrics().into_iter().collect::<Value>(),
        "ece": histogram.as_ref().map(Histogram::outcome_calibration_error),
        "ecePlot": histogram.filter(|_| !rows.rows.is_empty()).map(|histogram| reliability_plot(&histogram)),
    }))
}

/// A Plotly figure: accuracy by confidence above, counts below.
fn reliability_plot(histogram: &Histogram) -> Value {
    let centres: Vec<f64> = (0..BINS).map(Histogram::centre).collect();
    let line = |name: &str, values: Value| json!({"connectgaps": true, "mode": "lines+markers", "name": name, "x": centres, "y": values, "type": "scatter", "xaxis": "x", "yaxis": "y"});
    json!({
        "data": [
            {"name": "Count", "x": centres, "y": histogram.bins.map(|bin| bin.count), "type": "bar", "xaxis": "x2", "yaxis": "y2"},
            line("Expected", json!(centres)),
            line("Accuracy", json!(histogram.bins.map(|bin| bin.accuracy()))),
        ],
        "layout": {
            "title": {"text": format!("ECE={:.3}", histogram.outcome_calibration_error())},
            "xaxis": {"anchor": "y", "matches": "x2", "showticklabels": false},
            "yaxis": {"domain": [0.3, 1.0], "title": {"text": "Accuracy"}},
            "xaxis2": {"anchor": "y2", "title": {"text": "Confidence"}},
            "yaxis2": {"domain": [0.0, 0.2], "title": {"text": "Count"}},
        },
    })
}

pub fn confidence_histogram(rows: &Selection, _: &Location) -> Answer {
    require_outcomes(rows.view)?;
    if !rows.view.has_confidences() {
        return Err(Failure::bad_request("this needs confidences, and these predictions have no scores"));
    }
    let bins = rows.histogram().bins.into_iter().enumerate().map(|(index, bin)| {
        // Azimuth gives no bin centres for an empty selection.
        let centre = if rows.rows.is_empty() { 0.0 } else { Histogram::centre(index) };
        json!({"binIndex": index, "binConfidence": centre, "meanBinConfidence": bin.mean_confidence(), "outcomeCount": outcome_count(bin.outcomes)})
    });
    Ok(json!({"bins": bins.collect::<Value>(), "confidenceThreshold": rows.view.threshold()}))
}

pub fn confusion_matrix(rows: &Selection, location: &Location) -> Answer {
    require_outcomes(rows.view)?;
    let (normalize, reorder) = (location.switch("normalize", true)?, location.switch("reorder_classes", true)?);
    let (confusion, classes) = (rows.confusion(), rows.view.classes());
    if classes.names().len() > MOST_MATRIX_CLASSES {
        return Err(Failure::bad_request(format!(
            "the full matrix is served for at most {MOST_MATRIX_CLASSES} classes; the dashboard lists the confused pairs"
        )));
    }
    let order: Vec<u32> = if reorder { confusion.grouped_order() } else { (0..classes.names().len() as u32).collect() };
    let cell = |label, prediction| {
        if normalize { confusion.share(label, prediction) } else { confusion.count(label, prediction) as f64 }
    };
    let matrix = order.iter().map(|&label| order.iter().map(|&prediction| cell(label, prediction)).collect::<Value>());
    Ok(json!({
        "confusionMatrix": matrix.collect::<Value>(),
        "classNames": order.iter().map(|&class| classes.name(class)).collect::<Value>(),
        "normalize": normalize,
        "reorderClasses": reorder,
        "rejectionClass": classes.name(classes.rejection()),
    }))
}

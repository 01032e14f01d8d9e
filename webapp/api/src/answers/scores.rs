//! Routes that score a pipeline on some rows.

use azimuth_analysis::{
    query::{self, Histogram, configured_metrics},
    view::Selection,
};
use azimuth_project::Project;
use indexmap::IndexMap;
use serde_json::Value;

use super::{outcome_count, plots};
use crate::{
    Failure,
    ask::{Answer, Ask},
};

/// The full matrix of more classes than this would be tens of megabytes of zeros.
const MOST_MATRIX_CLASSES: usize = 4096;

answers! {
    #[derive(Clone)]
    pub struct Scores {
        outcome_count: IndexMap<String, usize>,
        utterance_count: usize,
        /// The config's metrics, by their names there.
        custom_metrics: IndexMap<String, Option<f64>>,
        /// The calibration error of the final outcomes, so it moves with the threshold.
        ece: Option<f64>,
    }

    pub struct ScoresWithPlot {
        #[serde(flatten)]
        scores: Scores,
        /// A Plotly figure.
        ece_plot: Option<Value>,
    }

    pub struct Bin {
        bin_index: usize,
        bin_confidence: f64,
        mean_bin_confidence: f64,
        outcome_count: IndexMap<String, usize>,
    }

    pub struct ConfidenceHistogram {
        bins: Vec<Bin>,
        confidence_threshold: Option<f64>,
    }

    pub struct ConfusionMatrix {
        /// A row for each label, and a column for each prediction.
        confusion_matrix: Vec<Vec<f64>>,
        class_names: Vec<String>,
        normalize: bool,
        reorder_classes: bool,
        rejection_class: String,
    }

    pub struct ThresholdOutcomes {
        threshold: f64,
        /// An outcome that no row has is left out.
        outcome_count: IndexMap<String, usize>,
    }

    pub struct Sweep {
        outcome_count_per_threshold: Vec<ThresholdOutcomes>,
        confidence_threshold: Option<f64>,
        utterance_count: usize,
    }
}

fn calibration(rows: &Selection) -> Option<Histogram> {
    rows.view.evaluation.as_ref()?.scores(false).map(|_| rows.labelled_histogram())
}

impl Scores {
    pub fn of(project: &Project, rows: &Selection) -> Self {
        let histogram = calibration(rows);
        Self {
            outcome_count: outcome_count(
                histogram.as_ref().map_or_else(|| rows.outcome_counts(), Histogram::outcome_counts),
            ),
            utterance_count: rows.rows.len(),
            custom_metrics: configured_metrics(project, rows).into_iter().collect(),
            ece: histogram.map(|histogram| histogram.outcome_calibration_error()),
        }
    }
}

pub fn metrics(ask: &Ask) -> Answer<ScoresWithPlot> {
    let view = ask.scored_view()?;
    let rows = ask.select(&view)?;
    let ece_plot = calibration(&rows).filter(|_| !rows.rows.is_empty()).map(|histogram| plots::reliability(&histogram));
    Ok(ScoresWithPlot { scores: Scores::of(ask.project(), &rows), ece_plot })
}

pub fn confidence_histogram(ask: &Ask) -> Answer<ConfidenceHistogram> {
    let view = ask.scored_view()?;
    let rows = ask.select(&view)?;
    if !view.has_confidences() {
        return Err(Failure::bad_request("this needs confidences, and these predictions have no scores"));
    }
    let bins = rows.labelled_histogram().bins.into_iter().enumerate().map(|(bin_index, bin)| Bin {
        bin_index,
        // Azimuth gives no bin centres for an empty selection.
        bin_confidence: if rows.rows.is_empty() { 0.0 } else { Histogram::centre(bin_index) },
        mean_bin_confidence: bin.mean_confidence(),
        outcome_count: outcome_count(bin.outcomes),
    });
    Ok(ConfidenceHistogram { bins: bins.collect(), confidence_threshold: view.threshold() })
}

pub fn confusion_matrix(ask: &Ask) -> Answer<ConfusionMatrix> {
    let view = ask.scored_view()?;
    let (normalize, reorder_classes) =
        (ask.location.switch("normalize", true)?, ask.location.switch("reorder_classes", true)?);
    let (confusion, classes) = (ask.select(&view)?.confusion(), view.classes());
    if classes.names().len() > MOST_MATRIX_CLASSES {
        return Err(Failure::bad_request(format!(
            "the full matrix is served for at most {MOST_MATRIX_CLASSES} classes; the dashboard lists the confused pairs"
        )));
    }
    let order: Vec<u32> =
        if reorder_classes { confusion.grouped_order() } else { (0..classes.names().len() as u32).collect() };
    let cell = |label, prediction| {
        if normalize { confusion.share(label, prediction) } else { confusion.count(label, prediction) as f64 }
    };
    Ok(ConfusionMatrix {
        confusion_matrix: order
            .iter()
            .map(|&label| order.iter().map(|&prediction| cell(label, prediction)).collect())
            .collect(),
        class_names: order.iter().map(|&class| classes.name(class).into()).collect(),
        normalize,
        reorder_classes,
        rejection_class: classes.name(classes.rejection()).into(),
    })
}

pub fn sweep(ask: &Ask) -> Answer<Sweep> {
    let view = ask.scored_view()?;
    let points = query::sweep(ask.project(), &view)?.into_iter().map(|point| ThresholdOutcomes {
        threshold: point.threshold,
        outcome_count: outcome_count(point.outcomes).into_iter().filter(|(_, count)| *count > 0).collect(),
    });
    Ok(Sweep {
        outcome_count_per_threshold: points.collect(),
        confidence_threshold: view.threshold(),
        utterance_count: view.split.rows(),
    })
}

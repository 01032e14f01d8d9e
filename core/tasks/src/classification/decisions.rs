//! A classifier's decisions: one for each row.

use rayon::prelude::*;

use super::Case;
use crate::decisions::{Decision, Decisions};

const ROWS_PER_THREAD: usize = 32_768;

/// Pairs each row's prediction with its label, if the rows have labels.
pub fn decisions(
    labels: Option<&[Option<u32>]>,
    predictions: &[u32],
    confidence: impl Fn(usize) -> Option<f32>,
) -> Decisions {
    let decision = |(row, &prediction): (usize, &u32)| Decision {
        label: labels.and_then(|labels| labels[row]),
        prediction: Some(prediction),
        confidence: confidence(row),
        entity: None,
    };
    Decisions::one_per_row(predictions.iter().enumerate().map(decision))
}

/// Some rows as the metrics take them. Each must have a label and a prediction.
pub(crate) fn cases(decisions: &Decisions, rows: &[usize]) -> Vec<Case> {
    let case = |&row: &usize| {
        let Decision { label, prediction, .. } = decisions.read(row, |own| own[0]);
        Case { row: row as u32, label: label.unwrap_or(0), prediction: prediction.unwrap_or(0) }
    };
    rows.par_iter().with_min_len(ROWS_PER_THREAD).map(case).collect()
}

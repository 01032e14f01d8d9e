//! Rows whose label the model's probabilities speak against.

use azimuth_analysis::{
    analyses::label_doubts::{LabelDoubts, MOST_FITTED_ROWS},
    view::View,
};
use azimuth_domain::{
    SplitName,
    writing::{count, percent},
};
use azimuth_engine::Engine;

use crate::{Basis, Finding, Kind, SearchInputs, detail::FindingDetail, duplicates, wording::rows_that};

/// Only some of the flagged labels will turn out wrong.
const PRIORITY: f64 = 0.5;

pub fn find(inputs: &SearchInputs) -> Vec<Finding> {
    let view = &inputs.view;
    let Ok(doubts) = view.result::<LabelDoubts>() else { return Vec::new() };
    let mut rows: Vec<usize> = (0..doubts.len()).filter(|&row| doubts[row].is_flagged).collect();
    rows.sort_by(|&a, &b| doubts[b].score.total_cmp(&doubts[a].score));
    if rows.is_empty() {
        return Vec::new();
    }
    let suggested_labels = rows.iter().map(|&row| view.classes().name(doubts[row].suggested).to_owned()).collect();
    let (title, share) =
        (format!("{} the wrong label", rows_that(rows.len(), "may have", "may have")), inputs.share(rows.len()));
    let method = "The model gives these labels far less probability than its other answers would lead one to expect. A confident error of the model looks the same, so only a person can tell.";
    let warning = own_training_data(inputs.engine, view);
    let sampling = (doubts.len() > MOST_FITTED_ROWS).then(|| {
        format!(
            "How often labels slip was estimated on a sample of up to {} rows. Every row was judged.",
            count(MOST_FITTED_ROWS)
        )
    });
    let detail = FindingDetail::LabelErrors { suggested_labels, may_be_training_data: warning.is_some() };
    vec![Finding::new(Kind::LabelErrors, "", view.scope, title, rows, detail)
            .because([method.into()].into_iter().chain(sampling).chain(warning.clone()).chain(view.evaluation.iter().flat_map(|all| &all.caveats).map(|caveat| format!("Note: {caveat}."))))
            .advising("Review them, the most doubtful first. Also read some rows that the model gets right: correcting only its errors flatters it.")
            .weighing(PRIORITY * share, Basis::MadeRight)
            ,
    ]
}

/// A warning if the model has probably learned these labels, wrong ones included.
pub fn own_training_data(engine: &Engine, view: &View) -> Option<String> {
    let consequence = "A model repeats the labels that it was trained on, so its scores flatter it and wrong labels are missed, unless the predictions come from cross-validation.";
    let leaked = duplicates::leaked(engine, view).len() as f64 / view.split.rows() as f64;
    match view.scope.split {
        _ if !view.has_outcomes() => None,
        SplitName::Train => Some(format!("Warning: this is the training split. {consequence}")),
        SplitName::Eval => (leaked >= 0.2)
            .then(|| format!("Warning: {} of these rows are in the training split. {consequence}", percent(leaked))),
    }
}

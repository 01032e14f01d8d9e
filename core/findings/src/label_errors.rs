//! Rows whose label the model's probabilities speak against.

use std::borrow::Cow;

use serde_json::Value;

use super::{
    Basis, Finding, Kind, Sources, duplicates,
    label_noise::{Doubt, MOST_FITTED_ROWS, doubts},
    wording::rows_that,
};
use crate::{
    Project, SplitName,
    analyses::{evaluation::Predictions, scoring::Scoring},
    engine::{Analysis, Cost, Run, Scope, Unready},
    query::View,
    writing::{count, percent},
};

/// Only some of the flagged labels will turn out wrong.
const PRIORITY: f64 = 0.5;

/// The analysis that gives each row's [`Doubt`].
pub struct LabelDoubts;

impl Analysis for LabelDoubts {
    type Output = Vec<Doubt>;
    const NAME: &'static str = "label_errors";
    const TITLE: &'static str = "Label errors";
    const NEEDS: &'static [&'static str] = &[Predictions::NAME];
    const COST: Cost = Cost::Moderate;

    fn scopes(project: &Project) -> Vec<Scope> {
        Scoring::scopes(project)
    }

    fn obstacle(project: &Project, _: Scope) -> Option<Unready> {
        project.needs_classes().or_else(|| project.skips("findings"))
    }

    fn run(run: &Run) -> Result<Vec<Doubt>, Unready> {
        let view = View::new(run.engine, run.scope, true)?;
        let real = view.classes().real().len();
        let inputs = view.scores().zip(view.split.labels()).filter(|_| real > 1);
        let (scores, labels) = inputs.ok_or(Unready::Off("it needs predictions with scores".into()))?;
        let of_classes = scores.probs.slice(ndarray::s![.., ..real]);
        let probabilities = of_classes.to_slice().map_or_else(|| of_classes.iter().copied().collect(), Cow::Borrowed);
        Ok(doubts(&probabilities, real, labels))
    }
}

pub fn find(sources: &Sources) -> Vec<Finding> {
    let view = &sources.view;
    let Ok(doubts) = view.engine.result::<LabelDoubts>(view.scope) else { return Vec::new() };
    let mut rows: Vec<usize> = (0..doubts.len()).filter(|&row| doubts[row].is_flagged).collect();
    rows.sort_by(|&a, &b| doubts[b].score.total_cmp(&doubts[a].score));
    if rows.is_empty() {
        return Vec::new();
    }
    let suggested: Value = rows.iter().map(|&row| view.classes().name(doubts[row].suggested)).collect();
    let (title, share) =
        (format!("{} the wrong label", rows_that(rows.len(), "may have", "may have")), sources.share(rows.len()));
    let method = "The model gives these labels far less probability than its other answers would lead one to expect. A confident error of the model looks the same, so only a person can tell.";
    let warning = view.own_training_data();
    let sampling = (doubts.len() > MOST_FITTED_ROWS).then(|| {
        format!(
            "How often labels slip was estimated on a sample of up to {} rows. Every row was judged.",
            count(MOST_FITTED_ROWS)
        )
    });
    vec![
        Finding::new(Kind::LabelErrors, "", view.scope, title, rows)
            .because([method.into()].into_iter().chain(sampling).chain(warning.clone()).chain(view.evaluation.iter().flat_map(|all| &all.caveats).map(|caveat| format!("Note: {caveat}."))))
            .advising("Review them, the most doubtful first. Also read some rows that the model gets right: correcting only its errors flatters it.")
            .weighing(PRIORITY * share, Basis::MadeRight)
            .with("suggested_labels", suggested)
            .with("may_be_training_data", warning.is_some().into()),
    ]
}

impl View<'_> {
    /// A warning if the model has probably learned these labels, wrong ones included.
    pub fn own_training_data(&self) -> Option<String> {
        let consequence = "A model repeats the labels that it was trained on, so its scores flatter it and wrong labels are missed, unless the predictions come from cross-validation.";
        let leaked = duplicates::leaked(self).len() as f64 / self.split.rows() as f64;
        match self.scope.split {
            _ if !self.has_outcomes() => None,
            SplitName::Train => Some(format!("Warning: this is the training split. {consequence}")),
            SplitName::Eval => (leaked >= 0.2).then(|| {
                format!("Warning: {} of these rows are in the training split. {consequence}", percent(leaked))
            }),
        }
    }
}

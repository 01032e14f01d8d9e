//! How strongly a model's probabilities speak against each row's label.

mod noise;

use std::borrow::Cow;

use azimuth_domain::Unready;
use azimuth_engine::{Analysis, Cost, Run};
use azimuth_project::{Project, Scope};
use noise::doubts;
pub use noise::{Doubt, MOST_FITTED_ROWS};

use super::{evaluation::Predictions, scoring::Scoring};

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
        let evaluation = run.engine.result::<Predictions>(run.scope)?;
        let real = run.project().classes.real().len();
        let inputs = evaluation.scores(true).zip(run.split()?.labels()).filter(|_| real > 1);
        let (scores, labels) = inputs.ok_or(Unready::Off("it needs predictions with scores".into()))?;
        let rows = &run.split()?.labelled_rows;
        let of_classes = scores.probs.slice(ndarray::s![.., ..real]);
        let of_rows = || rows.iter().flat_map(|&row| of_classes.row(row).into_iter().copied()).collect();
        let probabilities =
            of_classes.to_slice().filter(|_| rows.len() == labels.len()).map_or_else(of_rows, Cow::Borrowed);
        let judged = doubts(&probabilities, real, &Vec::from_iter(labels.iter().copied().flatten()));
        // Nothing speaks against the label of a row that has none.
        let mut all: Vec<Doubt> =
            scores.top.iter().map(|&suggested| Doubt { score: 0.0, suggested, is_flagged: false }).collect();
        rows.iter().zip(judged).for_each(|(&row, doubt)| all[row] = doubt);
        Ok(all)
    }
}

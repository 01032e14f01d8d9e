//! The metrics of a whole split, computed once.

use azimuth_formats::Result;

use super::evaluation::Predictions;
use crate::{
    Project,
    dataset::Split,
    engine::{Analysis, Cost, Run, Scope, Unready},
    metrics::{Intervals, Metrics},
    query::View,
};

/// The analysis that gives a split's [`Metrics`], with intervals.
pub struct Scoring;

impl Analysis for Scoring {
    type Output = Metrics;
    const NAME: &'static str = "metrics";
    const TITLE: &'static str = "Metrics";
    const NEEDS: &'static [&'static str] = &[Predictions::NAME];
    const COST: Cost = Cost::Essential;

    fn scopes(project: &Project) -> Vec<Scope> {
        let is_labelled = |scope: &Scope| project.split(scope.split).is_some_and(Split::is_labelled);
        Scope::predicted(project).into_iter().filter(is_labelled).collect()
    }

    fn run(run: &Run) -> Result<Metrics, Unready> {
        let metrics = View::new(run.engine, run.scope, false)?.all().compute_metrics(Intervals::With);
        metrics.ok_or(Unready::Absent("metrics need labels and predictions".into()))
    }
}

//! Metrics that the user wrote in Python.

use azimuth_contracts::python::MetricInput;
pub use azimuth_contracts::python::MetricValue;
use azimuth_formats::Result;
use ndarray::Axis;
use serde_json::json;

use super::{evaluation::Predictions, scoring::Scoring};
use crate::{
    Project,
    config::Task,
    engine::{Analysis, Cost, Run, Scope, Unready},
    metrics::Intervals,
    query::{Selection, View},
};

/// Fewer than for our own metrics, as each one is a call of the user's code.
const RESAMPLES: usize = 400;

/// The analysis that gives each of the user's metrics on a whole split, by its name in the config.
pub struct UserMetrics;

impl Analysis for UserMetrics {
    type Output = Vec<(String, MetricValue)>;
    const NAME: &'static str = "user_metrics";
    const TITLE: &'static str = "Your metrics";
    const NEEDS: &'static [&'static str] = &[Predictions::NAME];
    const COST: Cost = Cost::Later;

    fn scopes(project: &Project) -> Vec<Scope> {
        let has_any = project.task == Task::Classification
            && project.config.metrics.values().any(|metric| metric.built_in().is_none());
        if has_any { Scoring::scopes(project) } else { Vec::new() }
    }

    fn run(run: &Run) -> Result<Self::Output, Unready> {
        let view = View::new(run.engine, run.scope, false)?;
        view.all().user_metrics(Intervals::With).into_iter().map(|(name, value)| Ok((name, value?))).collect()
    }
}

impl Selection<'_> {
    /// Each of the user's metrics on these rows, or why it failed.
    pub fn user_metrics(&self, intervals: Intervals) -> Vec<(String, Result<MetricValue>)> {
        let (view, project) = (self.view, &self.view.engine.project);
        let metrics: Vec<_> = project.config.metrics.iter().filter(|(_, metric)| metric.built_in().is_none()).collect();
        if metrics.is_empty() || self.rows.is_empty() || project.task != Task::Classification || !view.has_outcomes() {
            return Vec::new();
        }
        let (labels, predictions): (Vec<u32>, Vec<u32>) =
            self.decisions().filter_map(|decision| decision.label.zip(decision.prediction)).unzip();
        let probabilities = view
            .evaluation
            .as_ref()
            .and_then(|evaluation| evaluation.scores(view.raw))
            .map(|scores| scores.probs.select(Axis(0), &self.rows));
        let input = MetricInput {
            classes: project.classes.names(),
            rejection_class: project.classes.rejection(),
            labels: &labels,
            predictions: &predictions,
            probabilities: probabilities.as_ref().map(|probabilities| probabilities.view()),
            resamples: if intervals == Intervals::With { RESAMPLES } else { 0 },
        };
        let compute = |(name, metric): (&String, &crate::config::MetricDefinition)| {
            (
                name.clone(),
                project.objects.metric(
                    name,
                    &project.paths.locate(&metric.object()),
                    &json!(metric.additional_kwargs),
                    &input,
                ),
            )
        };
        metrics.into_iter().map(compute).collect()
    }
}

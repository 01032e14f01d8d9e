//! How the outcomes would change with the threshold.

use azimuth_postprocessing::Outcome;

use super::{OutcomeCounts, View};
use crate::{
    analyses::evaluation::Predicted,
    config::{StepConfig, StepKind},
    engine::Unready,
    pipeline::build_steps,
};

const STEPS: u32 = 20;

/// The outcomes under one threshold.
#[derive(Clone, Copy, Debug)]
pub struct SweepPoint {
    /// The threshold.
    pub threshold: f64,
    /// How the split's rows turn out.
    pub outcomes: OutcomeCounts,
}

impl View<'_> {
    /// Reruns the chain with each threshold from 0 to 1 in place of its own, or after it if it has none.
    pub fn sweep(&self) -> Result<Vec<SweepPoint>, Unready> {
        let (project, lacks) =
            (&self.engine.project, |what: &str| Unready::Absent(format!("the threshold sweep needs {what}")));
        let (pipeline, evaluation) = self.pipeline().zip(self.evaluation.as_ref()).ok_or(lacks("a pipeline"))?;
        let (Predicted::Scores(trace), Some(labels)) = (&evaluation.predicted, self.split.labels()) else {
            return Err(lacks("classes as labels, and scores for them"));
        };
        if !pipeline.takes_threshold() {
            return Err(lacks("a list of postprocessors, and this model does its own"));
        }
        let kinds: Vec<StepKind> = pipeline.config.steps().iter().map(StepConfig::kind).collect();
        // A step of the user's may ask for the threshold, so only leading temperatures are sure not to change.
        let settled = kinds.iter().take_while(|kind| matches!(kind, StepKind::Temperature(_))).count();
        let start = settled.checked_sub(1).map_or(&trace.raw, |last| &trace.steps[last].output);
        let (texts, rejection) = (self.split.texts.iter().collect::<Vec<_>>(), self.classes().rejection());
        let point = |step: u32| {
            let threshold = f64::from(step) / f64::from(STEPS);
            let replace = |kind: &StepKind| {
                if matches!(kind, StepKind::Threshold(_)) { StepKind::Threshold(threshold) } else { kind.clone() }
            };
            let added = pipeline.threshold().is_none().then_some(StepKind::Threshold(threshold));
            let rest = kinds[settled..].iter().map(replace).chain(added);
            let steps = build_steps(rest, Some(threshold), rejection, (&project.paths, &project.objects));
            let scores = steps.iter().try_fold(start.clone(), |scores, step| step.apply(&texts, &scores))?;
            let mut outcomes = OutcomeCounts::default();
            labels
                .iter()
                .zip(scores.preds)
                .for_each(|(&label, prediction)| outcomes.add(Some(Outcome::of(label, prediction, rejection))));
            Ok(SweepPoint { threshold, outcomes })
        };
        (0..=STEPS).map(point).collect()
    }
}

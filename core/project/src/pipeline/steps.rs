//! From a pipeline's settings to the steps that follow its model.

use azimuth_contracts::{
    Locator,
    python::{PythonObjects, PythonStep},
};
use azimuth_domain::{Classes, Error, Notices};
use azimuth_postprocessing::{Postprocessor, Temperature, Threshold};
use azimuth_reading::Output;
use azimuth_tasks::entities::EntityStep;

use crate::config::{Paths, PipelineConfig, StepConfig, StepKind};

/// The steps that can run on answers like `sample`.
pub fn build_chain(
    pipeline: &PipelineConfig,
    sample: &Output,
    classes: &Classes,
    (paths, objects): (&Paths, &PythonObjects),
    notices: &mut Notices,
) -> Vec<Box<dyn Postprocessor<Error>>> {
    let obstacle = match sample {
        Output::Labels(_) => Some("its predictions have no scores"),
        Output::Entities(_) => return Vec::new(),
        _ => None,
    };
    if let Some(obstacle) = obstacle.filter(|_| !pipeline.steps().is_empty()) {
        notices.unavailable(format!("the postprocessing of {:?} was not applied: {obstacle}", pipeline.name));
        return Vec::new();
    }
    let kinds = pipeline.steps().iter().map(StepConfig::kind);
    build_steps(kinds, pipeline.threshold(), classes.rejection(), (paths, objects))
}

/// The steps of a pipeline that gives entities; none for any other.
pub fn build_entity_steps(pipeline: &PipelineConfig, sample: &Output, notices: &mut Notices) -> Vec<EntityStep> {
    let Output::Entities(found) = sample else { return Vec::new() };
    let spans = || found.spans.iter().flatten();
    let lacks_scores = spans().next().is_some() && spans().all(|span| span.score.is_none());
    let step = |step: &StepConfig| match step.kind() {
        _ if lacks_scores => Err("its entities have no scores"),
        StepKind::Temperature(temperature) => Ok(EntityStep::Temperature(temperature)),
        StepKind::Threshold(threshold) => Ok(EntityStep::Threshold(threshold)),
        StepKind::Object(_) => Err("entities take only a temperature and a threshold"),
    };
    pipeline.steps().iter().map(step).collect::<Result<_, _>>().unwrap_or_else(|obstacle| {
        notices.unavailable(format!("the postprocessing of {:?} was not applied: {obstacle}", pipeline.name));
        Vec::new()
    })
}

/// These steps, ready to run. Those of the user's that ask for the threshold are given `threshold`.
pub fn build_steps(
    kinds: impl Iterator<Item = StepKind>,
    threshold: Option<f64>,
    rejection_class: u32,
    (paths, objects): (&Paths, &PythonObjects),
) -> Vec<Box<dyn Postprocessor<Error>>> {
    let build = |kind| -> Box<dyn Postprocessor<Error>> {
        match kind {
            StepKind::Temperature(temperature) => Box::new(Temperature(temperature)),
            StepKind::Threshold(threshold) => Box::new(Threshold { threshold, rejection_class }),
            StepKind::Object(object) => Box::new(PythonStep {
                objects: objects.clone(),
                object: paths.locate(&object),
                rejection_class,
                threshold,
            }),
        }
    };
    kinds.map(build).collect()
}

//! How the outcomes would change with the threshold.

use azimuth_domain::Unready;
use azimuth_postprocessing::{Outcome, PostProcessingIO};
use azimuth_project::{
    Project,
    config::{StepConfig, StepKind},
    pipeline::{Predicted, build_steps},
};
use azimuth_statistics::Estimate;
use azimuth_tasks::decisions::{Decision, Decisions};

use crate::view::{OutcomeCounts, View, tally};

const STEPS: u32 = 20;

/// The outcomes under one threshold.
#[derive(Clone, Copy, Debug)]
pub struct SweepPoint {
    /// The threshold.
    pub threshold: f64,
    /// How the split's rows turn out.
    pub outcomes: OutcomeCounts,
}

impl SweepPoint {
    fn answered(&self) -> usize {
        self.outcomes.of(Outcome::CorrectAndPredicted) + self.outcomes.of(Outcome::IncorrectAndPredicted)
    }

    /// The share of the rows that are right, rejected or not.
    pub fn accuracy(&self) -> f64 {
        self.outcomes.correct() as f64 / self.outcomes.total() as f64
    }

    /// The share of the rows that are not rejected.
    pub fn coverage(&self) -> f64 {
        self.answered() as f64 / self.outcomes.total() as f64
    }

    /// The share of those that are right, if there are any.
    pub fn precision(&self) -> Option<Estimate> {
        let right = self.outcomes.of(Outcome::CorrectAndPredicted);
        (self.answered() > 0).then(|| Estimate::proportion(right as u64, self.answered() as u64))
    }
}

/// Reruns the chain with each threshold from 0 to 1 in place of its own, or after it if it has none.
pub fn sweep(project: &Project, view: &View) -> Result<Vec<SweepPoint>, Unready> {
    let lacks = |what: &str| Unready::Absent(format!("the threshold sweep needs {what}"));
    let (pipeline, evaluation) = view.pipeline().zip(view.evaluation.as_ref()).ok_or(lacks("a pipeline"))?;
    let (Predicted::Scores(trace), Some(labels)) = (&evaluation.predicted, view.split.labels()) else {
        return Err(lacks("classes as labels, and scores for them"));
    };
    if !pipeline.takes_threshold() {
        return Err(lacks("a list of postprocessors, and this model does its own"));
    }
    let kinds: Vec<StepKind> = pipeline.config.steps().iter().map(StepConfig::kind).collect();
    // A step of the user's may ask for the threshold, so only leading temperatures are sure not to change.
    let settled = kinds.iter().take_while(|kind| matches!(kind, StepKind::Temperature(_))).count();
    let start = settled.checked_sub(1).map_or(&trace.raw, |last| &trace.steps[last].output);
    if kinds[settled..].iter().all(|kind| matches!(kind, StepKind::Threshold(_))) {
        return Ok(sweep_last_step(view, start, labels, evaluation.decisions(false)));
    }
    let (texts, rejection) = (view.split.texts.iter().collect::<Vec<_>>(), view.classes().rejection());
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
        labels.iter().zip(scores.preds).for_each(|(&label, prediction)| {
            outcomes.add(label.map(|label| Outcome::of(label, prediction, rejection)))
        });
        Ok(SweepPoint { threshold, outcomes })
    };
    (0..=STEPS).map(point).collect()
}

/// The same in one pass, when nothing but the threshold follows these scores.
fn sweep_last_step(
    view: &View,
    scores: &PostProcessingIO,
    labels: &[Option<u32>],
    last: &Decisions,
) -> Vec<SweepPoint> {
    let thresholds: Vec<f64> = (0..=STEPS).map(|step| f64::from(step) / f64::from(STEPS)).collect();
    let (cuts, rejection) = (Vec::from_iter(thresholds.iter().map(|&at| at as f32)), view.classes().rejection());
    let classes = if scores.are_stated { &scores.preds } else { &scores.top };
    // By how many thresholds a row is above: its outcome when it is kept, and when it is rejected.
    type Ranges = Vec<[OutcomeCounts; 2]>;
    let add = |ranges: &mut Ranges, row: usize, _: &[Decision]| {
        // A threshold leaves the confidence as it is.
        let confidence = last.read(row, |own| own[0].confidence.unwrap_or(0.0));
        let [kept, rejected] = &mut ranges[cuts.iter().filter(|&&cut| confidence > cut).count()];
        kept.add(labels[row].map(|label| Outcome::of(label, classes[row], rejection)));
        rejected.add(labels[row].map(|label| Outcome::of(label, rejection, rejection)));
    };
    let merge = |ranges: &mut Ranges, later: Ranges| {
        ranges.as_flattened_mut().iter_mut().zip(later.as_flattened()).for_each(|(counts, more)| counts.merge(*more));
    };
    let ranges = tally(view.decisions(), &view.all().rows, vec![Default::default(); cuts.len() + 1], add, merge);
    let point = |(step, threshold): (usize, f64)| {
        let mut outcomes = OutcomeCounts::default();
        ranges.iter().enumerate().for_each(|(above, counts)| outcomes.merge(counts[usize::from(above <= step)]));
        SweepPoint { threshold, outcomes }
    };
    thresholds.into_iter().enumerate().map(point).collect()
}

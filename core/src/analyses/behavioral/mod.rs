//! Behavioural tests: edits that should leave a prediction as it is.

mod contractions;
mod edits;
mod punctuation;
mod summary;
mod typos;

use azimuth_contracts::Batch;
pub use edits::{EditKind, Test, Variant, variants};
pub use summary::TestSummary;

use super::evaluation::{Predicted, Predictions};
use crate::{
    Project,
    config::BehavioralTesting,
    dataset::Split,
    engine::{Analysis, Cost, Run, Scope, Unready},
    tags::{RowTags, TagSet},
};

/// How many rows' variants are held at once.
const ROWS_AT_ONCE: usize = 2048;

/// Why a variant fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    /// The final class changed.
    OtherClass,
    /// The confidence moved by more than the test allows.
    Confidence,
}

/// What a pipeline made of one variant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Verdict {
    /// The test.
    pub test: Test,
    /// The kind of edit.
    pub kind: EditKind,
    /// The final class.
    pub prediction: u32,
    /// Its confidence, if the model gives one.
    pub confidence: Option<f32>,
    /// How far the confidence moved, to four places, if the class stayed.
    pub confidence_change: Option<f32>,
    /// Why it fails, if it does.
    pub failure: Option<Failure>,
}

impl Verdict {
    fn new(
        variant: &Variant,
        before: (u32, Option<f32>),
        after: (u32, Option<f32>),
        settings: &BehavioralTesting,
    ) -> Self {
        let change = before.1.zip(after.1).filter(|_| before.0 == after.0);
        let change = change.map(|(before, after)| (f64::from(after - before).abs() * 1e4).round() / 1e4);
        let failure = match change {
            _ if before.0 != after.0 => Some(Failure::OtherClass),
            Some(change) if change > variant.test.tolerance(settings) => Some(Failure::Confidence),
            _ => None,
        };
        Self {
            test: variant.test,
            kind: variant.kind,
            prediction: after.0,
            confidence: after.1,
            confidence_change: change.map(|change| change as f32),
            failure,
        }
    }

    /// The reason, in the API's words.
    pub fn reason(&self) -> &'static str {
        match self.failure {
            Some(Failure::OtherClass) => "Different predicted class.",
            Some(Failure::Confidence) => "Confidence too far from original.",
            None => "NA",
        }
    }
}

/// The results of the tests on a split.
pub struct Behavior {
    /// Each row's verdicts, in the order of its [`variants`], whose texts are made again when they are needed.
    pub verdicts: Vec<Vec<Verdict>>,
    /// Each test and kind of edit that has any variant.
    pub summary: Vec<TestSummary>,
    /// The tags for failed tests.
    pub tags: RowTags,
}

impl Behavior {
    /// A row's variants with their verdicts.
    pub fn of_row(&self, project: &Project, split: &Split, row: usize) -> Vec<(Variant, Verdict)> {
        let variants = project.variants(split.texts.get(row)).unwrap_or_default();
        variants.into_iter().zip(self.verdicts[row].iter().copied()).collect()
    }
}

impl Project {
    /// A text's variants under this project's settings.
    pub fn variants(&self, text: &str) -> Result<Vec<Variant>, Unready> {
        Ok(variants(text, settings(self)?, self.config.language))
    }
}

fn settings(project: &Project) -> Result<&BehavioralTesting, Unready> {
    project
        .config
        .behavioral_testing
        .as_ref()
        .ok_or_else(|| Unready::Off("behavioral_testing is null in the config".into()))
}

/// The analysis that gives a split's [`Behavior`].
pub struct BehavioralTests;

impl Analysis for BehavioralTests {
    type Output = Behavior;
    const NAME: &'static str = "perturbation_testing";
    const TITLE: &'static str = "Behavioural tests";
    const NEEDS: &'static [&'static str] = &[Predictions::NAME];
    const COST: Cost = Cost::Heaviest;

    fn scopes(project: &Project) -> Vec<Scope> {
        Scope::predicted(project)
    }

    fn obstacle(project: &Project, scope: Scope) -> Option<Unready> {
        let lacking =
            || Unready::Absent("saved predictions cannot answer for edited texts; give the model with --model".into());
        let takes_new_text = project.pipeline(scope)?.abilities().new_text;
        settings(project)
            .err()
            .or(project.needs_classes())
            .or((!takes_new_text).then(lacking))
            .or_else(|| project.skips("behavioral"))
    }

    fn run(run: &Run) -> Result<Behavior, Unready> {
        let ((split, pipeline), project) = (run.inputs()?, run.project());
        let (original, settings) = (run.engine.result::<Predictions>(run.scope)?, settings(project)?);
        let mut verdicts = vec![Vec::new(); split.rows()];
        for start in (0..split.rows()).step_by(ROWS_AT_ONCE) {
            let block = start..split.rows().min(start + ROWS_AT_ONCE);
            let of_row = |row: usize| {
                variants(split.texts.get(row), settings, project.config.language)
                    .into_iter()
                    .map(move |variant| (row as u32, variant))
            };
            let (rows, variants): (Vec<u32>, Vec<Variant>) = block.clone().flat_map(of_row).unzip();
            if variants.is_empty() {
                continue;
            }
            let texts: Vec<&str> = variants.iter().map(|variant| variant.text.as_str()).collect();
            let (runner, batch) = (&pipeline.runner, Batch { split: split.name, rows: &rows, texts: &texts });
            let on_progress =
                |done, total: usize| (run.on_progress)(start + block.len() * done / total.max(1), split.rows());
            let answer = || {
                let output = runner.stored.variants(runner.model.as_ref(), batch, &on_progress)?;
                let place = |index| batch.place(runner.model.as_ref(), index);
                Predicted::align_texts(pipeline, split.name, &output, &project.classes, &place)?
                    .postprocess(pipeline, &texts)
            };
            let answers = answer().map_err(|error| crate::Error {
                place: format!("{}, edited for a behavioural test", error.place),
                ..error
            })?;
            for (index, (&row, variant)) in rows.iter().zip(&variants).enumerate() {
                let both = original.predicted.decision(row as usize).zip(answers.decision(index));
                verdicts[row as usize]
                    .extend(both.map(|(before, after)| Verdict::new(variant, before, after, settings)));
            }
        }
        let tags =
            |row: &Vec<Verdict>| TagSet::of(row.iter().map(|verdict| (verdict.test.tag(), verdict.failure.is_some())));
        Ok(Behavior { summary: summary::summarise(&verdicts), tags: verdicts.iter().map(tags).collect(), verdicts })
    }
}

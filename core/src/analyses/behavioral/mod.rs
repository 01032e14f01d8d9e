//! Behavioural tests: edits that should leave a prediction as it is.

mod characters;
mod contractions;
mod edits;
mod punctuation;
mod sample;
mod summary;
mod tokens;
mod typos;
mod user;
mod word_lists;
mod words;

use azimuth_contracts::Batch;
pub use edits::{EditKind, Test, Variant, variants};
pub use summary::TestSummary;
pub use user::{Reply, UserCase, UserTestResult, UserTests};

use super::evaluation::{Predicted, Predictions};
use crate::{
    Project,
    config::{BehavioralTesting, ExtraTest},
    dataset::Split,
    engine::{Analysis, Cost, OnStep, Run, Scope, Unready},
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
    /// A row that was not tested has none.
    pub verdicts: Vec<Vec<Verdict>>,
    /// Each test and kind of edit that has any variant.
    pub summary: Vec<TestSummary>,
    /// The tests named in `robustness.tests` that changed no text, and so neither passed nor failed.
    pub untested: Vec<Test>,
    /// The tags for failed tests.
    pub tags: RowTags,
}

impl Behavior {
    /// How many rows have a verdict: those in the sample, if there is one, that are not blank.
    pub fn tested_rows(&self) -> usize {
        self.verdicts.iter().filter(|verdicts| !verdicts.is_empty()).count()
    }

    /// A row's variants with their verdicts.
    pub fn of_row(&self, project: &Project, split: &Split, row: usize) -> Vec<(Variant, Verdict)> {
        if self.verdicts[row].is_empty() {
            return Vec::new();
        }
        let variants = project.variants(split.texts.get(row)).unwrap_or_default();
        variants.into_iter().zip(self.verdicts[row].iter().copied()).collect()
    }
}

impl Project {
    /// A text's variants under this project's settings.
    pub fn variants(&self, text: &str) -> Result<Vec<Variant>, Unready> {
        Ok(variants(text, settings(self)?, extras(self), self.config.language))
    }
}

fn settings(project: &Project) -> Result<&BehavioralTesting, Unready> {
    project
        .config
        .behavioral_testing
        .as_ref()
        .ok_or_else(|| Unready::Off("behavioral_testing is null in the config".into()))
}

fn extras(project: &Project) -> &[ExtraTest] {
    project.config.robustness.as_ref().map_or(&[], |robustness| &robustness.tests)
}

fn sample_size(project: &Project) -> Option<usize> {
    project.config.robustness.as_ref()?.sample_size
}

fn rows_to_edit(project: &Project, split: &Split) -> Vec<usize> {
    let seed = settings(project).map_or(BehavioralTesting::default().seed, |settings| settings.seed);
    sample::choose(split.texts.iter(), sample_size(project), seed)
}

/// Why a pipeline cannot be tested on new texts.
fn model_obstacle(project: &Project, scope: Scope) -> Option<Unready> {
    let lacking =
        || Unready::Absent("saved predictions cannot answer for edited texts; give the model with --model".into());
    let takes_new_text = project.pipeline(scope)?.abilities().new_text;
    project.needs_classes().or((!takes_new_text).then(lacking)).or_else(|| project.skips("behavioral"))
}

/// The pipeline's final answers for texts made from `rows`, or from no row. `origin` tells of them in an error.
fn answer(run: &Run, rows: &[u32], texts: &[&str], origin: &str, on_progress: OnStep) -> Result<Predicted, Unready> {
    let (split, pipeline) = run.inputs()?;
    let (runner, batch) = (&pipeline.runner, Batch { split: split.name, rows, texts });
    let answer = || {
        let output = runner.stored.variants(runner.model.as_ref(), batch, on_progress)?;
        let place = |index| batch.place(runner.model.as_ref(), index);
        Predicted::align_texts(pipeline, split.name, &output, &run.project().classes, &place)?
            .postprocess(pipeline, texts)
    };
    Ok(answer().map_err(|error| crate::Error { place: format!("{}, {origin}", error.place), ..error })?)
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
        settings(project).err().or_else(|| model_obstacle(project, scope))
    }

    fn run(run: &Run) -> Result<Behavior, Unready> {
        let (split, project) = (run.split()?, run.project());
        let (original, settings) = (run.engine.result::<Predictions>(run.scope)?, settings(project)?);
        let (mut verdicts, chosen) = (vec![Vec::new(); split.rows()], rows_to_edit(project, split));
        for (start, block) in (0..).step_by(ROWS_AT_ONCE).zip(chosen.chunks(ROWS_AT_ONCE)) {
            let of_row = |&row: &usize| {
                variants(split.texts.get(row), settings, extras(project), project.config.language)
                    .into_iter()
                    .map(move |variant| (row as u32, variant))
            };
            let (rows, variants): (Vec<u32>, Vec<Variant>) = block.iter().flat_map(of_row).unzip();
            if variants.is_empty() {
                continue;
            }
            let texts: Vec<&str> = variants.iter().map(|variant| variant.text.as_str()).collect();
            let on_progress =
                |done, total: usize| (run.on_progress)(start + block.len() * done / total.max(1), chosen.len());
            let answers = answer(run, &rows, &texts, "edited for a behavioural test", &on_progress)?;
            for (index, (&row, variant)) in rows.iter().zip(&variants).enumerate() {
                let both = original.predicted.decision(row as usize).zip(answers.decision(index));
                verdicts[row as usize]
                    .extend(both.map(|(before, after)| Verdict::new(variant, before, after, settings)));
            }
        }
        let tags = |row: &Vec<Verdict>| match row.is_empty() && sample_size(project).is_some() {
            true => TagSet::UNKNOWN,
            false => TagSet::of(row.iter().map(|verdict| (verdict.test.tag(), verdict.failure.is_some()))),
        };
        let summary = summary::summarise(&verdicts);
        let is_untested = |test: &Test| {
            test.extra().is_some_and(|extra| extras(project).contains(&extra))
                && summary.iter().all(|found| found.test != *test)
        };
        let untested = Test::ALL.into_iter().filter(is_untested).collect();
        Ok(Behavior { summary, untested, tags: verdicts.iter().map(tags).collect(), verdicts })
    }
}

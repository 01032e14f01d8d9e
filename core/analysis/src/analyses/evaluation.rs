//! Runs a pipeline over a split: the model, then its chain, then the pairing with the labels.

use azimuth_contracts::Output;
use azimuth_formats::{Error, Result};
use azimuth_postprocessing::{Activation, PostProcessingIO, Span, Trace};

use crate::{
    Project, SplitName,
    classes::Classes,
    dataset::Split,
    decisions::Decisions,
    engine::{Analysis, Cost, Run, Scope, Unready},
    entities::EntityStep,
    pipeline::Pipeline,
    query::Kept,
};

/// A pipeline's answers, in the project's classes.
pub enum Predicted {
    /// Probabilities, before and after each step.
    Scores(Trace),
    /// Classes with no scores.
    Labels(Vec<u32>),
    /// Entities.
    Entities(Vec<Vec<Span>>),
}

/// A pipeline's answers for a split, paired with the labels.
pub struct Evaluation {
    /// The answers.
    pub predicted: Predicted,
    /// Which texts the model read only in part.
    pub truncated: Vec<bool>,
    /// For a model that reports them, each row's steps before the model: a name, and the text after it.
    pub preprocessing: Vec<Vec<(String, String)>>,
    /// What the numbers rest on that a reader would not expect.
    pub caveats: Vec<String>,
    decisions: Decisions,
    /// The model's own decisions, when steps follow it.
    raw_decisions: Option<Decisions>,
    /// Its own entities, when steps follow it.
    raw_entities: Option<Vec<Vec<Span>>>,
    /// What queries have worked out from the scores after the steps, and before them.
    kept: [Kept; 2],
}

impl Evaluation {
    /// The decisions after the chain, or before it.
    pub fn decisions(&self, raw: bool) -> &Decisions {
        self.raw_decisions.as_ref().filter(|_| raw).unwrap_or(&self.decisions)
    }

    /// The scores after the chain, or before it, if there are any.
    pub fn scores(&self, raw: bool) -> Option<&PostProcessingIO> {
        match &self.predicted {
            Predicted::Scores(trace) => Some(if raw { &trace.raw } else { trace.last() }),
            _ => None,
        }
    }

    /// What queries keep of the scores at one stage.
    pub(crate) fn kept(&self, raw: bool) -> &Kept {
        &self.kept[usize::from(raw && self.raw_decisions.is_some())]
    }

    /// A row's entities after the steps, or before them, if the answers are entities.
    pub fn entities(&self, row: usize, raw: bool) -> Option<&[Span]> {
        self.raw_entities.as_ref().filter(|_| raw).map_or(self.predicted.entities(row), |spans| Some(&spans[row]))
    }

    /// How many texts the model read only in part.
    pub fn truncated_rows(&self) -> usize {
        self.truncated.iter().filter(|&&cut| cut).count()
    }
}

/// The analysis that gives an [`Evaluation`].
pub struct Predictions;

impl Analysis for Predictions {
    type Output = Evaluation;
    const NAME: &'static str = "predictions";
    const TITLE: &'static str = "Predictions";
    const NEEDS: &'static [&'static str] = &[];
    const COST: Cost = Cost::Essential;

    fn scopes(project: &Project) -> Vec<Scope> {
        Scope::predicted(project)
    }

    fn run(run: &Run) -> Result<Evaluation, Unready> {
        let ((split, pipeline), classes) = (run.inputs()?, &run.engine.project.classes);
        let output = pipeline.runner.answers(split.name, &split.texts, split.rows(), run.watch())?;
        let predicted = Predicted::align(pipeline, split.name, &output, classes)?;
        let raw_entities = match &predicted {
            Predicted::Entities(spans) if pipeline.has_steps() => Some(spans.clone()),
            _ => None,
        };
        let predicted = predicted.postprocess(pipeline, &split.texts.iter().collect::<Vec<_>>())?;
        let caveats = caveats(&output, &predicted, split, classes);
        let mut evaluation = Evaluation { caveats, ..Evaluation::new(predicted, split, classes) };
        if let Some(spans) = raw_entities {
            let unscored = spans.iter().flatten().filter(|span| span.score.is_none()).count();
            evaluation.caveats.extend(
                (unscored > 0)
                    .then(|| format!("{unscored} entities have no score, so postprocessing leaves them as they are")),
            );
            evaluation.raw_decisions = Some(Decisions::of_entities(split, &spans, classes));
            evaluation.raw_entities = Some(spans);
        }
        if let Output::Scores(scores) = output {
            evaluation.truncated = scores.truncated;
            evaluation.preprocessing = scores.own.into_iter().flatten().map(|own| own.preprocessing).collect();
        }
        Ok(evaluation)
    }
}

impl Evaluation {
    /// Pairs final answers with a split's labels.
    pub(crate) fn new(predicted: Predicted, split: &Split, classes: &Classes) -> Self {
        let of_scores = |scores: &PostProcessingIO| {
            Decisions::of_classes(&split.gold, &scores.preds, |row| Some(scores.confidence(row)))
        };
        let (decisions, raw_decisions) = match &predicted {
            Predicted::Scores(trace) => {
                (of_scores(trace.last()), (!trace.steps.is_empty()).then(|| of_scores(&trace.raw)))
            }
            Predicted::Labels(labels) => (Decisions::of_classes(&split.gold, labels, |_| None), None),
            Predicted::Entities(spans) => (Decisions::of_entities(split, spans, classes), None),
        };
        let truncated = vec![false; split.rows()];
        Self {
            predicted,
            truncated,
            preprocessing: Vec::new(),
            caveats: Vec::new(),
            decisions,
            raw_decisions,
            raw_entities: None,
            kept: Default::default(),
        }
    }
}

impl Predicted {
    /// A classifier's final class for one text, and its confidence if it gives one.
    pub fn decision(&self, row: usize) -> Option<(u32, Option<f32>)> {
        match self {
            Self::Scores(trace) => Some((trace.last().preds[row], Some(trace.last().confidence(row)))),
            Self::Labels(labels) => Some((labels[row], None)),
            Self::Entities(_) => None,
        }
    }

    /// An entity recogniser's answer for one text.
    pub fn entities(&self, row: usize) -> Option<&[Span]> {
        if let Self::Entities(spans) = self { Some(&spans[row]) } else { None }
    }

    /// Runs a pipeline's chain on the answers for these texts.
    pub(crate) fn postprocess(mut self, pipeline: &Pipeline, texts: &[&str]) -> Result<Self> {
        if let Self::Scores(trace) = &mut self {
            pipeline.chain.iter().try_for_each(|step| trace.apply(step.as_ref(), texts))?;
        } else if let Self::Entities(rows) = &mut self {
            let stays = |span: &mut Span| {
                let Some(score) = span.score else { return true };
                span.score = EntityStep::run(&pipeline.entity_steps, score);
                span.score.is_some()
            };
            rows.iter_mut().for_each(|spans| spans.retain_mut(stays));
        }
        Ok(self)
    }

    /// Checks a model's answers for a split's rows and puts them in the project's classes.
    pub(crate) fn align(pipeline: &Pipeline, split: SplitName, output: &Output, classes: &Classes) -> Result<Self> {
        Self::align_texts(pipeline, split, output, classes, &|row| pipeline.runner.model.place(split, row))
    }

    /// The same for any texts, each of which `place` names.
    pub(crate) fn align_texts(
        pipeline: &Pipeline,
        split: SplitName,
        output: &Output,
        classes: &Classes,
        place: &dyn Fn(usize) -> String,
    ) -> Result<Self> {
        let alignment = pipeline.alignments[split as usize]
            .as_ref()
            .ok_or_else(|| Unready::Absent(format!("the {} split has no predictions", split.name())))?;
        Ok(match output {
            Output::Scores(scores) => {
                let raw = alignment.scores(scores, classes, pipeline.logit_offset(), place)?;
                let steps =
                    if pipeline.uses_own_steps { alignment.own_steps(scores, classes, place)? } else { Vec::new() };
                Self::Scores(Trace { raw, steps })
            }
            Output::Ranked(rows) => {
                Self::Scores(Trace::new(alignment.ranked(rows, classes, pipeline.logit_offset(), place)?))
            }
            Output::Labels(labels) => Self::Labels(alignment.classes_of(labels.iter(), classes, place)?),
            Output::Entities(found) => {
                let mut spans = alignment.renamed(&found.spans);
                for (row, span) in
                    spans.iter_mut().enumerate().flat_map(|(row, spans)| spans.iter_mut().map(move |span| (row, span)))
                {
                    let unknown = || {
                        Error::new(
                            place(row),
                            format!("the type {:?} is not one that the model declared", span.kind),
                            "check the model's list of tags",
                        )
                    };
                    span.kind = classes.name(classes.find(&span.kind).ok_or_else(unknown)?).to_owned();
                }
                Self::Entities(spans)
            }
        })
    }
}

fn caveats(output: &Output, predicted: &Predicted, split: &Split, classes: &Classes) -> Vec<String> {
    let mut caveats = Vec::new();
    let Predicted::Scores(Trace { raw, .. }) = predicted else { return caveats };
    match output {
        Output::Ranked(rows) if rows.iter().any(|listed| listed.len() + 1 < classes.real().len()) => {
            caveats.push("only the best classes of each row are listed, and the rest share the remaining probability evenly; Brier score and log loss rest on that".into());
        }
        Output::Scores(scores) if scores.truncated.contains(&true) => {
            let count = scores.truncated.iter().filter(|&&cut| cut).count();
            caveats.push(format!(
                "{count} of {} texts are longer than the model can read, and were truncated",
                split.rows()
            ));
        }
        _ => {}
    }
    if raw.activation == Activation::Sigmoid {
        caveats.push("the scores do not sum to 1, so each class is taken to be scored on its own".into());
    }
    let overruled =
        raw.preds.iter().zip(&raw.top).filter(|(pred, top)| pred != top && **pred != classes.rejection()).count();
    if overruled > 0 {
        caveats.push(format!("in {overruled} row(s) the stated prediction is not the class with the highest score, and the stated one is used; if that is unexpected, check the class order"));
    }
    caveats
}

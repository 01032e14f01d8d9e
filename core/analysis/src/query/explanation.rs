//! Which words of a text matter to a pipeline. Nothing here is stored.

use std::ops::Range;

use azimuth_contracts::{Batch, Saliency};
use azimuth_domain::{Input, Result, Unready};
use azimuth_engine::{Analysis, Engine};
use azimuth_postprocessing::Span;
use azimuth_project::{Project, Scope, pipeline::Predicted};

use crate::analyses::saliency::{self, Gradients, is_word_part};

/// A longer text has its words left out several at a time.
const MOST_OCCLUSIONS: usize = 128;

/// How well the answer for one text, from which these code points were left out, supports the original answer.
type Support<'a> = &'a dyn Fn(&Predicted, usize, Range<usize>) -> f32;

/// How the importance of words was measured.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// By the gradient at each token's embedding.
    Gradients,
    /// By how far the best class's probability moves when each word is left out.
    Occlusion,
}

/// What matters in one text.
#[derive(Clone, Debug)]
pub struct Explanation {
    /// How it was measured.
    pub method: Method,
    /// Each token's or word's share.
    pub saliency: Saliency,
}

/// What matters in each text: by gradients if the model gives them, and otherwise by occlusion.
pub fn explain(project: &Project, pipeline: usize, inputs: &[Input]) -> Result<Vec<Explanation>, Unready> {
    project.needs_classes().map_or(Ok(()), Err)?;
    let runner = &project.pipelines[pipeline].runner;
    if runner.model.abilities().gradients {
        let all = runner.model.saliency(Batch::of_inputs(inputs))?;
        return Ok(all.into_iter().map(|saliency| Explanation { method: Method::Gradients, saliency }).collect());
    }
    inputs
        .iter()
        .map(|&input| Ok(Explanation { method: Method::Occlusion, saliency: occlude(project, pipeline, input)? }))
        .collect()
}

fn occlude(project: &Project, pipeline: usize, input: Input) -> Result<Saliency, Unready> {
    occlude_for(project, pipeline, input, &|answers, row, _| match answers {
        Predicted::Scores(trace) => trace.raw.probs[[row, trace.raw.top[0] as usize]],
        other => f32::from(other.decision(row) == other.decision(0)),
    })
}

/// What matters for one of a text's predicted entities: how far leaving out each word moves the score of what
/// remains of it with its type.
pub fn explain_entity(project: &Project, pipeline: usize, input: Input, entity: &Span) -> Result<Explanation, Unready> {
    let support = |answers: &Predicted, row: usize, gap: Range<usize>| {
        let moved = |at: usize| at - at.min(gap.end).saturating_sub(gap.start);
        let remains = |span: &&Span| {
            span.kind == entity.kind && span.start.max(moved(entity.start)) < span.end.min(moved(entity.end))
        };
        answers
            .entities(row)
            .unwrap_or_default()
            .iter()
            .filter(remains)
            .map(|span| span.score.unwrap_or(1.0))
            .fold(0.0, f32::max)
    };
    Ok(Explanation { method: Method::Occlusion, saliency: occlude_for(project, pipeline, input, &support)? })
}

fn occlude_for(project: &Project, pipeline: usize, input: Input, support: Support) -> Result<Saliency, Unready> {
    let characters: Vec<char> = input.text.chars().collect();
    let offsets = word_groups(&characters);
    // A word takes the space after it along, unless that is the only one between its neighbours.
    let gap = |&(start, end): &(usize, usize)| {
        let follows_space = characters[..start].last().is_none_or(|c| c.is_whitespace());
        start..end + characters[end..].iter().take_while(|c| follows_space && c.is_whitespace()).count()
    };
    let gaps: Vec<Range<usize>> = offsets.iter().map(gap).collect();
    let without = |gap: &Range<usize>| {
        String::from_iter(characters[..gap.start].iter().chain(&characters[gap.end..])).trim_end().to_owned()
    };
    let edited: Vec<String> = gaps.iter().map(without).collect();
    let inputs: Vec<Input> = [input].into_iter().chain(edited.iter().map(|text| Input { text, ..input })).collect();
    let answers = project.answer_raw(pipeline, &inputs)?;
    let whole = support(&answers, 0, 0..0);
    let changes: Vec<f32> =
        gaps.into_iter().zip(1..).map(|(gap, row)| (whole - support(&answers, row, gap)).abs()).collect();
    let total = changes.iter().sum::<f32>().max(f32::MIN_POSITIVE);
    Ok(Saliency {
        tokens: offsets.iter().map(|&(start, end)| characters[start..end].iter().collect()).collect(),
        scores: changes.iter().map(|change| change / total).collect(),
        offsets,
    })
}

/// The extents of a text's words and signs, or of runs of them if there are too many.
fn word_groups(characters: &[char]) -> Vec<(usize, usize)> {
    let (mut words, mut start) = (Vec::new(), 0);
    for piece in characters.chunk_by(|&a, &b| is_word_part(a) && is_word_part(b)) {
        words.extend((!piece[0].is_whitespace()).then_some((start, start + piece.len())));
        start += piece.len();
    }
    words.chunks(words.len().div_ceil(MOST_OCCLUSIONS).max(1)).map(|run| (run[0].0, run[run.len() - 1].1)).collect()
}

/// What matters in one row. It is computed now unless the split's saliency is ready.
pub fn explain_row(engine: &Engine, scope: Scope, row: usize) -> Result<Explanation, Unready> {
    let project = &engine.project;
    let pipeline = scope.pipeline.ok_or(Unready::Off("it needs a pipeline".into()))?;
    if let Ok(stored) = engine.result::<Gradients>(scope) {
        return Ok(Explanation { method: Method::Gradients, saliency: stored.rows[row].clone() });
    }
    let obstacle = if project.pipelines[pipeline].abilities().gradients {
        Gradients::obstacle(project, scope)
    } else {
        saliency::turned_off(project).or_else(|| project.skips("saliency"))
    };
    obstacle.map_or(Ok(()), Err)?;
    let input = project.require_split(scope.split)?.input(row);
    explain(project, pipeline, &[input])?.pop().ok_or(Unready::Pending)
}

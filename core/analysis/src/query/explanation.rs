//! A pipeline's answers for texts that are not rows, and which of their words matter. Nothing here is stored.

use std::ops::Range;

use azimuth_contracts::{Batch, Saliency};
use azimuth_formats::Result;
use azimuth_postprocessing::Span;

use crate::{
    Project,
    analyses::{
        evaluation::Predicted,
        saliency::{self, Gradients, is_word_part},
    },
    engine::{Analysis, Scope, Unready},
    query::View,
};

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

impl Project {
    fn answer_raw(&self, pipeline: usize, texts: &[&str]) -> Result<Predicted, Unready> {
        let pipeline = &self.pipelines[pipeline];
        if !pipeline.abilities().new_text {
            return Err(Unready::Absent(
                "saved predictions cannot answer for new text; give the model with --model".into(),
            ));
        }
        let output = pipeline.runner.model.predict(Batch::of_texts(texts))?;
        Ok(Predicted::align_texts(pipeline, self.splits[0].name, &output, &self.classes, &|_| pipeline.description())?)
    }

    /// A pipeline's answers for any texts, after its chain.
    pub fn answer(&self, pipeline: usize, texts: &[&str]) -> Result<Predicted, Unready> {
        Ok(self.answer_raw(pipeline, texts)?.postprocess(&self.pipelines[pipeline], texts)?)
    }

    /// What matters in each text: by gradients if the model gives them, and otherwise by occlusion.
    pub fn explain(&self, pipeline: usize, texts: &[&str]) -> Result<Vec<Explanation>, Unready> {
        self.needs_classes().map_or(Ok(()), Err)?;
        let runner = &self.pipelines[pipeline].runner;
        if runner.model.abilities().gradients {
            let all = runner.model.saliency(Batch::of_texts(texts))?;
            return Ok(all.into_iter().map(|saliency| Explanation { method: Method::Gradients, saliency }).collect());
        }
        texts
            .iter()
            .map(|text| Ok(Explanation { method: Method::Occlusion, saliency: self.occlude(pipeline, text)? }))
            .collect()
    }

    fn occlude(&self, pipeline: usize, text: &str) -> Result<Saliency, Unready> {
        self.occlude_for(pipeline, text, &|answers, row, _| match answers {
            Predicted::Scores(trace) => trace.raw.probs[[row, trace.raw.top[0] as usize]],
            other => f32::from(other.decision(row) == other.decision(0)),
        })
    }

    /// What matters for one of a text's predicted entities: how far leaving out each word moves the score of what
    /// remains of it with its type.
    pub fn explain_entity(&self, pipeline: usize, text: &str, entity: &Span) -> Result<Explanation, Unready> {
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
        Ok(Explanation { method: Method::Occlusion, saliency: self.occlude_for(pipeline, text, &support)? })
    }

    fn occlude_for(&self, pipeline: usize, text: &str, support: Support) -> Result<Saliency, Unready> {
        let characters: Vec<char> = text.chars().collect();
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
        let texts: Vec<&str> = [text].into_iter().chain(edited.iter().map(String::as_str)).collect();
        let answers = self.answer_raw(pipeline, &texts)?;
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

impl View<'_> {
    /// What matters in one row. It is computed now unless the split's saliency is ready.
    pub fn explain(&self, row: usize) -> Result<Explanation, Unready> {
        let project = &self.engine.project;
        let pipeline = self.scope.pipeline.ok_or(Unready::Off("it needs a pipeline".into()))?;
        if let Ok(stored) = self.engine.result::<Gradients>(self.scope) {
            return Ok(Explanation { method: Method::Gradients, saliency: stored.rows[row].clone() });
        }
        let obstacle = match project.pipelines[pipeline].abilities().gradients {
            true => Gradients::obstacle(project, Scope::new(self.scope.split, pipeline)),
            false => saliency::turned_off(project).or_else(|| project.skips("saliency")),
        };
        obstacle.map_or(Ok(()), Err)?;
        project.explain(pipeline, &[self.split.texts.get(row)])?.pop().ok_or(Unready::Pending)
    }
}

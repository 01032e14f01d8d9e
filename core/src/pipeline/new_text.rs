//! A pipeline's answers for texts that are not rows, and which of their words matter. Nothing here is stored.

use azimuth_contracts::{Batch, Saliency};
use azimuth_formats::Result;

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
        let characters: Vec<char> = text.chars().collect();
        let offsets = word_groups(&characters);
        let without = |&(start, end): &(usize, usize)| {
            let (before, after): (String, String) =
                (characters[..start].iter().collect(), characters[end..].iter().collect());
            let is_gap = before.is_empty() || before.ends_with(char::is_whitespace);
            format!("{before}{}", if is_gap { after.trim_start() } else { &after }).trim_end().to_owned()
        };
        let edited: Vec<String> = offsets.iter().map(without).collect();
        let texts: Vec<&str> = [text].into_iter().chain(edited.iter().map(String::as_str)).collect();
        let answers = self.answer_raw(pipeline, &texts)?;
        let support = |row: usize| match &answers {
            Predicted::Scores(trace) => trace.raw.probs[[row, trace.raw.top[0] as usize]],
            other => f32::from(other.decision(row) == other.decision(0)),
        };
        let changes: Vec<f32> = (1..texts.len()).map(|row| (support(0) - support(row)).abs()).collect();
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

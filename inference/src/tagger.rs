//! Token classification, from texts of any length to entities.

use std::ops::Range;

use azimuth_postprocessing::{Activation, Aggregation, CodePoints, Piece, Span, aggregate, argmax, merge_windows};
use ndarray::Array2;
use tokenizers::Encoding;

use crate::{
    Checkpoint, Error, Result, RunOptions,
    network::{self, Network},
    tokenizer::Tokenizer,
};

/// How many tokens neighbouring windows share.
const WINDOW_OVERLAP: usize = 128;

/// A loaded token classifier.
pub struct Tagger {
    tokenizer: Tokenizer,
    network: Box<dyn Network>,
    tags: Vec<String>,
}

impl Tagger {
    /// Loads the tokenizer and the weights.
    pub fn load(checkpoint: &Checkpoint, options: RunOptions) -> Result<Self> {
        let (tokenizer, network) = rayon::join(|| Tokenizer::load(checkpoint), || network::load(checkpoint, options));
        Ok(Self { tokenizer: tokenizer?, network: network?, tags: checkpoint.labels().to_vec() })
    }

    /// The entities of each text. Texts beyond the model's length run in overlapping windows.
    pub fn tag(&self, texts: &[&str], aggregation: Aggregation) -> Result<Vec<Vec<Span>>> {
        let encodings = self.tokenizer.encode(texts)?;
        let windows_of = |(text, tokens): (usize, &Encoding)| {
            windows(tokens.len(), self.tokenizer.capacity).map(move |window| (text, window))
        };
        let windows: Vec<(usize, Range<usize>)> = encodings.iter().enumerate().flat_map(windows_of).collect();
        let sequences: Vec<Vec<u32>> = windows
            .iter()
            .map(|(text, window)| self.tokenizer.frame(&encodings[*text].get_ids()[window.clone()]))
            .collect();

        let points: Vec<CodePoints> = texts.iter().map(|text| CodePoints::new(text)).collect();
        let mut entities = vec![Vec::new(); texts.len()];
        for ((text, window), logits) in windows.into_iter().zip(self.network.run(&sequences)?) {
            if logits.iter().any(|logit| !logit.is_finite()) {
                // Left alone, a NaN would read as "no entity".
                return Err(Error::NotFinite { text });
            }
            let pieces =
                self.pieces(&points[text], &encodings[text], window, &Activation::Softmax.probabilities(logits));
            entities[text].extend(aggregate(&pieces, aggregation));
        }
        Ok(entities.into_iter().map(merge_windows).collect())
    }

    fn pieces(
        &self,
        text: &CodePoints,
        tokens: &Encoding,
        window: Range<usize>,
        probabilities: &Array2<f32>,
    ) -> Vec<Piece<'_>> {
        let mut pieces: Vec<Piece> = Vec::new();
        let mut previous_word = None;
        for (token, scores) in window.zip(probabilities.rows().into_iter().skip(self.tokenizer.prefix_length())) {
            let (start_byte, end_byte) = tokens.get_offsets()[token];
            let (start, end) = text.covering(start_byte, end_byte);
            // Byte-level and SentencePiece tokens can carry the space before them.
            let surface = text.slice(start, end).trim_start();
            if surface.is_empty() {
                continue;
            }
            let start = end - surface.chars().count();
            // SentencePiece calls "Paris," one word; an entity should not take the comma.
            let stands_alone = !self.tokenizer.splits_punctuation() && !surface.chars().any(char::is_alphanumeric);
            let word = tokens.get_word_ids()[token].filter(|_| !stands_alone);
            let shares_character = pieces.last().is_some_and(|previous| start < previous.end);
            let best = argmax(scores.iter().copied());
            let continues_word = shares_character || (word.is_some() && word == previous_word);
            pieces.push(Piece { start, end, continues_word, tag: &self.tags[best], score: scores[best] });
            previous_word = word;
        }
        pieces
    }
}

/// Token ranges of at most `capacity` that cover a text.
fn windows(tokens: usize, capacity: usize) -> impl Iterator<Item = Range<usize>> {
    let overlap = WINDOW_OVERLAP.min(capacity / 2);
    let starts =
        (0..tokens).step_by(capacity - overlap).take_while(move |&start| start == 0 || start + overlap < tokens);
    starts.map(move |start| start..tokens.min(start + capacity))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_overlap_and_reach_the_end() {
        assert_eq!(windows(1247, 510).collect::<Vec<_>>(), [0..510, 382..892, 764..1247]);
        assert_eq!(windows(510, 510).count(), 1);
        assert_eq!(windows(0, 510).count(), 0);
        for (tokens, capacity) in (1..90).flat_map(|tokens| (1..20).map(move |capacity| (tokens, capacity))) {
            let all: Vec<_> = windows(tokens, capacity).collect();
            assert!(
                (0..tokens).all(|token| all.iter().any(|window| window.contains(&token))),
                "{tokens} in {capacity}"
            );
            assert!(all.iter().all(|window| window.len() <= capacity));
        }
    }
}

//! Sequence classification.

use azimuth_postprocessing::{Activation, CodePoints};
use ndarray::Array2;
use tokenizers::Encoding;

use crate::{
    Checkpoint, Error, Result, RunOptions,
    network::{self, Network},
    tokenizer::Tokenizer,
};

/// A loaded sequence classifier.
pub struct Classifier {
    tokenizer: Tokenizer,
    network: Box<dyn Network>,
    classes: usize,
    scoring: Activation,
}

/// A classifier's answer for some texts.
pub struct Classified {
    /// One row per text, one column per class.
    pub logits: Array2<f32>,
    /// How the logits become probabilities.
    pub activation: Activation,
    /// Which texts were longer than the model can read.
    pub truncated: Vec<bool>,
}

/// How much each token of one text matters to the prediction.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Saliency {
    /// The tokens that the model read, special ones included.
    pub tokens: Vec<String>,
    /// Each token's code points in the text; empty for a special token.
    pub offsets: Vec<(usize, usize)>,
    /// Each token's share. They sum to 1.
    pub scores: Vec<f32>,
}

impl Classifier {
    /// Loads the tokenizer and the weights.
    pub fn load(checkpoint: &Checkpoint, options: RunOptions) -> Result<Self> {
        let (tokenizer, network) = rayon::join(|| Tokenizer::load(checkpoint), || network::load(checkpoint, options));
        Ok(Self {
            tokenizer: tokenizer?,
            network: network?,
            classes: checkpoint.labels().len(),
            scoring: checkpoint.architecture.scoring,
        })
    }

    /// Scores any number of texts.
    pub fn classify(&self, texts: &[&str]) -> Result<Classified> {
        let encodings = self.tokenizer.encode(texts)?;
        self.answer(&encodings, self.network.run(&self.tokenizer.sequences(&encodings))?)
    }

    /// Scores texts with dropout on. A text and a seed always give the same scores.
    pub fn sample(&self, texts: &[&str], seeds: &[u64]) -> Result<Classified> {
        let encodings = self.tokenizer.encode(texts)?;
        self.answer(&encodings, self.network.sample(&self.tokenizer.sequences(&encodings), seeds)?)
    }

    fn answer(&self, encodings: &[Encoding], logits: Vec<Array2<f32>>) -> Result<Classified> {
        if let Some(text) = logits.iter().position(|row| row.iter().any(|logit| !logit.is_finite())) {
            return Err(Error::NotFinite { text });
        }
        Ok(Classified {
            logits: Array2::from_shape_fn((logits.len(), self.classes), |(row, class)| logits[row][[0, class]]),
            activation: self.scoring,
            truncated: encodings.iter().map(|tokens| tokens.len() > self.tokenizer.capacity).collect(),
        })
    }

    /// The length of the loss's gradient at each token's word embedding, taking the top class as the label.
    pub fn saliency(&self, texts: &[&str]) -> Result<Vec<Saliency>> {
        let encodings = self.tokenizer.encode(texts)?;
        let sequences = self.tokenizer.sequences(&encodings);
        let of_text = |(text, norms): (usize, Vec<f32>)| {
            let (total, points): (f32, _) = (norms.iter().sum(), CodePoints::new(texts[text]));
            if !total.is_finite() {
                return Err(Error::NotFinite { text });
            }
            let mut offsets = vec![(0, 0); self.tokenizer.prefix_length()];
            offsets.extend(
                encodings[text].get_offsets()[self.tokenizer.kept(encodings[text].len())]
                    .iter()
                    .map(|&(start, end)| points.covering(start, end)),
            );
            offsets.resize(norms.len(), (0, 0));
            let share = |norm: &f32| if total > 0.0 { norm / total } else { (norms.len() as f32).recip() };
            Ok(Saliency {
                tokens: self.tokenizer.names(&sequences[text]),
                offsets,
                scores: norms.iter().map(share).collect(),
            })
        };
        self.network.gradient_norms(&sequences)?.into_iter().enumerate().map(of_text).collect()
    }
}

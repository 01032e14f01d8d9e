//! Sequence classification.

use azimuth_postprocessing::Activation;
use ndarray::Array2;

use crate::{Checkpoint, Result, RunOptions, stock::Stock, tokenizer::Tokenizer};

/// A loaded sequence classifier.
pub struct Classifier {
    tokenizer: Tokenizer,
    network: Stock,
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

impl Classifier {
    /// Loads the tokenizer and the weights.
    pub fn load(checkpoint: &Checkpoint, options: RunOptions) -> Result<Self> {
        Ok(Self {
            tokenizer: Tokenizer::load(checkpoint)?,
            network: Stock::load(checkpoint, options)?,
            classes: checkpoint.labels().len(),
            scoring: checkpoint.architecture.scoring,
        })
    }

    /// Scores any number of texts.
    pub fn classify(&self, texts: &[&str]) -> Result<Classified> {
        let encodings = self.tokenizer.encode(texts)?;
        let sequences: Vec<Vec<u32>> = encodings
            .iter()
            .map(|tokens| self.tokenizer.frame(&tokens.get_ids()[self.tokenizer.kept(tokens.len())]))
            .collect();
        let logits = self.network.logits(&sequences)?;
        Ok(Classified {
            logits: Array2::from_shape_fn((texts.len(), self.classes), |(row, class)| logits[row][[0, class]]),
            activation: self.scoring,
            truncated: encodings.iter().map(|tokens| tokens.len() > self.tokenizer.capacity).collect(),
        })
    }
}

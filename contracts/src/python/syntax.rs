//! Parts of speech and dependencies, from the user's spaCy.

use std::sync::Arc;

use azimuth_domain::Result;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{
    Python,
    frames::Frame,
    worker::{Worker, malformed},
};

/// The distinct labels that a parser gave to one text's tokens.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Parse {
    /// Universal parts of speech, such as `VERB`.
    pub parts_of_speech: Vec<String>,
    /// Dependency labels, such as `nsubj`.
    pub dependencies: Vec<String>,
}

/// A spaCy model in a worker of its own. It is loaded when first asked to parse.
pub struct Parser {
    worker: Worker,
    model: String,
    /// A hash of the model's name and version, and of spaCy's.
    pub fingerprint: blake3::Hash,
}

impl Parser {
    /// Finds the model, or says what to install.
    pub fn find(python: Arc<Python>, model: &str) -> Result<Self> {
        let mut parser = Self { worker: Worker::new(python, None), model: model.into(), fingerprint: [0; 32].into() };
        let versions = parser.ask(json!({"op": "find_parser", "model": model}))?;
        parser.fingerprint = blake3::hash(format!("spacy {model} {versions}").as_bytes());
        Ok(parser)
    }

    /// One parse per text.
    pub fn parse(&self, texts: &[&str]) -> Result<Vec<Parse>> {
        let mut reply = self.ask(json!({"op": "parse", "model": self.model, "texts": texts}))?;
        let parses = serde_json::from_value(reply["rows"].take()).ok();
        parses.filter(|parses: &Vec<_>| parses.len() == texts.len()).ok_or_else(|| malformed(&self.model))
    }

    fn ask(&self, request: Value) -> Result<Value> {
        Ok(self.worker.call(&Frame::new(request, &[]), &|_| self.model.clone())?.header)
    }
}

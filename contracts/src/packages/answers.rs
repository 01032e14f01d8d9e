//! One text's answer, whatever form it came in.

use azimuth_postprocessing::Span;
use serde::{Deserialize, Serialize};

/// Why a reply cannot be read. The caller knows its place.
#[derive(Debug)]
pub struct Misfit {
    pub cause: String,
    pub fix: String,
}

impl Misfit {
    pub fn new(cause: impl Into<String>, fix: impl Into<String>) -> Self {
        Self { cause: cause.into(), fix: fix.into() }
    }

    pub fn at(self, place: &str) -> azimuth_domain::Error {
        azimuth_domain::Error::new(place, self.cause, self.fix)
    }
}

/// One text's answer. Every score is a probability.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Answer {
    Label(String),
    /// A score per class in the model's order, and the name of the predicted class if it stood beside them.
    Scores(Vec<f32>, Option<String>),
    /// Some or all of the classes by name.
    Named(Vec<(String, f32)>),
    Entities(#[serde(with = "as_tuples")] Vec<Span>),
}

mod as_tuples {
    use azimuth_postprocessing::Span;
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(spans: &[Span], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(spans.iter().map(|span| (span.start, span.end, &span.kind, span.score)))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Span>, D::Error> {
        let tuples = Vec::deserialize(deserializer)?;
        Ok(tuples.into_iter().map(|(start, end, kind, score)| Span { start, end, kind, score }).collect())
    }
}

impl Answer {
    /// The kind of answer, in words.
    pub fn form(&self) -> String {
        match self {
            Self::Label(_) => "a class name".into(),
            Self::Scores(scores, _) => format!("{} score{}", scores.len(), if scores.len() == 1 { "" } else { "s" }),
            Self::Named(_) => "named scores".into(),
            Self::Entities(_) => "entities".into(),
        }
    }

    /// Whether two answers agree, given when two scores do.
    pub fn agrees_with(&self, other: &Self, close: impl Fn(f32, f32) -> bool) -> bool {
        match (self, other) {
            (Self::Label(one), Self::Label(other)) => one == other,
            (Self::Scores(one, _), Self::Scores(other, _)) => {
                one.len() == other.len() && one.iter().zip(other).all(|(&a, &b)| close(a, b))
            }
            (Self::Named(one), Self::Named(other)) => {
                let is_matched = |(name, a): &(String, f32)| other.iter().any(|(own, b)| own == name && close(*a, *b));
                one.len() == other.len() && one.iter().all(is_matched)
            }
            (Self::Entities(one), Self::Entities(other)) => {
                let is_matched = |a: &Span| {
                    other.iter().any(|b| {
                        (a.start, a.end, &a.kind) == (b.start, b.end, &b.kind)
                            && close(a.score.unwrap_or(1.0), b.score.unwrap_or(1.0))
                    })
                };
                one.len() == other.len() && one.iter().all(is_matched)
            }
            _ => false,
        }
    }
}

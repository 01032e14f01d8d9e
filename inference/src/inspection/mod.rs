//! What a look inside a model gives, whichever code runs the model.

mod changes;
mod inspector;
mod statistics;

pub use changes::{Base, Change, ChangeKind};
pub use inspector::Inspector;
use serde::{Deserialize, Serialize};
pub use statistics::Statistics;

/// Numbers of any rank.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Values {
    /// The length of each axis.
    pub shape: Vec<usize>,
    /// The numbers, with the last axis varying fastest.
    pub numbers: Vec<f32>,
}

impl From<ndarray::Array2<f32>> for Values {
    fn from(matrix: ndarray::Array2<f32>) -> Self {
        Self { shape: matrix.shape().into(), numbers: matrix.iter().copied().collect() }
    }
}

/// One call of a module.
#[derive(Clone, Debug)]
pub struct Call {
    /// The module's dotted name.
    pub name: String,
    /// Its kind, as PyTorch would call it.
    pub kind: String,
    /// What each axis of its output counts. `token`, `query` and `key` count tokens, and `class` classes.
    pub axes: Vec<String>,
    /// Its output.
    pub output: Values,
    /// The gradient at its output, if one reaches it.
    pub gradient: Option<Values>,
}

/// A weight or a bias.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Parameter {
    /// Its module's name, a dot, and its own.
    pub name: String,
    /// The length of each axis.
    pub shape: Vec<usize>,
    /// Whether it is being trained, where that is known.
    pub trains: Option<bool>,
    /// Its values in short.
    pub values: Statistics,
    /// Its gradient in short, if a backward pass of the user's left one.
    pub gradient: Option<Statistics>,
}

/// An assertion that does not hold.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Breach {
    /// The assertion's name.
    pub assertion: String,
    /// The first module that breaks it.
    pub module: String,
    /// What was found there.
    pub message: String,
}

/// One pass through a model.
#[derive(Clone, Debug, Default)]
pub struct Recording {
    /// The tokens that the model read, if they are known.
    pub tokens: Vec<String>,
    /// The model's classes or tags, if they are known.
    pub classes: Vec<String>,
    /// The calls, in the order that they ended.
    pub calls: Vec<Call>,
    /// Every parameter.
    pub parameters: Vec<Parameter>,
    /// What the gradients are of, as in "the top class's logit".
    pub gradient_of: Option<String>,
    /// The assertions that the recorder checked itself.
    pub checked: Vec<String>,
    /// Those of them that do not hold.
    pub breaches: Vec<Breach>,
    /// What the recording leaves out.
    pub notes: Vec<String>,
}

/// A stretch of one pass that was spent in one module and in none of those inside it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Stretch {
    /// The module's dotted name.
    pub name: String,
    /// The operation.
    pub kind: String,
    /// The seconds from the start of the pass to its own.
    pub start: f64,
    /// How long it took.
    pub seconds: f64,
    /// The multiplications and additions of its matrix products.
    pub operations: u64,
    /// The bytes of its output.
    pub bytes: u64,
}

/// A timed pass.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Timing {
    /// The whole pass, by a clock of its own.
    pub seconds: f64,
    /// Its parts, in order.
    pub stretches: Vec<Stretch>,
}

/// The module that a parameter or another module belongs to.
pub fn parent_of(name: &str) -> &str {
    name.rsplit_once('.').map_or("", |(parent, _)| parent)
}

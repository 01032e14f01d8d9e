//! Settings of the model inspector.

use serde::{Deserialize, Serialize};

/// The built-in assertions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Assertion {
    /// No value is NaN.
    Nan,
    /// No value is infinite.
    Inf,
    /// Every bound of the config holds.
    Bounds,
    /// Not too many of an activation's units are always zero.
    Dead,
    /// Not too many of an activation's units are always at a limit.
    Saturated,
    /// No gradient is far smaller than at the model's output.
    Vanishing,
    /// No gradient is far larger than at the model's output.
    Exploding,
}

/// Which of a module's tensors a bound limits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Bounded {
    /// Its output.
    #[default]
    Output,
    /// The gradient at its output.
    Gradient,
    /// Its own parameters.
    Weights,
}

/// Limits on the values of some modules.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Bound {
    /// A module's dotted name, in which `*` stands for anything.
    pub module: String,
    /// What is limited.
    #[serde(default)]
    pub of: Bounded,
    /// The least that a value may be.
    pub min: Option<f64>,
    /// The most that a value may be.
    pub max: Option<f64>,
}

/// The config's `inspector` field.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct InspectorSettings {
    /// The checkpoint that the models were tuned from.
    pub against: Option<String>,
    /// The user's own limits.
    pub bounds: Vec<Bound>,
    /// The assertions to leave out.
    pub skip: Vec<Assertion>,
    /// The greatest share of an activation's units that may be dead, or saturated.
    pub idle_share: f64,
    /// The least that a gradient's largest value may be, as a multiple of that at the output.
    pub vanishing: f64,
    /// The most that it may be.
    pub exploding: f64,
}

impl Default for InspectorSettings {
    fn default() -> Self {
        Self { against: None, bounds: Vec::new(), skip: Vec::new(), idle_share: 0.95, vanishing: 1e-9, exploding: 1e4 }
    }
}

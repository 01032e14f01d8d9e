//! Settings of the model inspector.

use serde::{Deserialize, Deserializer, Serialize, de::Error};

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
    #[serde(deserialize_with = "bounds")]
    pub bounds: Vec<Bound>,
    /// The assertions to leave out.
    pub skip: Vec<Assertion>,
    /// The greatest share of an activation's units that may be dead, or saturated.
    #[serde(deserialize_with = "share")]
    pub idle_share: f64,
    /// The least that a gradient's largest value may be, as a multiple of that at the output.
    #[serde(deserialize_with = "share")]
    pub vanishing: f64,
    /// The most that it may be.
    #[serde(deserialize_with = "multiple")]
    pub exploding: f64,
}

fn share<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    match f64::deserialize(deserializer)? {
        share @ 0.0..=1.0 => Ok(share),
        other => Err(Error::custom(format!("expected a number from 0 to 1, not {other}"))),
    }
}

fn multiple<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    match f64::deserialize(deserializer)? {
        multiple @ 1.0.. => Ok(multiple),
        other => Err(Error::custom(format!("expected a number of at least 1, not {other}"))),
    }
}

fn bounds<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Bound>, D::Error> {
    let check = |bound: Bound| match (bound.min, bound.max) {
        (None, None) => Err(Error::custom(format!("the bound on {:?} needs a min or a max", bound.module))),
        (Some(min), Some(max)) if min > max => {
            Err(Error::custom(format!("the bound on {:?} has a min above its max", bound.module)))
        }
        _ => Ok(bound),
    };
    Vec::deserialize(deserializer)?.into_iter().map(check).collect()
}

impl Default for InspectorSettings {
    fn default() -> Self {
        Self { against: None, bounds: Vec::new(), skip: Vec::new(), idle_share: 0.95, vanishing: 1e-9, exploding: 1e4 }
    }
}

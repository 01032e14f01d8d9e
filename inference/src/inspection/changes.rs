//! What fine-tuning changed in each tensor.

use std::collections::HashSet;

use candle_core::{DType, Tensor};
use serde::Serialize;

use super::Values;
use crate::{Checkpoint, Result, weights::Weights};

/// What became of a tensor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum ChangeKind {
    /// The base lacks it.
    New,
    /// Only the base has it.
    Removed,
    /// The two have it in different shapes.
    Reshaped,
    /// Some value differs.
    Changed,
    /// Every value is the base's, or the base's rounded to 16 bits.
    Untouched,
}

/// One tensor against the base's.
#[derive(Clone, Debug, Serialize)]
pub struct Change {
    /// Its name in the model; for a removed one, in the base.
    pub name: String,
    /// What became of it.
    pub kind: ChangeKind,
    /// Its shape in the model.
    pub shape: Option<Vec<usize>>,
    /// Its shape in the base.
    pub base_shape: Option<Vec<usize>>,
    /// The length of the difference.
    pub distance: Option<f64>,
    /// The length of the base's tensor.
    pub base_length: Option<f64>,
    /// The one over the other, unless the base's is all zeros.
    pub relative: Option<f64>,
    /// The greatest difference of one value.
    pub largest: Option<f64>,
}

/// The checkpoint that a model was tuned from.
pub struct Base(Weights);

impl Base {
    /// Opens its weights.
    pub fn open(checkpoint: &Checkpoint) -> Result<Self> {
        Weights::open(checkpoint).map(Self)
    }

    /// Compares one tensor of the model with the base's of the same name, whatever prefix its family gives it.
    pub fn compare(&self, name: &str, values: &Values) -> Result<Change> {
        let (common, shape) = (self.0.common_name(name), Some(values.shape.clone()));
        let new = Change {
            name: name.into(),
            kind: ChangeKind::New,
            shape,
            base_shape: None,
            distance: None,
            base_length: None,
            relative: None,
            largest: None,
        };
        if !self.0.contains(&common) {
            return Ok(new);
        }
        let base = self.0.tensor(&common)?;
        let reshaped = Change { kind: ChangeKind::Reshaped, base_shape: Some(base.dims().into()), ..new };
        if base.dims() != values.shape {
            return Ok(reshaped);
        }
        let numbers = |tensor: &Tensor| tensor.flatten_all()?.to_vec1::<f32>();
        let (own, before) = (&values.numbers, numbers(&base)?);
        let is_rounded = |(dtype, low_bits): (DType, u32)| {
            own.iter().all(|number| number.to_bits().trailing_zeros() >= low_bits)
                && base
                    .to_dtype(dtype)
                    .and_then(|short| numbers(&short.to_dtype(DType::F32)?))
                    .is_ok_and(|short| short == *own)
        };
        let is_same = *own == before || [(DType::F16, 13), (DType::BF16, 16)].into_iter().any(is_rounded);
        let steps = || own.iter().zip(&before).map(|(after, before)| f64::from(*after) - f64::from(*before));
        let distance = if is_same { 0.0 } else { steps().map(|step| step * step).sum::<f64>().sqrt() };
        let length = before.iter().map(|&number| f64::from(number).powi(2)).sum::<f64>().sqrt();
        Ok(Change {
            kind: if is_same { ChangeKind::Untouched } else { ChangeKind::Changed },
            distance: Some(distance),
            base_length: Some(length),
            relative: (length > 0.0).then(|| distance / length),
            largest: Some(if is_same { 0.0 } else { steps().fold(0.0, |most, step| step.abs().max(most)) }),
            ..reshaped
        })
    }

    /// The base's tensors that a model with these names lacks.
    pub fn removed<'a>(&self, names: impl Iterator<Item = &'a str>) -> Result<Vec<Change>> {
        let kept: HashSet<String> = names.map(|name| self.0.common_name(name)).collect();
        let removed = |common: &str| {
            let (name, base_shape) = (self.0.own_name(common).into(), Some(self.0.tensor(common)?.dims().into()));
            Ok(Change {
                name,
                kind: ChangeKind::Removed,
                shape: None,
                base_shape,
                distance: None,
                base_length: None,
                relative: None,
                largest: None,
            })
        };
        self.0.parameter_names().into_iter().filter(|common| !kept.contains(*common)).map(removed).collect()
    }
}

//! The operations that an encoder is made of.

use ndarray::Array2;

use super::batches::Batching;
use crate::{
    Result,
    kernels::{Attention, Nonlinearity, ScaleWeights, View},
};

/// A dense layer's weights as they are stored: one row per output.
pub struct DenseWeights<'a> {
    /// The layers that it is made of, by BERT's names.
    pub names: &'a [&'a str],
    pub weights: View<'a>,
    pub bias: Option<Vec<f32>>,
    /// Use the transpose, which carries a gradient from the layer's outputs to its inputs.
    pub transposed: bool,
    /// The layer does so little of the work that a lower precision would only add error.
    pub is_minor: bool,
}

/// What follows a dense layer, so that a backend can do it in the same pass.
pub enum Then<'a, M> {
    Nothing,
    Add(&'a M),
    Apply(Nonlinearity),
}

/// A backend. Matrices have one row per token, with the sequences of a batch end to end.
pub trait Operations: Send + Sync {
    type Matrix;
    type Dense: Send + Sync;
    type Norm: Send + Sync;
    const BATCHING: Batching;

    fn load_dense(&self, layer: DenseWeights) -> Result<Self::Dense>;
    fn load_norm(&self, name: &str, scale: Vec<f32>, shift: Vec<f32>, epsilon: f32) -> Result<Self::Norm>;

    /// A matrix whose rows `fill` writes in full.
    fn matrix(&self, rows: usize, columns: usize, fill: impl FnMut(usize, &mut [f32])) -> Result<Self::Matrix>;
    fn read(&self, matrix: &Self::Matrix) -> Result<Array2<f32>>;
    /// Some rows; zeros where the index is `None`.
    fn pick_rows(&self, matrix: &Self::Matrix, rows: &[Option<usize>]) -> Result<Self::Matrix>;
    /// `values` times `factors`, element by element, plus `terms`.
    fn scale_and_add(
        &self,
        values: Self::Matrix,
        factors: &Self::Matrix,
        terms: Option<&Self::Matrix>,
    ) -> Result<Self::Matrix>;

    fn dense(&self, layer: &Self::Dense, input: &Self::Matrix, then: Then<Self::Matrix>) -> Result<Self::Matrix>;
    fn activate(&self, nonlinearity: Nonlinearity, input: &Self::Matrix) -> Result<Self::Matrix>;
    fn normalise(&self, norm: &Self::Norm, input: &Self::Matrix) -> Result<Self::Matrix>;
    fn attend(&self, attention: &Attention<Self::Matrix>, dropout: Option<ScaleWeights>) -> Result<Self::Matrix>;

    // Each of these takes an operation's input and the gradient of its output, and gives the gradient of its input.
    fn activate_backward(
        &self,
        nonlinearity: Nonlinearity,
        input: &Self::Matrix,
        gradient: Self::Matrix,
    ) -> Result<Self::Matrix>;
    fn normalise_backward(
        &self,
        norm: &Self::Norm,
        input: &Self::Matrix,
        gradient: Self::Matrix,
    ) -> Result<Self::Matrix>;
    fn attend_backward(
        &self,
        attention: &Attention<Self::Matrix>,
        gradient: &Self::Matrix,
    ) -> Result<(Self::Matrix, Self::Matrix)>;
}

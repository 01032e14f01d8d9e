//! The encoder's operations on candle tensors, which is how it runs on a GPU.

use candle_core::{D, DType, Device, Tensor};
use ndarray::Array2;

use super::{
    batches::Batching,
    operations::{DenseWeights, Operations, Then},
};
use crate::{
    Result,
    kernels::{Attention, Nonlinearity, ScaleWeights, Segment},
};

/// A device, and the type that dense layers multiply in. Everything else is f32.
pub struct Tensors {
    pub device: Device,
    pub product_type: DType,
}

pub struct Dense {
    /// One row per input.
    weights: Tensor,
    bias: Option<Tensor>,
}

pub struct Norm {
    scale: Tensor,
    shift: Tensor,
    epsilon: f32,
}

impl Nonlinearity {
    pub fn on_tensor(self, values: &Tensor) -> candle_core::Result<Tensor> {
        match self {
            Self::Gelu => values.gelu_erf(),
            Self::GeluTanh => values.gelu(),
            Self::Relu => values.relu(),
            Self::Tanh => values.tanh(),
        }
    }

    fn slope_on_tensor(self, x: &Tensor) -> candle_core::Result<Tensor> {
        let sqrt_2_over_pi = (2.0 / std::f64::consts::PI).sqrt();
        match self {
            Self::Gelu => {
                (x / 2f64.sqrt())?.erf()?.affine(0.5, 0.5)? + (x * (x.sqr()? * -0.5)?.exp()?)? * (0.5 * sqrt_2_over_pi)
            }
            Self::GeluTanh => {
                let gate = (x * x.sqr()?.affine(0.044715 * sqrt_2_over_pi, sqrt_2_over_pi)?)?.tanh()?;
                let inner_slope = x.sqr()?.affine(3.0 * 0.044715 * sqrt_2_over_pi, sqrt_2_over_pi)?;
                gate.affine(0.5, 0.5)? + ((x * gate.sqr()?.affine(-0.5, 0.5)?)? * inner_slope)?
            }
            Self::Relu => x.gt(0f32)?.to_dtype(DType::F32),
            Self::Tanh => x.tanh()?.sqr()?.affine(-1.0, 1.0),
        }
    }
}

/// One attention layer with its sequences padded to one length, as `[sequence, head, token, value]`.
/// Only here is there padding: a GPU does one large product much faster than many small ones.
struct Padded {
    queries: Tensor,
    keys: Tensor,
    values: Tensor,
    weights: Tensor,
    scale: f64,
}

type Side = fn(&Segment) -> std::ops::Range<usize>;
const QUERIES: Side = |segment| segment.queries.clone();
const KEYS: Side = |segment| segment.keys.clone();

fn longest(segments: &[Segment], side: Side) -> usize {
    segments.iter().map(|segment| side(segment).len()).max().unwrap_or(0)
}

impl Tensors {
    /// Packed rows to padded heads, with zeros as padding.
    fn pad(&self, packed: &Tensor, attention: &Attention<Tensor>, side: Side) -> Result<Tensor> {
        let (segments, length) = (attention.segments, longest(attention.segments, side));
        let rows: Vec<Option<usize>> = segments
            .iter()
            .flat_map(|segment| side(segment).map(Some).chain(std::iter::repeat(None)).take(length))
            .collect();
        Ok(self
            .pick_rows(packed, &rows)?
            .reshape((segments.len(), length, attention.heads, ()))?
            .transpose(1, 2)?
            .contiguous()?)
    }

    fn unpad(&self, padded: &Tensor, segments: &[Segment], side: Side) -> Result<Tensor> {
        let length = longest(segments, side);
        let rows: Vec<Option<usize>> = segments
            .iter()
            .enumerate()
            .flat_map(|(index, segment)| (index * length..).take(side(segment).len()).map(Some))
            .collect();
        self.pick_rows(&padded.transpose(1, 2)?.reshape((segments.len() * length, ()))?, &rows)
    }

    fn padded(&self, attention: &Attention<Tensor>) -> Result<Padded> {
        let (segments, hidden) = (attention.segments, attention.queries.dim(1)?);
        let half = |first: usize| self.pad(&attention.keys_and_values.narrow(1, first, hidden)?, attention, KEYS);
        let (queries, keys, values) = (self.pad(attention.queries, attention, QUERIES)?, half(0)?, half(hidden)?);
        let mask = self.matrix(segments.len(), longest(segments, KEYS), |row, mask| {
            mask.fill(f32::NEG_INFINITY);
            mask[..segments[row].keys.len()].fill(0.0);
        })?;
        let scale = ((hidden / attention.heads) as f64).sqrt().recip();
        let scores = (queries.matmul(&keys.t()?)? * scale)?.broadcast_add(&mask.unsqueeze(1)?.unsqueeze(1)?)?;
        Ok(Padded { weights: candle_nn::ops::softmax_last_dim(&scores)?, queries, keys, values, scale })
    }
}

/// Each row less its mean and over its standard deviation, and that deviation.
fn standardised(input: &Tensor, epsilon: f32) -> candle_core::Result<(Tensor, Tensor)> {
    let centred = input.broadcast_sub(&input.mean_keepdim(1)?)?;
    let deviation = (centred.sqr()?.mean_keepdim(1)? + f64::from(epsilon))?.sqrt()?;
    Ok((centred.broadcast_div(&deviation)?, deviation))
}

impl Operations for Tensors {
    type Matrix = Tensor;
    type Dense = Dense;
    type Norm = Norm;
    const BATCHING: Batching = Batching { tokens: 4096, per_core: false };

    fn load_dense(&self, layer: DenseWeights) -> Result<Dense> {
        let product_type = if layer.is_minor { DType::F32 } else { self.product_type };
        let stored = self
            .matrix(layer.weights.rows, layer.weights.columns, |row, values| {
                values.copy_from_slice(layer.weights.row(row))
            })?
            .to_dtype(product_type)?;
        Ok(Dense {
            weights: if layer.transposed { stored } else { stored.t()? },
            bias: layer.bias.map(|bias| Tensor::new(bias, &self.device)).transpose()?,
        })
    }

    fn load_norm(&self, _name: &str, scale: Vec<f32>, shift: Vec<f32>, epsilon: f32) -> Result<Norm> {
        Ok(Norm { scale: Tensor::new(scale, &self.device)?, shift: Tensor::new(shift, &self.device)?, epsilon })
    }

    fn matrix(&self, rows: usize, columns: usize, mut fill: impl FnMut(usize, &mut [f32])) -> Result<Tensor> {
        let mut values = vec![0.0; rows * columns];
        values.chunks_mut(columns).enumerate().for_each(|(row, values)| fill(row, values));
        Ok(Tensor::from_vec(values, (rows, columns), &self.device)?)
    }

    fn read(&self, matrix: &Tensor) -> Result<Array2<f32>> {
        let (shape, values) = (matrix.dims2()?, matrix.flatten_all()?.to_vec1()?);
        Ok(Array2::from_shape_fn(shape, |(row, column)| values[row * shape.1 + column]))
    }

    fn pick_rows(&self, matrix: &Tensor, rows: &[Option<usize>]) -> Result<Tensor> {
        let zero_row = matrix.dim(0)?;
        let indices = Tensor::from_iter(rows.iter().map(|row| row.unwrap_or(zero_row) as u32), &self.device)?;
        Ok(matrix.pad_with_zeros(0, 0, 1)?.contiguous()?.index_select(&indices, 0)?)
    }

    fn scale_and_add(&self, values: Tensor, factors: &Tensor, terms: Option<&Tensor>) -> Result<Tensor> {
        let scaled = (values * factors)?;
        Ok(terms.map_or(Ok(scaled.clone()), |terms| scaled + terms)?)
    }

    fn dense(&self, layer: &Dense, input: &Tensor, then: Then<Tensor>) -> Result<Tensor> {
        let mut output = input.to_dtype(layer.weights.dtype())?.matmul(&layer.weights)?.to_dtype(DType::F32)?;
        if let Some(bias) = &layer.bias {
            output = output.broadcast_add(bias)?;
        }
        Ok(match then {
            Then::Nothing => output,
            Then::Add(residual) => (output + residual)?,
            Then::Apply(nonlinearity) => nonlinearity.on_tensor(&output)?,
        })
    }

    fn activate(&self, nonlinearity: Nonlinearity, input: &Tensor) -> Result<Tensor> {
        Ok(nonlinearity.on_tensor(input)?)
    }

    fn normalise(&self, norm: &Norm, input: &Tensor) -> Result<Tensor> {
        Ok(candle_nn::ops::layer_norm(input, &norm.scale, &norm.shift, norm.epsilon)?)
    }

    fn attend(&self, attention: &Attention<Tensor>, dropout: Option<ScaleWeights>) -> Result<Tensor> {
        let Padded { mut weights, values, .. } = self.padded(attention)?;
        if let Some(drop) = dropout {
            let (sequences, heads, queries, keys) = weights.dims4()?;
            let mask = self.matrix(sequences * heads * queries, keys, |row, mask| {
                mask.fill(1.0);
                drop(row / queries / heads, row / queries % heads, row % queries, mask);
            })?;
            weights = (mask.reshape(weights.shape())? * weights)?;
        }
        self.unpad(&weights.matmul(&values)?, attention.segments, QUERIES)
    }

    fn activate_backward(&self, nonlinearity: Nonlinearity, input: &Tensor, gradient: Tensor) -> Result<Tensor> {
        Ok((gradient * nonlinearity.slope_on_tensor(input)?)?)
    }

    fn normalise_backward(&self, norm: &Norm, input: &Tensor, gradient: Tensor) -> Result<Tensor> {
        let ((standard, deviation), scaled) =
            (standardised(input, norm.epsilon)?, gradient.broadcast_mul(&norm.scale)?);
        let along_spread = standard.broadcast_mul(&(&scaled * &standard)?.mean_keepdim(1)?)?;
        Ok((scaled.broadcast_sub(&scaled.mean_keepdim(1)?)? - along_spread)?.broadcast_div(&deviation)?)
    }

    fn attend_backward(&self, attention: &Attention<Tensor>, gradient: &Tensor) -> Result<(Tensor, Tensor)> {
        let (Padded { queries, keys, values, weights, scale }, of_mix) =
            (self.padded(attention)?, self.pad(gradient, attention, QUERIES)?);
        let of_weights = of_mix.matmul(&values.t()?)?;
        let of_scores =
            ((of_weights.broadcast_sub(&(&of_weights * &weights)?.sum_keepdim(D::Minus1)?)? * &weights)? * scale)?;
        let of_keys = self.unpad(&of_scores.t()?.matmul(&queries)?, attention.segments, KEYS)?;
        let of_values = self.unpad(&weights.t()?.matmul(&of_mix)?, attention.segments, KEYS)?;
        Ok((
            self.unpad(&of_scores.matmul(&keys)?, attention.segments, QUERIES)?,
            Tensor::cat(&[of_keys, of_values], 1)?.contiguous()?,
        ))
    }
}

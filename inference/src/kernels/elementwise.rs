//! Row-wise arithmetic, in plain branch-free loops that the compiler vectorises.

use std::f32::consts::{FRAC_1_SQRT_2, FRAC_2_SQRT_PI, LOG2_E};

use super::{isa::vectorised, matrix::LINE};

/// The cubic term of GELU's tanh approximation.
const GELU_CUBIC: f32 = 0.044715;
const SQRT_2_OVER_PI: f32 = FRAC_2_SQRT_PI * FRAC_1_SQRT_2;

/// A non-linearity after a dense layer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Nonlinearity {
    Gelu,
    /// GELU's tanh approximation.
    GeluTanh,
    Relu,
    Tanh,
}

/// `e^x` for `x <= 0`, to about one part in ten million. NaN stays NaN.
#[inline(always)]
fn exp(x: f32) -> f32 {
    // Adding this leaves the nearest whole number in the low bits.
    const ROUNDER: f32 = 12_582_912.0;
    const LN_2_HIGH: f32 = 355.0 / 512.0;
    const LN_2_LOW: f32 = -2.121_944_4e-4;
    // Results under e^-60 become 0, because subnormal numbers would slow every product that they reach.
    let is_negligible = x < -60.0;
    let shifted = x * LOG2_E + ROUNDER;
    let whole = shifted - ROUNDER;
    let rest = x - whole * LN_2_HIGH - whole * LN_2_LOW;
    let series = 1.0
        + rest
            * (1.0
                + rest
                    * (0.5 + rest * (1.0 / 6.0 + rest * (1.0 / 24.0 + rest * (1.0 / 120.0 + rest * (1.0 / 720.0))))));
    let power = f32::from_bits(shifted.to_bits().wrapping_add(127) << 23);
    if is_negligible { 0.0 } else { series * power }
}

/// The standard normal distribution function and density. The first is Abramowitz and Stegun's formula 26.2.17.
#[inline(always)]
fn normal(x: f32) -> (f32, f32) {
    let density = exp(-0.5 * x * x) * (0.5 * SQRT_2_OVER_PI);
    let t = 1.0 / (1.0 + 0.231_641_9 * x.abs());
    let tail =
        density * t * (0.319_381_53 + t * (-0.356_563_78 + t * (1.781_477_9 + t * (-1.821_256 + t * 1.330_274_5))));
    (if x < 0.0 { tail } else { 1.0 - tail }, density)
}

#[inline(always)]
fn tanh(x: f32) -> f32 {
    let decay = exp(-2.0 * x.abs());
    ((1.0 - decay) / (1.0 + decay)).copysign(x)
}

#[inline(always)]
fn gelu_tanh_gate(x: f32) -> f32 {
    tanh(SQRT_2_OVER_PI * x * (1.0 + GELU_CUBIC * x * x))
}

/// Runs a statement for every index of a slice. Closures would not inherit the caller's instruction set.
macro_rules! each {
    ($index:ident in $values:expr => $statement:expr) => {
        for $index in 0..$values.len() {
            $statement;
        }
    };
}

/// Folds a term of every index, in a fixed number of lanes so that every instruction set gives the same result.
macro_rules! reduce {
    ($index:ident in $length:expr, $start:expr, |$total:ident| $next:expr, $merge:expr) => {{
        let mut lanes = [$start; LINE];
        let whole = $length - $length % LINE;
        for first in (0..whole).step_by(LINE) {
            for (lane, slot) in lanes.iter_mut().enumerate() {
                let ($index, $total) = (first + lane, *slot);
                // SAFETY: `first + lane < whole <= length`. Saying so lets the bounds checks go and the loop vectorise.
                unsafe { std::hint::assert_unchecked($index < $length) };
                *slot = $next;
            }
        }
        for $index in whole..$length {
            let $total = lanes[$index - whole];
            lanes[$index - whole] = $next;
        }
        lanes.into_iter().fold($start, $merge)
    }};
}

macro_rules! sum {
    ($index:ident in $length:expr => $term:expr) => {
        reduce!($index in $length, 0.0f32, |total| total + $term, |a, b| a + b)
    };
}

impl Nonlinearity {
    #[inline(always)]
    pub(super) fn apply(self, x: &mut [f32]) {
        match self {
            Self::Gelu => each!(i in x => x[i] *= normal(x[i]).0),
            Self::GeluTanh => each!(i in x => x[i] *= 0.5 * (1.0 + gelu_tanh_gate(x[i]))),
            // Not `max`, which would hide a NaN.
            Self::Relu => each!(i in x => x[i] = if x[i] < 0.0 { 0.0 } else { x[i] }),
            Self::Tanh => each!(i in x => x[i] = tanh(x[i])),
        }
    }
}

/// A row's mean, and one over its standard deviation.
#[inline(always)]
fn moments(x: &[f32], epsilon: f32) -> (f32, f32) {
    let count = x.len();
    let mean = sum!(i in count => x[i]) / count as f32;
    (mean, (sum!(i in count => (x[i] - mean) * (x[i] - mean)) / count as f32 + epsilon).sqrt().recip())
}

vectorised! {
    /// Applies a non-linearity in place.
    pub fn activate(nonlinearity: Nonlinearity, values: &mut [f32]) {
        nonlinearity.apply(values)
    }
}

vectorised! {
    /// Carries a gradient back through a non-linearity, given that function's input.
    pub fn activate_backward(nonlinearity: Nonlinearity, x: &[f32], gradient: &mut [f32]) {
        let x = &x[..gradient.len()];
        match nonlinearity {
            Nonlinearity::Gelu => each!(i in x => {
                let (below, density) = normal(x[i]);
                gradient[i] *= below + x[i] * density
            }),
            Nonlinearity::GeluTanh => each!(i in x => {
                let (gate, slope) = (gelu_tanh_gate(x[i]), SQRT_2_OVER_PI * (1.0 + 3.0 * GELU_CUBIC * x[i] * x[i]));
                gradient[i] *= 0.5 * (1.0 + gate + x[i] * (1.0 - gate * gate) * slope)
            }),
            Nonlinearity::Relu => each!(i in x => gradient[i] = if x[i] > 0.0 { gradient[i] } else { 0.0 }),
            Nonlinearity::Tanh => each!(i in x => gradient[i] *= 1.0 - tanh(x[i]) * tanh(x[i])),
        }
    }
}

vectorised! {
    /// Layer normalisation of one row.
    pub fn normalise(x: &[f32], scale: &[f32], shift: &[f32], epsilon: f32, output: &mut [f32]) {
        let (mean, precision) = moments(x, epsilon);
        let (scale, shift, output) = (&scale[..x.len()], &shift[..x.len()], &mut output[..x.len()]);
        each!(i in x => output[i] = (x[i] - mean) * precision * scale[i] + shift[i]);
    }
}

vectorised! {
    /// Carries a gradient back through layer normalisation, given that function's input.
    pub fn normalise_backward(x: &[f32], scale: &[f32], epsilon: f32, gradient: &mut [f32]) {
        let ((mean, precision), count) = (moments(x, epsilon), x.len());
        let (scale, gradient) = (&scale[..count], &mut gradient[..count]);
        each!(i in x => gradient[i] *= scale[i]);
        let along_mean = sum!(i in count => gradient[i]) / count as f32;
        let along_spread = sum!(i in count => gradient[i] * (x[i] - mean)) * precision * precision / count as f32;
        each!(i in x => gradient[i] = precision * (gradient[i] - along_mean - (x[i] - mean) * along_spread));
    }
}

vectorised! {
    /// The softmax of a row times a positive `scale`, in place.
    pub fn softmax(x: &mut [f32], scale: f32) {
        let count = x.len();
        let largest = reduce!(i in count, f32::NEG_INFINITY, |most| if x[i] > most { x[i] } else { most }, |a, b| if b > a { b } else { a });
        each!(i in x => x[i] = exp((x[i] - largest) * scale));
        let share = sum!(i in count => x[i]).recip();
        each!(i in x => x[i] *= share);
    }
}

vectorised! {
    /// Carries a gradient back through that softmax, given its output.
    pub fn softmax_backward(weights: &[f32], scale: f32, gradient: &mut [f32]) {
        let count = weights.len();
        let gradient = &mut gradient[..count];
        let expected = sum!(i in count => weights[i] * gradient[i]);
        each!(i in weights => gradient[i] = weights[i] * (gradient[i] - expected) * scale);
    }
}

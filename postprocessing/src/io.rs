//! The value that flows through a postprocessing chain.

use ndarray::{ArcArray2, Array2, ArrayView2, ArrayViewMut1, Axis};
use rayon::prelude::*;

/// Fewer rows than this are not worth another thread.
const ROWS_PER_THREAD: usize = 1024;

/// How logits become probabilities. Decided once per pipeline, never per batch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Activation {
    /// The classes exclude each other, and a row sums to 1.
    Softmax,
    /// Each class is scored on its own.
    Sigmoid,
}

impl Activation {
    /// Turns one row of logits into probabilities, in place.
    pub fn apply(self, mut row: ArrayViewMut1<f32>) {
        match self {
            Self::Softmax => {
                let largest = f64::from(row.fold(f32::NEG_INFINITY, |a, &b| a.max(b)));
                let weight = |logit: f32| (f64::from(logit) - largest).exp();
                let total: f64 = row.iter().map(|&logit| weight(logit)).sum();
                row.mapv_inplace(|logit| (weight(logit) / total) as f32);
            }
            Self::Sigmoid => row.mapv_inplace(|logit| (1.0 / (1.0 + (-f64::from(logit)).exp())) as f32),
        }
    }

    /// The probabilities for a matrix of logits, one row per text.
    pub fn probabilities(self, mut logits: Array2<f32>) -> Array2<f32> {
        edit_rows(&mut logits, |row| self.apply(row));
        logits
    }

    fn logit(self, probability: f32, offset: f64) -> f32 {
        let p = f64::from(probability);
        let odds = if self == Self::Softmax { p } else { p / (1.0 - p) };
        (odds + offset).ln() as f32
    }
}

/// Logits are as large as the probabilities and rarely needed, so they are derived on demand where possible.
#[derive(Clone, Debug)]
enum Logits {
    Known(ArcArray2<f32>),
    Derived { offset: f64 },
}

/// Scores and decisions for a set of rows. Columns are classes; cloning shares the matrices.
#[derive(Clone, Debug)]
pub struct PostProcessingIO {
    /// One probability per row and class.
    pub probs: ArcArray2<f32>,
    /// The best class of each row. Its probability is the row's confidence, even when the row is rejected.
    pub top: Vec<u32>,
    /// The decision for each row: the best class, or the rejection class.
    pub preds: Vec<u32>,
    /// The decisions were given beside the scores, so a threshold may reject them but not replace them.
    pub are_stated: bool,
    /// How this pipeline's logits and probabilities relate.
    pub activation: Activation,
    logits: Logits,
}

impl PostProcessingIO {
    /// Starts from probabilities. Their logits are `ln(p + offset)`, or `ln(p / (1 - p) + offset)` under a sigmoid.
    pub fn from_probabilities(probs: impl Into<ArcArray2<f32>>, activation: Activation, offset: f64) -> Self {
        let probs = probs.into();
        let top = best_classes(probs.view());
        Self { probs, preds: top.clone(), top, are_stated: false, activation, logits: Logits::Derived { offset } }
    }

    /// Starts from logits.
    pub fn from_logits(logits: impl Into<ArcArray2<f32>>, activation: Activation) -> Self {
        let logits = logits.into();
        let top = best_classes(logits.view());
        let probs = activation.probabilities(logits.to_owned()).into_shared();
        Self { probs, preds: top.clone(), top, are_stated: false, activation, logits: Logits::Known(logits) }
    }

    /// Takes all three parts as a step outside this crate computed them.
    pub fn from_parts(logits: Array2<f32>, probs: Array2<f32>, preds: Vec<u32>, activation: Activation) -> Self {
        let top = best_classes(probs.view());
        Self {
            probs: probs.into_shared(),
            top,
            preds,
            are_stated: false,
            activation,
            logits: Logits::Known(logits.into_shared()),
        }
    }

    /// One logit per row and class.
    pub fn logits(&self) -> Array2<f32> {
        self.logits_in(|all| all.to_owned())
    }

    /// The same for some rows.
    pub fn logits_of(&self, rows: &[usize]) -> Array2<f32> {
        self.logits_in(|all| all.select(Axis(0), rows))
    }

    fn logits_in(&self, take: impl Fn(ArrayView2<f32>) -> Array2<f32>) -> Array2<f32> {
        match &self.logits {
            Logits::Known(logits) => take(logits.view()),
            Logits::Derived { offset } => {
                let mut taken = take(self.probs.view());
                edit_rows(&mut taken, |mut row| row.mapv_inplace(|p| self.activation.logit(p, *offset)));
                taken
            }
        }
    }

    /// The probability of the row's best class.
    #[inline]
    pub fn confidence(&self, row: usize) -> f32 {
        self.probs[[row, self.top[row] as usize]]
    }

    /// Every class of the row, best first; ties keep class order.
    pub fn ranking(&self, row: usize) -> Vec<u32> {
        let (probs, top) = (self.probs.row(row), self.top[row]);
        let mut classes: Vec<u32> = (0..probs.len() as u32).collect();
        classes.sort_by(|&a, &b| (b == top).cmp(&(a == top)).then(probs[b as usize].total_cmp(&probs[a as usize])));
        classes
    }
}

/// The index of the largest value; the first on ties.
pub fn argmax(values: impl IntoIterator<Item = f32>) -> usize {
    let larger = |best: (usize, f32), next: (usize, f32)| if next.1 > best.1 { next } else { best };
    values.into_iter().enumerate().fold((0, f32::NEG_INFINITY), larger).0
}

fn edit_rows(matrix: &mut Array2<f32>, edit: impl Fn(ArrayViewMut1<f32>) + Sync) {
    let blocks: Vec<_> = matrix.axis_chunks_iter_mut(Axis(0), ROWS_PER_THREAD).collect();
    blocks.into_par_iter().for_each(|mut block| block.rows_mut().into_iter().for_each(&edit));
}

/// Each row's column with the largest value; the first on ties.
pub fn best_classes(scores: ArrayView2<f32>) -> Vec<u32> {
    let of_row = |row: usize| match scores.row(row).to_slice() {
        Some(values) => argmax(values.iter().copied()),
        None => argmax(scores.row(row).iter().copied()),
    };
    (0..scores.nrows()).into_par_iter().with_min_len(ROWS_PER_THREAD).map(|row| of_row(row) as u32).collect()
}

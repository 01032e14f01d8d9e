//! Checks on scores, the same for every contract.

use azimuth_postprocessing::Activation;
use ndarray::{ArrayBase, ArrayView1, Data, Ix2};
use rayon::prelude::*;

/// How far past 0 or 1 floating-point arithmetic may carry a probability.
const RANGE_SLACK: f32 = 1e-3;
/// How far from 1 a row may sum however many decimals it has; half-precision models need this much.
const SUM_SLACK: f32 = 0.02;
/// Fewer rows than this are not worth another thread.
const ROWS_PER_THREAD: usize = 1024;

type Matrix<S> = ArrayBase<S, Ix2>;

/// The first row with scores that cannot be right, and why.
#[derive(Debug, PartialEq)]
pub struct BadRow {
    /// The row's index in the matrix.
    pub row: usize,
    /// What is wrong with it.
    pub cause: String,
}

/// Whether a number can be a probability.
#[inline]
pub fn is_probability(value: f32) -> bool {
    (-RANGE_SLACK..=1.0 + RANGE_SLACK).contains(&value)
}

/// The indices of the rows for which something holds.
pub fn rows_where(
    values: &Matrix<impl Data<Elem = f32>>,
    holds: impl Fn(ArrayView1<f32>) -> bool + Sync,
) -> Vec<usize> {
    let values = values.view();
    (0..values.nrows()).into_par_iter().with_min_len(ROWS_PER_THREAD).filter(|&row| holds(values.row(row))).collect()
}

/// The indices of the rows with a value for which something holds.
pub fn rows_with(values: &Matrix<impl Data<Elem = f32>>, holds: impl Fn(f32) -> bool + Sync) -> Vec<usize> {
    // Without an early exit, the loop is vectorised.
    rows_where(values, |row| row.fold(false, |any, &value| any | holds(value)))
}

fn first_bad(values: &Matrix<impl Data<Elem = f32>>, is_bad: impl Fn(f32) -> bool + Sync) -> Option<(usize, f32)> {
    let row = *rows_with(values, &is_bad).first()?;
    Some((row, values.row(row).iter().copied().find(|&value| is_bad(value))?))
}

/// Refuses NaN and infinity.
pub fn check_finite(values: &Matrix<impl Data<Elem = f32>>) -> Result<(), BadRow> {
    first_bad(values, |value| !value.is_finite())
        .map_or(Ok(()), |(row, value)| Err(BadRow { row, cause: format!("a score is {value}") }))
}

/// Refuses anything outside 0 to 1.
pub fn check_range(values: &Matrix<impl Data<Elem = f32>>) -> Result<(), BadRow> {
    let Some((row, value)) = first_bad(values, |value| !is_probability(value)) else { return Ok(()) };
    check_finite(values).and(Err(BadRow { row, cause: format!("the probability {value} is outside 0 to 1") }))
}

/// How far from 1 a sum of `terms` of these probabilities may be through rounding alone.
pub fn sum_tolerance(values: impl Iterator<Item = f32> + Clone, terms: usize) -> f32 {
    let has_at_most = |decimals: &i32| {
        values
            .clone()
            .map(|value| f64::from(value) * 10f64.powi(*decimals))
            .all(|scaled| (scaled - scaled.round()).abs() < 5e-3)
    };
    let rounding = (1..=4).find(has_at_most).map_or(0.0, |decimals| terms as f32 * 0.5 * 10f32.powi(-decimals));
    SUM_SLACK.max(rounding + 1e-5)
}

/// Decides, once for all rows, whether these probabilities are one distribution or a score per class.
pub fn activation_of(probabilities: &Matrix<impl Data<Elem = f32>>) -> Result<Activation, BadRow> {
    check_range(probabilities)?;
    if probabilities.ncols() == 1 {
        return Ok(Activation::Softmax);
    }
    let mut off = rows_where(probabilities, |row| (row.sum() - 1.0).abs() > SUM_SLACK);
    if !off.is_empty() {
        let tolerance = sum_tolerance(probabilities.iter().copied(), probabilities.ncols());
        off.retain(|&row| matches!(probabilities.row(row).sum(), sum if (sum - 1.0).abs() > tolerance || sum == 0.0));
    }
    match off.first() {
        None => Ok(Activation::Softmax),
        // Independent scores often sum to about 1 by chance, so only a rare exception is taken for a fault.
        Some(_) if off.len() * 4 > probabilities.nrows() && off.len() > 1 => Ok(Activation::Sigmoid),
        Some(&row) => {
            let cause = format!(
                "the probabilities sum to {:.4}, while those of the other rows sum to 1",
                probabilities.row(row).sum()
            );
            Err(BadRow { row, cause })
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn rounding_is_ordinary_and_a_broken_row_is_not() {
        assert_eq!(
            activation_of(&array![[0.33, 0.33, 0.33], [1.0, 0.0, 0.0], [0.5, 0.5, 0.01]]),
            Ok(Activation::Softmax)
        );
        assert_eq!(activation_of(&array![[0.3, 0.3, 0.3], [0.4, 0.4, 0.3]]), Ok(Activation::Softmax));
        assert_eq!(activation_of(&array![[0.91, 0.85], [0.12, 0.21], [0.5, 0.5]]), Ok(Activation::Sigmoid));
        assert_eq!(activation_of(&array![[0.25, 0.75], [0.95, 0.85], [0.5, 0.5]]).unwrap_err().row, 1);
        assert_eq!(activation_of(&array![[0.25, 0.75], [1.5, -0.5]]).unwrap_err().row, 1);
        assert_eq!(activation_of(&array![[f32::NAN, 0.75]]).unwrap_err().cause, "a score is NaN");
    }
}

//! The folds of cross-validation.

/// How many folds rows are dealt into.
pub const FOLDS: usize = 5;

/// A row's fold. The product scatters rows that repeat in a fixed rhythm.
#[inline]
pub fn fold_of(row: usize) -> usize {
    ((row as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as usize % FOLDS
}

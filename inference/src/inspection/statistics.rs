//! A tensor in a few numbers.

use serde::{Deserialize, Serialize};

/// All but the two counts are of the finite values alone, and are 0 if there are none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Statistics {
    /// The mean.
    pub mean: f64,
    /// The standard deviation, of the population.
    pub deviation: f64,
    /// The least.
    pub min: f64,
    /// The greatest.
    pub max: f64,
    /// How many are NaN.
    pub nan: usize,
    /// How many are infinite.
    pub inf: usize,
}

impl Statistics {
    /// Those of some numbers.
    pub fn of(numbers: &[f32]) -> Self {
        let finite = || numbers.iter().filter(|number| number.is_finite()).map(|&number| f64::from(number));
        let (count, sum, min, max) = finite().fold((0, 0.0, f64::MAX, f64::MIN), |(count, sum, min, max), number| {
            (count + 1, sum + number, number.min(min), number.max(max))
        });
        let nan = if count == numbers.len() { 0 } else { numbers.iter().filter(|number| number.is_nan()).count() };
        let counts = Self { nan, inf: numbers.len() - count - nan, ..Self::default() };
        if count == 0 {
            return counts;
        }
        let mean = sum / count as f64;
        let deviation = (finite().map(|number| (number - mean).powi(2)).sum::<f64>() / count as f64).sqrt();
        Self { mean, deviation, min, max, ..counts }
    }

    /// The greatest magnitude.
    pub fn largest(&self) -> f64 {
        self.max.max(-self.min)
    }

    /// Whether every value is finite.
    pub fn is_finite(&self) -> bool {
        self.nan + self.inf == 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_not_finite_is_counted_apart() {
        let found = Statistics::of(&[2.0, f32::NAN, -4.0, f32::NEG_INFINITY, f32::INFINITY]);
        assert_eq!(found, Statistics { mean: -1.0, deviation: 3.0, min: -4.0, max: 2.0, nan: 1, inf: 2 });
        assert_eq!(Statistics::of(&[f32::NAN]), Statistics { nan: 1, ..Statistics::default() });
    }
}

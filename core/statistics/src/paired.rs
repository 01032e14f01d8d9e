//! Differences between two pipelines that answered the same rows.

use statrs::distribution::{Binomial, DiscreteCDF};

use crate::{Estimate, TAIL, central_range, estimate::Z};

/// How two pipelines did on the same rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Paired {
    /// The rows that both get right.
    pub both_right: u64,
    /// The rows that only the second gets right.
    pub fixed: u64,
    /// The rows that only the first gets right.
    pub broken: u64,
    /// The rows that both get wrong.
    pub both_wrong: u64,
}

impl Paired {
    /// Counts rows by whether the first and the second pipeline are right.
    pub fn of(rows: impl IntoIterator<Item = (bool, bool)>) -> Self {
        let mut counts = Self::default();
        for row in rows {
            *match row {
                (true, true) => &mut counts.both_right,
                (false, true) => &mut counts.fixed,
                (true, false) => &mut counts.broken,
                (false, false) => &mut counts.both_wrong,
            } += 1;
        }
        counts
    }

    /// How many rows there are.
    pub fn rows(self) -> u64 {
        self.both_right + self.fixed + self.broken + self.both_wrong
    }

    /// The share that each gets right.
    pub fn shares(self) -> [Estimate; 2] {
        [self.broken, self.fixed].map(|alone| Estimate::proportion(self.both_right + alone, self.rows()))
    }

    /// The second's share less the first's, with the interval of Bonett and Price.
    pub fn difference(self) -> Estimate {
        let rows = self.rows() as f64;
        let [fixed, broken] = [self.fixed, self.broken].map(|count| (count as f64 + 1.0) / (rows + 2.0));
        let reach = *Z * ((fixed + broken - (fixed - broken).powi(2)) / (rows + 2.0)).sqrt();
        let value = (self.fixed as f64 - self.broken as f64) / rows.max(1.0);
        Estimate {
            value,
            low: (fixed - broken - reach).clamp(-1.0, value),
            high: (fixed - broken + reach).clamp(value, 1.0),
        }
    }

    /// McNemar's exact test, two-sided.
    pub fn p_value(self) -> f64 {
        match Binomial::new(0.5, self.fixed + self.broken) {
            Ok(chance) if self.fixed != self.broken => (2.0 * chance.cdf(self.fixed.min(self.broken))).min(1.0),
            _ => 1.0,
        }
    }
}

/// Which of many tests stand, so that on average at most 5% of those are false (Benjamini and Hochberg).
pub fn discoveries(p_values: &[f64]) -> Vec<bool> {
    let mut sorted = p_values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let passes = |(rank, p): &(usize, f64)| *p <= 2.0 * TAIL * (rank + 1) as f64 / p_values.len() as f64;
    let largest = sorted.into_iter().enumerate().rfind(passes).map(|(_, p)| p);
    p_values.iter().map(|&p| largest.is_some_and(|largest| p <= largest)).collect()
}

/// One estimate less another of the same rows. `resampled` has the value of each on the same resamples.
pub fn paired_difference(ours: Estimate, theirs: Estimate, resampled: Option<(&Vec<f64>, &Vec<f64>)>) -> Estimate {
    let value = ours.value - theirs.value;
    let paired = resampled.and_then(|(ours, theirs)| central_range(ours.iter().zip(theirs).map(|(a, b)| a - b)));
    let (low, high) = paired.unwrap_or((value, value));
    // Without resamples that differ, all that is known is each one's own interval.
    let cautious = (ours.low - theirs.high, ours.high - theirs.low);
    Estimate { value, low: low.min(value), high: high.max(value) }.or_if_collapsed(cautious)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The airway study in Fagerland, Lydersen and Laake (2014), "Recommended tests and confidence intervals for paired
    /// binomial proportions".
    #[test]
    fn the_published_example() {
        let counts = Paired { both_right: 1, fixed: 1, broken: 7, both_wrong: 12 };
        let found = counts.difference();
        assert!((found.low + 0.508).abs() < 5e-4 && (found.high + 0.013).abs() < 5e-4, "{found:?}");
        assert!((counts.p_value() - 2.0 * 9.0 / 256.0).abs() < 1e-12);
        assert_eq!(Paired { both_right: 5, ..Paired::default() }.p_value(), 1.0);
    }

    #[test]
    fn a_later_test_that_passes_carries_the_earlier_ones() {
        // The limits of four tests are 0.0125, 0.025, 0.0375 and 0.05.
        assert_eq!(discoveries(&[0.036, 0.5, 0.02, 0.03]), [true, false, true, true]);
        assert_eq!(discoveries(&[0.04, 0.5, 0.02, 0.03]), [false; 4]);
    }
}

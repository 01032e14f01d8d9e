//! The area under the ROC curve.

use azimuth_statistics::{Estimate, TAIL, calibration::HANDFUL};
use rayon::prelude::*;

use super::Case;
use crate::metrics::counts::Tally;

/// Cases of two classes, by rising score of the second.
pub struct Ranking<'a> {
    cases: &'a [Case],
    /// Each case's place in that order, and its index.
    order: Vec<(u64, u32)>,
}

impl<'a> Ranking<'a> {
    /// `of_rows` rises with each row's score.
    pub fn new(cases: &'a [Case], of_rows: &[u64]) -> Self {
        let mut order: Vec<_> = cases.iter().map(|case| of_rows[case.row as usize]).zip(0..).collect();
        order.par_sort_unstable_by_key(|(score, _)| *score);
        Self { cases, order }
    }

    /// Each run of ties, with how many of its cases are of each class.
    fn ties(&self, weight: impl Fn(usize) -> f64) -> impl Iterator<Item = (&[(u64, u32)], [f64; 2])> {
        self.order.chunk_by(|a, b| a.0 == b.0).map(move |tied| {
            let mut counts = [0.0; 2];
            for index in tied.iter().map(|&(_, index)| index as usize) {
                counts[self.cases[index].label as usize] += weight(index);
            }
            (tied, counts)
        })
    }

    /// The area when each case counts so many times; NaN if a class is absent.
    pub fn area(&self, weight: impl Fn(usize) -> f64) -> f64 {
        // Each positive beats the negatives below it, and half of those it ties with.
        let (mut below, mut positives, mut wins) = (0.0, 0.0, 0.0);
        for (_, counts) in self.ties(weight) {
            wins += counts[1] * (below + counts[0] / 2.0);
            below += counts[0];
            positives += counts[1];
        }
        wins / (below * positives)
    }

    /// For each case, the share of the other class that it is in the right order with. The mean over either class is
    /// the area, and to first order a resample moves the area by what it moves the two means (DeLong and others, 1988).
    pub fn placements(&self) -> Vec<f64> {
        let positives = self.cases.iter().filter(|case| case.label == 1).count() as f64;
        let negatives = self.cases.len() as f64 - positives;
        let (mut placements, mut below) = (vec![0.0; self.cases.len()], [0.0; 2]);
        for (tied, counts) in self.ties(|_| 1.0) {
            let shares = [1.0 - (below[1] + counts[1] / 2.0) / positives, (below[0] + counts[0] / 2.0) / negatives];
            for index in tied.iter().map(|&(_, index)| index as usize) {
                placements[index] = shares[self.cases[index].label as usize];
            }
            below = [below[0] + counts[0], below[1] + counts[1]];
        }
        placements
    }
}

/// Resampling cannot show the noise of a class with a handful of rows, or of an area that no resample moves. The
/// interval then comes from as many independent pairs as the rarer class has rows.
pub fn widened(area: Estimate, tallies: &[Tally]) -> Estimate {
    let rarer = tallies[0].support.min(tallies[1].support);
    let reach = 1.0 - TAIL.powf(1.0 / rarer as f64);
    let (low, high) = ((area.value - reach).max(0.0), (area.value + reach).min(1.0));
    match rarer {
        ..HANDFUL => Estimate { low: area.low.min(low), high: area.high.max(high), ..area },
        _ => area.or_if_collapsed((low, high)),
    }
}

//! What each row adds to the metrics that need probabilities. It is worked out once, and serves every selection.

use azimuth_postprocessing::PostProcessingIO;
use azimuth_statistics::bin_of;
use rayon::prelude::*;

/// A label's probability counts as at least this in the log loss, as in scikit-learn.
const LEAST_PROBABILITY: f64 = f64::EPSILON;
const ROWS_PER_THREAD: usize = 1024;

#[derive(Clone, Copy)]
pub struct Loss {
    pub brier: f64,
    pub log: f64,
    pub confidence: f32,
    /// The confidence's bin.
    pub bin: u8,
    /// The best class is the label.
    pub is_right: bool,
    /// The label has a probability of 0.
    pub is_impossible: bool,
}

/// Each row's [`Loss`].
#[derive(Default)]
pub struct Losses {
    pub rows: Vec<Loss>,
    /// For two classes, a number for each row that rises with its score for the second. Otherwise empty.
    pub order: Vec<u64>,
}

impl Losses {
    /// A row without a label gets a loss that means nothing, and that no metric reads.
    pub fn new(scores: &PostProcessingIO, labels: &[Option<u32>]) -> Self {
        let rows = || (0..labels.len()).into_par_iter().with_min_len(ROWS_PER_THREAD);
        let loss = |row: usize| {
            let (probs, confidence) = (scores.probs.row(row), scores.confidence(row));
            let of_label = labels[row].map_or(0.0, |label| f64::from(probs[label as usize]));
            Loss {
                brier: probs.fold(0.0, |squares, &p| squares + f64::from(p).powi(2)) - 2.0 * of_label + 1.0,
                log: -of_label.max(LEAST_PROBABILITY).ln(),
                confidence,
                bin: bin_of(confidence) as u8,
                is_right: Some(scores.top[row]) == labels[row],
                is_impossible: of_label == 0.0,
            }
        };
        let order = |row: usize| {
            // The bits of numbers that are not negative are in their order.
            let [first, second] = [0, 1].map(|class| scores.probs[[row, class]].abs());
            // Near 1 the second class's probability runs out of digits, and the first one's keeps the order.
            u64::from(second.to_bits()) << 32 | u64::from(if second > 0.9999 { !first.to_bits() } else { 0 })
        };
        let order = if scores.probs.ncols() == 2 { rows().map(order).collect() } else { Vec::new() };
        Self { rows: rows().map(loss).collect(), order }
    }

    /// Adds the losses of later rows.
    pub fn append(&mut self, later: Self) {
        self.rows.extend(later.rows);
        self.order.extend(later.order);
    }
}

//! Expected calibration error.

use crate::{Bootstrap, Estimate, Rate};

/// How many equal bins the confidence range is cut into.
pub const BINS: usize = 20;
/// A bin's gap is taken to have a known sign when it is this many standard errors from zero.
const CLEAR_GAP: f64 = 2.0;
pub const HANDFUL: u64 = 5;

/// The bin of a confidence.
#[inline]
pub fn bin_of(confidence: f32) -> usize {
    ((confidence * BINS as f32) as usize).min(BINS - 1)
}

/// The error and its interval, from the bins' signed gaps, which are the statistics from `first` on.
///
/// The error sums absolute gaps, so noise only ever adds to it, and a percentile interval would sit above the truth:
/// a perfectly calibrated model would never be allowed an error of 0. So the lower end subtracts all the noise of
/// bins whose gap could be zero, and the upper end uses the signed noise.
pub fn calibration_error(bootstrap: &Bootstrap, first: usize) -> Estimate {
    let gaps = &bootstrap.observed[first..first + BINS];
    let value: f64 = gaps.iter().map(|gap| gap.abs()).sum();
    let noise = |resample: &[f64], bin: usize| (resample[first + bin] - gaps[bin]) * gaps[bin].signum();
    let variance = |bin: usize| {
        bootstrap.resampled.iter().map(|resample| noise(resample, bin).powi(2)).sum::<f64>()
            / bootstrap.resampled.len() as f64
    };
    let is_clear: Vec<bool> = (0..BINS).map(|bin| gaps[bin].abs() > CLEAR_GAP * variance(bin).sqrt()).collect();

    let added = bootstrap.central_range(|resample| {
        (0..BINS).map(|bin| if is_clear[bin] { noise(resample, bin) } else { noise(resample, bin).abs() }).sum()
    });
    let signed = bootstrap.central_range(|resample| (0..BINS).map(|bin| noise(resample, bin)).sum());
    let (Some((_, most_added)), Some((least, most))) = (added, signed) else {
        return Estimate { value, low: value, high: value };
    };
    // Errors are rare in confident bins, which skews the noise; the longer tail is the safe one.
    Estimate {
        value,
        low: (value - most_added).clamp(0.0, value),
        high: (value + most.max(-least)).clamp(value, value.max(1.0)),
    }
}

/// Resampling cannot show the noise of a handful of errors, or of right answers. The calibration error is at least
/// `mean_gap`, the accuracy less the mean confidence, so the interval of the accuracy then sets its ends.
pub fn widened(error: Estimate, right: Rate, mean_gap: f64) -> Estimate {
    if right.hits.min(right.rows - right.hits) >= HANDFUL {
        return error;
    }
    let (Estimate { low, high, .. }, confidence) = (right.estimate(), right.share() - mean_gap);
    let (least, most) = ((low - confidence).max(confidence - high), (confidence - low).max(high - confidence));
    Estimate { low: error.low.min(least.max(0.0)), high: error.high.max(most), ..error }
}

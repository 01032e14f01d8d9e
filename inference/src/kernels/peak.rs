//! The most arithmetic that one core can do, for benchmarks to compare with.

use std::{hint::black_box, time::Instant};

use super::{
    Kernels,
    lanes::{Lanes, Tiled},
};

const ROUNDS: usize = 10_000_000;

/// Multiply-adds that touch no memory. Gives the lanes multiplied per second.
struct Spin;

impl Tiled for Spin {
    type Output = f64;

    #[inline(always)]
    unsafe fn run<L: Lanes, const ROWS: usize, const VECTORS: usize>(self) -> f64 {
        let started = Instant::now();
        // SAFETY: the caller vouches for the instructions, and no memory is touched.
        unsafe {
            let factor = L::splat(black_box(0.0));
            let mut sums = [[factor; VECTORS]; ROWS];
            for sum in sums.as_flattened_mut() {
                *sum = L::splat(black_box(1.0));
            }
            for _ in 0..ROUNDS {
                for sum in sums.as_flattened_mut() {
                    *sum = L::multiply_add(factor, factor, *sum);
                }
            }
            for sum in sums.as_flattened() {
                black_box(*sum);
            }
        }
        (ROUNDS * ROWS * VECTORS * L::WIDTH) as f64 / started.elapsed().as_secs_f64()
    }
}

impl Kernels {
    /// Measures the floating-point operations per second of this thread.
    pub fn measure_peak(self) -> f64 {
        self.tiled(Spin) * if self.is_bf16() { 4.0 } else { 2.0 }
    }
}

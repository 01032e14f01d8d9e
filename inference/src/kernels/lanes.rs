//! The few vector operations that a matrix product needs, for each instruction set.
//!
//! In bf16, one 32-bit lane holds two neighbouring values and a multiply-add sums both products, so the same
//! kernel serves both precisions.

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;

use super::{Kernels, isa::Isa};

/// A vector of f32 lanes.
///
/// # Safety
/// Every method needs the CPU to have the implementor's instructions, and pointers valid for `WIDTH` values.
#[allow(clippy::missing_safety_doc)]
pub trait Lanes {
    type Vector: Copy;
    const WIDTH: usize;
    unsafe fn splat(value: f32) -> Self::Vector;
    unsafe fn load(from: *const f32) -> Self::Vector;
    unsafe fn store(to: *mut f32, vector: Self::Vector);
    unsafe fn multiply_add(a: Self::Vector, b: Self::Vector, sum: Self::Vector) -> Self::Vector;
}

/// The two bf16 values in a lane.
#[inline(always)]
fn halves(pair: f32) -> (f32, f32) {
    (f32::from_bits(pair.to_bits() << 16), f32::from_bits(pair.to_bits() & 0xffff_0000))
}

/// Two values rounded to bf16, to the nearest and ties to even, in one lane.
#[inline(always)]
pub fn pair(first: f32, second: f32) -> f32 {
    let round = |value: f32| {
        if value.is_nan() { 0x7fc0 } else { (value.to_bits() + 0x7fff + (value.to_bits() >> 16 & 1)) >> 16 }
    };
    f32::from_bits(round(first) | round(second) << 16)
}

pub struct Portable<const WIDTH: usize, const BF16: bool>;

impl<const N: usize, const BF16: bool> Lanes for Portable<N, BF16> {
    type Vector = [f32; N];
    const WIDTH: usize = N;

    #[inline(always)]
    unsafe fn splat(value: f32) -> [f32; N] {
        [value; N]
    }

    #[inline(always)]
    unsafe fn load(from: *const f32) -> [f32; N] {
        // SAFETY: the caller gives a pointer to `N` values.
        unsafe { from.cast::<[f32; N]>().read() }
    }

    #[inline(always)]
    unsafe fn store(to: *mut f32, vector: [f32; N]) {
        // SAFETY: the caller gives a pointer to `N` values.
        unsafe { to.cast::<[f32; N]>().write(vector) }
    }

    #[inline(always)]
    unsafe fn multiply_add(a: [f32; N], b: [f32; N], mut sum: [f32; N]) -> [f32; N] {
        // Where the CPU may lack a fused instruction, `mul_add` is a slow library call.
        let step =
            |a: f32, b: f32, sum: f32| if cfg!(target_arch = "aarch64") { a.mul_add(b, sum) } else { a * b + sum };
        for lane in 0..N {
            let (a_halves, b_halves) = (halves(a[lane]), halves(b[lane]));
            sum[lane] = if BF16 {
                step(a_halves.0, b_halves.0, step(a_halves.1, b_halves.1, sum[lane]))
            } else {
                step(a[lane], b[lane], sum[lane])
            };
        }
        sum
    }
}

#[cfg(target_arch = "x86_64")]
macro_rules! x86_lanes {
    ($name:ident, $vector:ty, $width:literal, $splat:ident, $load:ident, $store:ident, |$a:ident, $b:ident, $sum:ident| $multiply_add:expr) => {
        pub struct $name;

        #[allow(unsafe_op_in_unsafe_fn, reason = "each body is the trait's own contract, passed on")]
        impl Lanes for $name {
            type Vector = $vector;
            const WIDTH: usize = $width;

            #[inline(always)]
            unsafe fn splat(value: f32) -> $vector {
                $splat(value)
            }

            #[inline(always)]
            unsafe fn load(from: *const f32) -> $vector {
                $load(from)
            }

            #[inline(always)]
            unsafe fn store(to: *mut f32, vector: $vector) {
                $store(to, vector)
            }

            #[inline(always)]
            unsafe fn multiply_add($a: $vector, $b: $vector, $sum: $vector) -> $vector {
                $multiply_add
            }
        }
    };
}

#[cfg(target_arch = "x86_64")]
x86_lanes!(Avx2, __m256, 8, _mm256_set1_ps, _mm256_loadu_ps, _mm256_storeu_ps, |a, b, sum| _mm256_fmadd_ps(a, b, sum));
#[cfg(target_arch = "x86_64")]
x86_lanes!(Avx512, __m512, 16, _mm512_set1_ps, _mm512_loadu_ps, _mm512_storeu_ps, |a, b, sum| _mm512_fmadd_ps(
    a, b, sum
));
#[cfg(target_arch = "x86_64")]
x86_lanes!(Avx512Bf16, __m512, 16, _mm512_set1_ps, _mm512_loadu_ps, _mm512_storeu_ps, |a, b, sum| {
    _mm512_dpbf16_ps(sum, std::mem::transmute::<__m512, __m512bh>(a), std::mem::transmute::<__m512, __m512bh>(b))
});

/// Work that is written once over [`Lanes`], for a tile of `ROWS` rows by `VECTORS` vectors.
pub trait Tiled {
    type Output;

    /// # Safety
    /// The CPU must have `L`'s instructions.
    unsafe fn run<L: Lanes, const ROWS: usize, const VECTORS: usize>(self) -> Self::Output;
}

impl Kernels {
    /// Runs `work` with these kernels' vectors, in the largest tile that their registers hold.
    pub(super) fn tiled<T: Tiled>(self, work: T) -> T::Output {
        #[cfg(target_arch = "x86_64")]
        macro_rules! with_features {
            ($features:literal, $lanes:ty, $rows:literal, $vectors:literal) => {{
                #[target_feature(enable = $features)]
                unsafe fn enabled<T: Tiled>(work: T) -> T::Output {
                    // SAFETY: this function is compiled for, and only called with, the lanes' instructions.
                    unsafe { work.run::<$lanes, $rows, $vectors>() }
                }
                enabled(work)
            }};
        }
        // SAFETY: a `Kernels` holds only an instruction set that was detected, and bf16 is detected here.
        unsafe {
            match (self.isa(), self.is_bf16()) {
                (Isa::Portable, false) => {
                    work.run::<Portable<4, false>, { if cfg!(target_arch = "aarch64") { 6 } else { 3 } }, 4>()
                }
                (Isa::Portable, true) => work.run::<Portable<4, true>, 2, 4>(),
                #[cfg(test)]
                (Isa::PortableWide, false) => work.run::<Portable<16, false>, 6, 4>(),
                #[cfg(test)]
                (Isa::PortableWide, true) => work.run::<Portable<16, true>, 6, 4>(),
                #[cfg(target_arch = "x86_64")]
                (Isa::Avx2, false) => with_features!("avx2,fma", Avx2, 6, 2),
                #[cfg(target_arch = "x86_64")]
                (Isa::Avx512, false) => with_features!("avx512f", Avx512, 6, 4),
                #[cfg(target_arch = "x86_64")]
                (Isa::Avx512, true) if self.has_bf16_instructions() => {
                    with_features!("avx512f,avx512bf16", Avx512Bf16, 6, 4)
                }
                #[cfg(target_arch = "x86_64")]
                (Isa::Avx2 | Isa::Avx512, true) => with_features!("avx2,fma", Portable<8, true>, 4, 2),
            }
        }
    }
}

/// Asks for the cache line at an address, which need not be valid, to be brought near.
#[inline(always)]
pub fn prefetch(address: *const f32) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, and SSE is part of x86-64.
    unsafe {
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

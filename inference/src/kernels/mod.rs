//! The CPU kernels, chosen at run time. All of the project's `unsafe` is in this module.
//!
//! Every kernel computes each output from its own row alone, in a fixed order. That is why a text's result does not
//! depend on its batch or on the number of threads.

#![allow(unsafe_code)]

mod attention;
mod elementwise;
mod isa;
mod lanes;
mod matmul;
mod matrix;
mod peak;
#[cfg(test)]
mod tests;

pub use attention::{Attention, ScaleWeights, Segment};
pub use elementwise::Nonlinearity;
pub use isa::Kernels;
pub use matmul::{Epilogue, Packed};
pub use matrix::{Matrix, View};

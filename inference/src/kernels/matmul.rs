//! Matrix products against weights that are laid out once for the kernel.
//!
//! The right-hand side is cut into panels as wide as a tile. A block of panels stays in the second-level cache while
//! every row passes by. The left-hand side is read where it lies.

use std::array;

use super::{
    Kernels, Matrix, Nonlinearity, View,
    lanes::{Lanes, Tiled, pair, prefetch},
    matrix::{LINE, line_start},
};

/// How much of the shared dimension one pass covers: a tile's rows of it fill about half the first-level cache.
const MOST_DEPTH: usize = 768;
/// How many values a block of panels holds.
const BLOCK_VALUES: usize = 48 * 1024;
const MOST_TILE_VALUES: usize = 6 * 64;

/// The right-hand side of a product.
pub struct Packed {
    kernels: Kernels,
    /// For each pass over the depth, each panel; within a panel, a tile's width of values for each step.
    buffer: Vec<f32>,
    start: usize,
    inputs: usize,
    outputs: usize,
}

/// What is done to a product before it is written, in this order.
#[derive(Clone, Copy, Default)]
pub struct Epilogue<'a> {
    pub bias: Option<&'a [f32]>,
    pub residual: Option<View<'a>>,
    pub nonlinearity: Option<Nonlinearity>,
}

struct PanelWidth;

impl Tiled for PanelWidth {
    type Output = usize;

    unsafe fn run<L: Lanes, const ROWS: usize, const VECTORS: usize>(self) -> usize {
        L::WIDTH * VECTORS
    }
}

impl Packed {
    /// Nothing yet; fill it to use it.
    pub fn empty(kernels: Kernels) -> Self {
        Self { kernels, buffer: Vec::new(), start: 0, inputs: 0, outputs: 0 }
    }

    /// How many lanes hold one output's inputs.
    fn depth(&self) -> usize {
        if self.kernels.is_bf16() { self.inputs.div_ceil(2) } else { self.inputs }
    }

    /// Resizes the buffer, and calls `fill` with each panel, its first step, its first output and its width.
    fn fill(&mut self, inputs: usize, outputs: usize, fill: impl Fn(&mut [f32], usize, usize, usize)) {
        (self.inputs, self.outputs) = (inputs, outputs);
        let (width, depth) = (self.kernels.tiled(PanelWidth), self.depth());
        let padded = outputs.next_multiple_of(width);
        if self.buffer.len() < padded * depth + LINE {
            self.buffer = vec![0.0; padded * depth + LINE];
        }
        self.start = line_start(&self.buffer);
        for (pass, panels) in self.buffer[self.start..][..padded * depth].chunks_mut(padded * MOST_DEPTH).enumerate() {
            let steps = panels.len() / padded;
            for (index, panel) in panels.chunks_mut(steps * width).enumerate() {
                if (index + 1) * width > outputs {
                    panel.fill(0.0);
                }
                fill(panel, pass * MOST_DEPTH, index * width, width);
            }
        }
    }

    /// Takes a matrix with one row per output, as a dense layer stores its weights.
    pub fn fill_by_output(&mut self, matrix: View) {
        let is_bf16 = self.kernels.is_bf16();
        self.fill(matrix.columns, matrix.rows, |panel, first_step, first_output, width| {
            for output in first_output..matrix.rows.min(first_output + width) {
                let slots = panel.chunks_exact_mut(width).map(|step| &mut step[output - first_output]);
                match matrix.row(output) {
                    row if is_bf16 => slots
                        .zip(row[2 * first_step..].chunks(2))
                        .for_each(|(slot, two)| *slot = pair(two[0], *two.get(1).unwrap_or(&0.0))),
                    row => slots.zip(&row[first_step..]).for_each(|(slot, value)| *slot = *value),
                }
            }
        });
    }

    /// Takes a matrix with one row per input.
    pub fn fill_by_input(&mut self, matrix: View) {
        let is_bf16 = self.kernels.is_bf16();
        self.fill(matrix.rows, matrix.columns, |panel, first_step, first_output, width| {
            let outputs = first_output..matrix.columns.min(first_output + width);
            for (step, slots) in (first_step..).zip(panel.chunks_exact_mut(width)) {
                if is_bf16 {
                    let second =
                        |output: usize| if 2 * step + 1 < matrix.rows { matrix.row(2 * step + 1)[output] } else { 0.0 };
                    slots
                        .iter_mut()
                        .zip(outputs.clone())
                        .for_each(|(slot, output)| *slot = pair(matrix.row(2 * step)[output], second(output)));
                } else {
                    slots[..outputs.len()].copy_from_slice(&matrix.row(step)[outputs.clone()]);
                }
            }
        });
    }

    /// `left` times this matrix, as a new one.
    pub fn product(&self, left: View, epilogue: Epilogue) -> Matrix {
        let mut output = Matrix::scratch(left.rows, self.outputs);
        self.product_into(left, epilogue, &mut output, (0, 0));
        output
    }

    /// `left` times this matrix, written into `output` from the row and column `corner`.
    pub fn product_into(&self, left: View, epilogue: Epilogue, output: &mut Matrix, corner: (usize, usize)) {
        assert_eq!(left.columns, self.inputs);
        let paired = self.kernels.is_bf16().then(|| {
            Matrix::from_rows(left.rows, self.depth(), |row, pairs| self.kernels.pair_up(left.row(row), pairs))
        });
        self.kernels.tiled(Product {
            left: paired.as_ref().map_or(left, Matrix::view),
            right: self,
            epilogue,
            output,
            corner,
        });
    }
}

super::isa::vectorised! {
    fn pair_up(values: &[f32], pairs: &mut [f32]) {
        let (twos, odd) = values.as_chunks();
        for (slot, &[first, second]) in pairs.iter_mut().zip(twos) {
            *slot = pair(first, second);
        }
        if let [last] = odd {
            pairs[twos.len()] = pair(*last, 0.0);
        }
    }
}

struct Product<'a> {
    left: View<'a>,
    right: &'a Packed,
    epilogue: Epilogue<'a>,
    output: &'a mut Matrix,
    corner: (usize, usize),
}

/// Where a tile stands in a product.
#[derive(Clone, Copy)]
struct Place {
    row: usize,
    rows: usize,
    column: usize,
    is_first_pass: bool,
    is_last_pass: bool,
}

impl Tiled for Product<'_> {
    type Output = ();

    #[inline(always)]
    unsafe fn run<L: Lanes, const ROWS: usize, const VECTORS: usize>(mut self) {
        let (left, right, width) = (self.left, self.right, L::WIDTH * VECTORS);
        let (depth, padded) = (right.depth(), right.outputs.next_multiple_of(width));
        let mut tile = [0.0; MOST_TILE_VALUES];
        let tile = &mut tile[..ROWS * width];
        for (pass, panels) in right.buffer[right.start..][..padded * depth].chunks(padded * MOST_DEPTH).enumerate() {
            let (first_step, steps) = (pass * MOST_DEPTH, panels.len() / padded);
            let panels_per_block = (BLOCK_VALUES / (steps * width)).max(1);
            for (block_index, block) in panels.chunks(panels_per_block * steps * width).enumerate() {
                for row in (0..left.rows).step_by(ROWS) {
                    // Past the last row, the tile repeats that row and its extra results are dropped.
                    let rows: [&[f32]; ROWS] =
                        array::from_fn(|offset| &left.row((row + offset).min(left.rows - 1))[first_step..][..steps]);
                    for (index, panel) in block.chunks_exact(steps * width).enumerate() {
                        let column = (block_index * panels_per_block + index) * width;
                        let place = Place {
                            row,
                            rows: ROWS.min(left.rows - row),
                            column,
                            is_first_pass: pass == 0,
                            is_last_pass: first_step + steps == depth,
                        };
                        self.prefetch_ends(place, width);
                        // SAFETY: the caller vouches for `L`'s instructions.
                        unsafe { multiply_tile::<L, ROWS, VECTORS>(rows, panel, tile) };
                        // The usual case is spelled out so that the compiler sees a fixed width.
                        match right.outputs - column {
                            rest if rest >= width => self.finish_tile(tile, place, width, width),
                            rest => self.finish_tile(tile, place, width, rest),
                        }
                    }
                }
            }
        }
    }
}

impl Product<'_> {
    /// Asks for the lines that the tile will be added to and written to.
    #[inline(always)]
    fn prefetch_ends(&self, place: Place, width: usize) {
        for row in place.row..place.row + place.rows {
            for column in (place.column..place.column + width).step_by(LINE) {
                prefetch(self.output.row(self.corner.0 + row).as_ptr().wrapping_add(self.corner.1 + column));
                if let Some(residual) = self.epilogue.residual.filter(|_| place.is_first_pass) {
                    prefetch(residual.row(row).as_ptr().wrapping_add(column));
                }
            }
        }
    }

    #[inline(always)]
    fn finish_tile(&mut self, tile: &mut [f32], place: Place, width: usize, columns: usize) {
        #[inline(always)]
        fn add(sums: &mut [f32], terms: &[f32]) {
            let terms = &terms[..sums.len()];
            for index in 0..sums.len() {
                sums[index] += terms[index];
            }
        }
        let (top, start) = (self.corner.0 + place.row, self.corner.1 + place.column);
        for offset in 0..place.rows {
            let sums = &mut tile[offset * width..][..columns];
            if !place.is_first_pass {
                add(sums, &self.output.row(top + offset)[start..]);
                continue;
            }
            if let Some(bias) = self.epilogue.bias {
                add(sums, &bias[place.column..]);
            }
            if let Some(residual) = self.epilogue.residual {
                add(sums, &residual.row(place.row + offset)[place.column..]);
            }
        }
        if let Some(nonlinearity) = self.epilogue.nonlinearity.filter(|_| place.is_last_pass) {
            nonlinearity.apply(tile);
        }
        for offset in 0..place.rows {
            self.output.row_mut(top + offset)[start..][..columns].copy_from_slice(&tile[offset * width..][..columns]);
        }
    }
}

/// Multiplies a few rows by one panel, keeping every sum in a register.
///
/// # Safety
/// The CPU must have `L`'s instructions.
#[inline(always)]
unsafe fn multiply_tile<L: Lanes, const ROWS: usize, const VECTORS: usize>(
    rows: [&[f32]; ROWS],
    panel: &[f32],
    tile: &mut [f32],
) {
    const UNROLL: usize = 4;
    let (width, steps) = (L::WIDTH * VECTORS, rows[0].len());
    assert!(rows.iter().all(|row| row.len() == steps) && panel.len() == steps * width && tile.len() == ROWS * width);
    // SAFETY: the assertion bounds every access below, and the caller vouches for the instructions.
    unsafe {
        let mut sums = [[L::splat(0.0); VECTORS]; ROWS];
        macro_rules! step {
            ($step:expr) => {{
                let weights = panel.as_ptr().add($step * width);
                let mut vectors = [L::splat(0.0); VECTORS];
                for (index, vector) in vectors.iter_mut().enumerate() {
                    *vector = L::load(weights.add(index * L::WIDTH));
                }
                for row in 0..ROWS {
                    let value = L::splat(*rows[row].as_ptr().add($step));
                    for index in 0..VECTORS {
                        sums[row][index] = L::multiply_add(value, vectors[index], sums[row][index]);
                    }
                }
            }};
        }
        for group in 0..steps / UNROLL {
            step!(group * UNROLL);
            step!(group * UNROLL + 1);
            step!(group * UNROLL + 2);
            step!(group * UNROLL + 3);
        }
        for last in steps - steps % UNROLL..steps {
            step!(last);
        }
        for (row, sums) in sums.iter().enumerate() {
            for (index, sum) in sums.iter().enumerate() {
                L::store(tile.as_mut_ptr().add(row * width + index * L::WIDTH), *sum);
            }
        }
    }
}

//! Matrices of activations, in buffers that each thread reuses.

use std::{cell::RefCell, ops::Range};

/// How many values fill a cache line.
pub const LINE: usize = 16;
const MOST_SPARE_BUFFERS: usize = 12;

thread_local! {
    static SPARE: RefCell<Vec<Vec<f32>>> = const { RefCell::new(Vec::new()) };
}

/// Where a buffer's first cache line starts.
pub fn line_start(buffer: &[f32]) -> usize {
    buffer.as_ptr().align_offset(LINE * size_of::<f32>()).min(LINE - 1)
}

/// A row-major matrix whose rows start on cache lines.
pub struct Matrix {
    buffer: Vec<f32>,
    start: usize,
    rows: usize,
    columns: usize,
    stride: usize,
}

impl Matrix {
    /// A matrix that holds whatever its buffer last held.
    pub fn scratch(rows: usize, columns: usize) -> Self {
        // An odd number of lines, so that the rows of a tile do not compete for one cache set.
        let stride = (columns.div_ceil(LINE) | 1) * LINE;
        let needed = rows * stride + LINE;
        let spare = SPARE.with_borrow_mut(|spare| {
            let fitting = spare
                .iter()
                .enumerate()
                .filter(|(_, buffer)| (needed..=needed.max(1 << 14) * 3).contains(&buffer.len()));
            fitting.min_by_key(|(_, buffer)| buffer.len()).map(|(index, _)| index).map(|index| spare.remove(index))
        });
        // A little room, as the next batch will be about this size.
        let buffer = spare.unwrap_or_else(|| vec![0.0; needed + needed / 8]);
        Self { start: line_start(&buffer), buffer, rows, columns, stride }
    }

    /// A matrix whose rows `fill` writes in full.
    pub fn from_rows(rows: usize, columns: usize, mut fill: impl FnMut(usize, &mut [f32])) -> Self {
        let mut matrix = Self::scratch(rows, columns);
        (0..rows).for_each(|row| fill(row, matrix.row_mut(row)));
        matrix
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[f32] {
        &self.buffer[self.start + row * self.stride..][..self.columns]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [f32] {
        &mut self.buffer[self.start + row * self.stride..][..self.columns]
    }

    pub fn view(&self) -> View<'_> {
        self.part(0..self.rows, 0..self.columns)
    }

    pub fn part(&self, rows: Range<usize>, columns: Range<usize>) -> View<'_> {
        View {
            values: &self.buffer[self.start + rows.start * self.stride + columns.start..],
            rows: rows.len(),
            columns: columns.len(),
            stride: self.stride,
        }
    }
}

impl Drop for Matrix {
    fn drop(&mut self) {
        let buffer = std::mem::take(&mut self.buffer);
        // This fails only while the thread is ending, when there is no one left to reuse it.
        let _ = SPARE.try_with(|spare| {
            let mut spare = spare.borrow_mut();
            if spare.len() == MOST_SPARE_BUFFERS {
                spare.remove(0);
            }
            spare.push(buffer);
        });
    }
}

/// A borrowed block of a row-major matrix.
#[derive(Clone, Copy)]
pub struct View<'a> {
    values: &'a [f32],
    pub rows: usize,
    pub columns: usize,
    stride: usize,
}

impl<'a> View<'a> {
    /// Rows that follow each other with no gap.
    pub fn dense(values: &'a [f32], columns: usize) -> Self {
        Self { values, rows: values.len() / columns, columns, stride: columns }
    }

    #[inline(always)]
    pub fn row(self, row: usize) -> &'a [f32] {
        &self.values[row * self.stride..][..self.columns]
    }
}

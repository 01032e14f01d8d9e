//! Multi-head attention over sequences that lie end to end, with no padding and so no mask.

use std::ops::Range;

use super::{Epilogue, Kernels, Matrix, Packed, View};

/// How many queries are scored at once, so that their weights stay in cache.
const QUERY_BLOCK: usize = 48;

/// One sequence's rows among the queries, and among the keys and values.
#[derive(Clone, Debug)]
pub struct Segment {
    pub queries: Range<usize>,
    pub keys: Range<usize>,
}

/// The inputs of one attention layer, in matrices of type `M`.
pub struct Attention<'a, M> {
    pub queries: &'a M,
    /// Each row holds a token's key, then its value.
    pub keys_and_values: &'a M,
    pub segments: &'a [Segment],
    pub heads: usize,
}

/// Scales one query's attention weights, given the index of its segment, the head, and its position.
pub type ScaleWeights<'a> = &'a dyn Fn(usize, usize, usize, &mut [f32]);

/// One head of one sequence.
struct Head<'a> {
    segment: &'a Segment,
    columns: Range<usize>,
    keys: View<'a>,
    values: View<'a>,
    scale: f32,
}

impl<'a> Attention<'a, Matrix> {
    fn each_head(&self, mut visit: impl FnMut(usize, usize, Head<'a>)) {
        let (hidden, size) = (self.queries.columns(), self.queries.columns() / self.heads);
        for (index, segment) in self.segments.iter().enumerate() {
            for head in 0..self.heads {
                let part = |first: usize| {
                    self.keys_and_values.part(segment.keys.clone(), first + head * size..first + (head + 1) * size)
                };
                visit(
                    index,
                    head,
                    Head {
                        segment,
                        columns: head * size..(head + 1) * size,
                        keys: part(0),
                        values: part(hidden),
                        scale: (size as f32).sqrt().recip(),
                    },
                );
            }
        }
    }

    /// Each query's mix of values. It is computed in f32 at either precision.
    pub fn forward(&self, kernels: Kernels, dropout: Option<ScaleWeights>) -> Matrix {
        let mut mixed = Matrix::scratch(self.queries.rows(), self.queries.columns());
        let [mut keys, mut values] = [(); 2].map(|()| Packed::empty(kernels.with_f32()));
        self.each_head(|index, head_index, head| {
            keys.fill_by_output(head.keys);
            values.fill_by_input(head.values);
            let Range { start, end } = head.segment.queries;
            for first in (start..end).step_by(QUERY_BLOCK) {
                let mut weights = keys.product(
                    self.queries.part(first..end.min(first + QUERY_BLOCK), head.columns.clone()),
                    Epilogue::default(),
                );
                for row in 0..weights.rows() {
                    kernels.softmax(weights.row_mut(row), head.scale);
                    dropout.iter().for_each(|drop| drop(index, head_index, first - start + row, weights.row_mut(row)));
                }
                values.product_into(weights.view(), Epilogue::default(), &mut mixed, (first, head.columns.start));
            }
        });
        mixed
    }

    /// The gradients of the queries and of the keys and values, from that of the mix. The weights are computed again.
    pub fn backward(&self, kernels: Kernels, gradient: &Matrix) -> (Matrix, Matrix) {
        let (hidden, plain) = (self.queries.columns(), Epilogue::default());
        let mut of_queries = Matrix::scratch(self.queries.rows(), hidden);
        let mut of_keys_and_values = Matrix::scratch(self.keys_and_values.rows(), 2 * hidden);
        let mut right = Packed::empty(kernels.with_f32());
        self.each_head(|_, _, head| {
            let [queries, of_mix] =
                [self.queries, gradient].map(|matrix| matrix.part(head.segment.queries.clone(), head.columns.clone()));
            right.fill_by_output(head.keys);
            let mut weights = right.product(queries, plain);
            right.fill_by_output(head.values);
            let mut of_scores = right.product(of_mix, plain);
            for row in 0..weights.rows() {
                kernels.softmax(weights.row_mut(row), head.scale);
                kernels.softmax_backward(weights.row(row), head.scale, of_scores.row_mut(row));
            }
            let (first_key, column) = (head.segment.keys.start, head.columns.start);
            right.fill_by_input(head.keys);
            right.product_into(of_scores.view(), plain, &mut of_queries, (head.segment.queries.start, column));
            right.fill_by_input(queries);
            right.product_into(transposed(&of_scores).view(), plain, &mut of_keys_and_values, (first_key, column));
            right.fill_by_input(of_mix);
            right.product_into(
                transposed(&weights).view(),
                plain,
                &mut of_keys_and_values,
                (first_key, hidden + column),
            );
        });
        (of_queries, of_keys_and_values)
    }
}

fn transposed(matrix: &Matrix) -> Matrix {
    Matrix::from_rows(matrix.columns(), matrix.rows(), |column, values| {
        (0..).zip(values).for_each(|(row, value)| *value = matrix.row(row)[column])
    })
}

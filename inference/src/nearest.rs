//! Exact search for the vectors with the largest dot products.

use rayon::prelude::*;

use crate::kernels::{Epilogue, Kernels, Packed, View};

/// Sized so that one block of products stays in the cache.
const QUERIES_AT_ONCE: usize = 96;
const REFERENCES_AT_ONCE: usize = 2048;

/// Vectors laid out for searching.
pub struct NearestSearch {
    blocks: Vec<Packed>,
    dimensions: usize,
}

impl NearestSearch {
    /// `references` holds the vectors end to end.
    pub fn new(references: &[f32], dimensions: usize) -> Self {
        let pack = |block: &[f32]| {
            let mut packed = Packed::empty(Kernels::best());
            packed.fill_by_output(View::dense(block, dimensions));
            packed
        };
        Self { blocks: references.chunks(REFERENCES_AT_ONCE * dimensions).map(pack).collect(), dimensions }
    }

    /// For each query, the indices and products of its `count` nearest vectors, nearest first. Ties keep their order.
    pub fn search(&self, queries: &[f32], count: usize) -> Vec<Vec<(u32, f32)>> {
        queries.par_chunks(QUERIES_AT_ONCE * self.dimensions).flat_map_iter(|part| self.scan(part, count)).collect()
    }

    fn scan(&self, queries: &[f32], count: usize) -> Vec<Vec<(u32, f32)>> {
        let queries = View::dense(queries, self.dimensions);
        let mut nearest = vec![Vec::<(u32, f32)>::with_capacity(count + 1); queries.rows];
        for (block, first) in self.blocks.iter().zip((0..).step_by(REFERENCES_AT_ONCE)) {
            let products = block.product(queries, Epilogue::default());
            for (row, best) in nearest.iter_mut().enumerate() {
                for (index, &product) in (first..).zip(products.row(row)) {
                    if best.len() < count || best.last().is_some_and(|last| product > last.1) {
                        best.insert(best.partition_point(|other| other.1 >= product), (index, product));
                        best.truncate(count);
                    }
                }
            }
        }
        nearest
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Small whole numbers, so that products are exact and many tie.
    #[test]
    fn it_finds_what_sorting_every_product_finds() {
        const DIMENSIONS: usize = 7;
        let values = |rows: usize, salt: usize| -> Vec<f32> {
            (0..rows * DIMENSIONS).map(|index| ((index * index + salt * index) % 10_007 % 9) as f32 - 4.0).collect()
        };
        for rows in [1, 5, REFERENCES_AT_ONCE + 3] {
            let (references, queries) = (values(rows, 31), values(QUERIES_AT_ONCE + 1, 17));
            let found = NearestSearch::new(&references, DIMENSIONS).search(&queries, 20);
            for (query, found) in queries.chunks(DIMENSIONS).zip(found) {
                let product = |other: &[f32]| query.iter().zip(other).map(|(a, b)| a * b).sum::<f32>() + 0.0;
                let mut all: Vec<(u32, f32)> = (0..).zip(references.chunks(DIMENSIONS).map(product)).collect();
                all.sort_by(|a, b| b.1.total_cmp(&a.1));
                assert_eq!(found, all[..rows.min(20)]);
            }
        }
    }
}

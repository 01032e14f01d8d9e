//! Approximate search for the nearest unit vectors, in time that grows little faster than their number.
//!
//! usearch's graph finds candidates among vectors of one byte a dimension, and the full vectors rank those.

use std::collections::HashMap;

use rand::{SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use usearch::{Index, IndexOptions, MetricKind, ScalarKind};

const LINKS: usize = 24;
/// How many vectors a walk of the graph keeps in sight, when adding one and when searching.
const BUILD_BREADTH: usize = 200;
const SEARCH_BREADTH: usize = 200;
/// Rounding to bytes reorders near ties, so this many times the wanted number are ranked in full.
const CANDIDATE_FACTOR: usize = 2;

/// Why the graph could not be built or searched, which in practice is a lack of memory.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct IndexError(String);

fn failed(error: impl ToString) -> IndexError {
    IndexError(error.to_string())
}

/// Moves and scales vectors to fill a byte's range, which keeps the order of their distances.
struct Rounding {
    centre: Vec<f32>,
    scale: f32,
}

impl Rounding {
    fn fit(vectors: &[f32], dimensions: usize) -> Self {
        let mut ranges = vec![(f32::MAX, f32::MIN); dimensions];
        for vector in vectors.chunks(dimensions) {
            ranges.iter_mut().zip(vector).for_each(|(range, &value)| *range = (range.0.min(value), range.1.max(value)));
        }
        let widest = ranges.iter().map(|(least, most)| most - least).fold(1e-6, f32::max);
        Self { centre: ranges.iter().map(|(least, most)| (least + most) / 2.0).collect(), scale: 254.0 / widest }
    }

    fn round(&self, vector: &[f32]) -> Vec<i8> {
        vector.iter().zip(&self.centre).map(|(value, centre)| ((value - centre) * self.scale).round() as i8).collect()
    }
}

/// A graph over some vectors. The same vectors always give the same one.
pub struct ApproximateSearch<'a> {
    references: &'a [f32],
    dimensions: usize,
    rounding: Rounding,
    /// The vectors behind each node. Equal ones share a node, or they would link only to each other and trap a walk.
    members: Vec<Vec<u32>>,
    graph: Index,
}

impl<'a> ApproximateSearch<'a> {
    /// Changes whenever the results would.
    pub const VERSION: u32 = 1;

    /// Prepares an empty graph for [`Self::grow`]. `references` holds the vectors end to end.
    pub fn new(references: &'a [f32], dimensions: usize) -> Result<Self, IndexError> {
        let rounding = Rounding::fit(references, dimensions);
        let hash = |vector| blake3::hash(bytemuck::cast_slice(&rounding.round(vector)));
        let hashes: Vec<blake3::Hash> = references.par_chunks(dimensions).map(hash).collect();
        let (mut nodes, mut members) = (HashMap::new(), Vec::<Vec<u32>>::new());
        for (index, hash) in (0..).zip(hashes) {
            let node = *nodes.entry(hash).or_insert(members.len());
            members.resize_with(nodes.len(), Vec::new);
            members[node].push(index);
        }
        // Data sets are often sorted by class, and a graph grown in that order links the classes poorly.
        members.shuffle(&mut ChaCha8Rng::seed_from_u64(0));
        let options = IndexOptions {
            dimensions,
            metric: MetricKind::L2sq,
            quantization: ScalarKind::I8,
            connectivity: LINKS,
            expansion_add: BUILD_BREADTH,
            expansion_search: SEARCH_BREADTH,
            multi: false,
        };
        let graph = Index::new(&options).map_err(failed)?;
        graph.reserve_capacity_and_threads(members.len(), 1).map_err(failed)?;
        Ok(Self { references, dimensions, rounding, members, graph })
    }

    fn reference(&self, index: u32) -> &[f32] {
        &self.references[index as usize * self.dimensions..][..self.dimensions]
    }

    /// How many nodes the graph has, and how many it will have.
    pub fn progress(&self) -> (usize, usize) {
        (self.graph.size(), self.members.len())
    }

    /// Adds up to `count` more nodes. One thread does it, since with several the graph would depend on their timing.
    pub fn grow(&mut self, count: usize) -> Result<(), IndexError> {
        let (done, total) = self.progress();
        for node in done..total.min(done.saturating_add(count)) {
            let rounded = self.rounding.round(self.reference(self.members[node][0]));
            self.graph.add(node as u64, &rounded).map_err(failed)?;
        }
        Ok(())
    }

    /// For each query, the indices and products of about its `count` nearest vectors, nearest first.
    pub fn search(&mut self, queries: &[f32], count: usize) -> Result<Vec<Vec<(u32, f32)>>, IndexError> {
        self.graph.reserve_capacity_and_threads(self.members.len(), rayon::current_num_threads()).map_err(failed)?;
        queries.par_chunks(self.dimensions).map(|query| self.nearest(query, count)).collect()
    }

    fn nearest(&self, query: &[f32], count: usize) -> Result<Vec<(u32, f32)>, IndexError> {
        let nodes = self.graph.search(&self.rounding.round(query), CANDIDATE_FACTOR * count).map_err(failed)?.keys;
        let product = |&index: &u32| (index, ndarray::aview1(query).dot(&ndarray::aview1(self.reference(index))));
        let mut found: Vec<(u32, f32)> =
            nodes.iter().flat_map(|&node| self.members[node as usize].iter().take(count)).map(product).collect();
        found.sort_unstable_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
        found.truncate(count);
        Ok(found)
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use crate::NearestSearch;

    const DIMENSIONS: usize = 24;

    /// Unit vectors that lie close together, as those of some encoders do.
    fn unit_vectors(count: usize, rng: &mut ChaCha8Rng) -> Vec<f32> {
        let mut values: Vec<f32> = (0..count * DIMENSIONS).map(|_| rng.random_range(0.9..1.1)).collect();
        for vector in values.chunks_mut(DIMENSIONS) {
            let length = vector.iter().map(|value| value * value).sum::<f32>().sqrt();
            vector.iter_mut().for_each(|value| *value /= length);
        }
        values
    }

    fn search(references: &[f32], queries: &[f32], step: usize) -> Vec<Vec<(u32, f32)>> {
        let mut index = ApproximateSearch::new(references, DIMENSIONS).unwrap();
        while index.progress().0 < index.progress().1 {
            index.grow(step).unwrap();
        }
        index.search(queries, 20).unwrap()
    }

    #[test]
    fn it_finds_nearly_what_exact_search_finds_among_many_equal_vectors() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let (distinct, queries) = (unit_vectors(1500, &mut rng), unit_vectors(100, &mut rng));
        let references = [distinct[..DIMENSIONS].repeat(20_000), distinct].concat();
        let (found, exact) =
            (search(&references, &queries, 100), NearestSearch::new(&references, DIMENSIONS).search(&queries, 20));
        let is_near_enough = |query: usize, product: f32| product >= exact[query][19].1 - 1e-6;
        let hits = (0..100).flat_map(|query| found[query].iter().filter(move |one| is_near_enough(query, one.1)));
        assert!(hits.count() >= 1980);
        assert_eq!(search(&references, &queries, usize::MAX), found);

        let copies = &search(&references, &references[..DIMENSIONS], 100)[0];
        assert_eq!(Vec::from_iter(copies.iter().map(|copy| copy.0)), Vec::from_iter(0..20));
    }
}

//! Groups of rows about like things, by spherical k-means on their embeddings.

use azimuth_inference::NearestSearch;

use super::Embeddings;

const ROWS_PER_CLUSTER: usize = 60;
const MOST_CLUSTERS: usize = 100;
/// The clusters are fitted on at most this many rows.
pub const CLUSTERED_ROWS: usize = 10_000;
const ROUNDS: usize = 10;

impl Embeddings {
    /// Each row's cluster. There is none if the rows are too few for two.
    pub fn clusters(&self) -> Vec<u32> {
        let (rows, width) = (self.values.len() / self.dimensions, self.dimensions);
        let count = (rows / ROWS_PER_CLUSTER).min(MOST_CLUSTERS);
        if count < 2 {
            return Vec::new();
        }
        let spread = |most: usize| -> Vec<f32> {
            (0..most).flat_map(|index| self.of_row(index * rows / most)).copied().collect()
        };
        let assign = |centres: &[f32], vectors: &[f32]| -> Vec<u32> {
            NearestSearch::new(centres, width)
                .search(vectors, 1)
                .iter()
                .map(|found| found.first().map_or(0, |best| best.0))
                .collect()
        };
        let (sample, mut centres) = (spread(rows.min(CLUSTERED_ROWS)), spread(count));
        for _ in 0..ROUNDS {
            // Each centre keeps a little of itself, so that one without rows stays where it is.
            let mut sums: Vec<f32> = centres.iter().map(|value| value * 1e-3).collect();
            for (vector, cluster) in sample.chunks(width).zip(assign(&centres, &sample)) {
                sums[cluster as usize * width..].iter_mut().zip(vector).for_each(|(sum, value)| *sum += value);
            }
            for sum in sums.chunks_mut(width) {
                let length = sum.iter().map(|value| value * value).sum::<f32>().sqrt().max(f32::MIN_POSITIVE);
                sum.iter_mut().for_each(|value| *value /= length);
            }
            centres = sums;
        }
        assign(&centres, &self.values)
    }
}

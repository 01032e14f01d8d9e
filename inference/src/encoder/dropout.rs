//! Dropout whose mask depends only on a text's seed and on the place in the network, never on the batch.

use rand::{RngCore, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Where in a layer something is dropped.
#[derive(Clone, Copy)]
pub enum Site {
    Embeddings,
    AttentionOutput,
    FeedForward,
    BeforeHead,
    InsideHead,
    /// The weights of one head.
    Attention(usize),
}

/// Zeroes each value with probability `rate`, and scales the rest to keep their mean.
pub fn drop_values(values: &mut [f32], rate: f32, seed: u64, (layer, site, position): (usize, Site, usize)) {
    let site = match site {
        Site::Embeddings => 0,
        Site::AttentionOutput => 1,
        Site::FeedForward => 2,
        Site::BeforeHead => 3,
        Site::InsideHead => 4,
        Site::Attention(head) => 5 + head,
    };
    let key = [seed, layer as u64, site as u64, position as u64].map(u64::to_le_bytes);
    let mut rng = ChaCha8Rng::from_seed(std::array::from_fn(|byte| key[byte / 8][byte % 8]));
    let (dropped_below, scale) = ((f64::from(rate) * 2f64.powi(32)) as u32, (1.0 - rate).recip());
    values.iter_mut().for_each(|value| *value *= if rng.next_u32() < dropped_below { 0.0 } else { scale });
}

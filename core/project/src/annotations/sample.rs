//! A sample of a data set's texts, by which it is known again after it has changed.

use azimuth_formats::Texts;
use rayon::prelude::*;

use super::hashes;

const MOST_TEXTS: usize = 1024;
/// The share of one side's texts from which it counts as a part of the other.
const NEARLY_ALL: f64 = 0.9;

/// The hashes of all the different texts in a split, in order.
pub struct Wordings(Vec<i64>);

/// The least of those hashes. Two data sets that share a text agree on whether it is among the least.
#[derive(Clone, Debug, PartialEq)]
pub struct Sample(Vec<i64>);

/// How much an earlier data set and the present rows have in common.
#[derive(Clone, Copy)]
pub struct Overlap {
    /// The share of the earlier texts that are still there.
    pub kept: f64,
    /// The share of the present texts that were there before.
    pub known: f64,
}

impl Wordings {
    pub fn of(texts: &Texts) -> Self {
        let mut all: Vec<i64> =
            (0..texts.len()).into_par_iter().map(|row| hashes::of_wording(texts.get(row))).collect();
        all.par_sort_unstable();
        all.dedup();
        Self(all)
    }

    pub fn sample(&self) -> Sample {
        Sample(self.0.iter().copied().take(MOST_TEXTS).collect())
    }

    pub fn overlap(&self, earlier: &Sample) -> Overlap {
        let shared = earlier.0.iter().filter(|&hash| self.0.binary_search(hash).is_ok()).count();
        // A sample that is full says nothing about the hashes beyond its last.
        let comparable = match earlier.0.get(MOST_TEXTS - 1) {
            Some(last) => self.0.partition_point(|hash| hash <= last),
            None => self.0.len(),
        };
        let share_of = |all: usize| shared as f64 / all.max(1) as f64;
        Overlap { kept: share_of(earlier.0.len()), known: share_of(comparable) }
    }
}

impl Sample {
    pub fn from_bytes(bytes: &[u8]) -> Self {
        let (hashes, _) = bytes.as_chunks::<8>();
        Self(hashes.iter().copied().map(i64::from_le_bytes).collect())
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        self.0.iter().flat_map(|hash| hash.to_le_bytes()).collect()
    }
}

impl Overlap {
    /// Whether rows that are in the earlier data set's own place are a version of it.
    pub fn suggests_an_edit(self) -> bool {
        self.kept >= 0.5 || self.known >= 0.5
    }

    /// Whether rows in another place are. This asks for more, because the texts are then the only evidence.
    pub fn suggests_a_move(self) -> bool {
        let is_mostly_the_same = self.kept > 0.5 && self.known > 0.5;
        is_mostly_the_same || self.kept >= NEARLY_ALL || self.known >= NEARLY_ALL
    }
}

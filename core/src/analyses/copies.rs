//! Which texts are copies of each other, within a split and across the two.

use std::collections::HashMap;

use super::lengths::WordCounts;
use crate::{
    Project, SplitName,
    engine::{Analysis, Cost, Run, Scope, Unready},
};

/// Two texts are near copies when they share this much of their pairs of neighbouring words.
const LEAST_OVERLAP: f64 = 0.8;
/// MinHash with these many bands and hashes misses about 3 in 1,000 pairs at that overlap, and fewer above it.
const BANDS: u64 = 8;
const HASHES: u64 = 3;
/// How many earlier texts of one bucket a text is compared with.
const MOST_COMPARED: usize = 8;

/// The groups that a row's text is in. Rows of either split with the same number are in the same group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Likeness {
    /// The same words, apart from case, punctuation and spacing.
    pub same: u32,
    /// The same, or nearly.
    pub near: u32,
}

/// Each row's [`Likeness`]. A text without words has none.
#[derive(Default)]
pub struct Copies([Vec<Option<Likeness>>; 2]);

impl Copies {
    /// Those of one split.
    pub fn of(&self, split: SplitName) -> &[Option<Likeness>] {
        &self.0[split as usize]
    }
}

/// SplitMix64's finaliser.
fn mix(value: u64) -> u64 {
    let value = (value ^ value >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ value >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ value >> 31
}

#[derive(Default)]
struct Index {
    known: HashMap<Vec<u32>, Likeness>,
    /// For each distinct text, its sorted pairs and its group of near copies.
    texts: Vec<(Vec<u64>, u32)>,
    buckets: HashMap<u64, Vec<u32>>,
}

impl Index {
    fn add(&mut self, words: Vec<u32>) -> Likeness {
        if let Some(&known) = self.known.get(&words) {
            return known;
        }
        let mut pairs: Vec<u64> = words.windows(2).map(|pair| u64::from(pair[0]) << 32 | u64::from(pair[1])).collect();
        pairs.sort_unstable();
        pairs.dedup();
        let (same, mut near) = (self.texts.len() as u32, None);
        let is_near = |other: &[u64]| {
            let shared = pairs.iter().filter(|pair| other.binary_search(pair).is_ok()).count();
            shared as f64 >= LEAST_OVERLAP * (pairs.len() + other.len() - shared) as f64
        };
        for band in (0..BANDS).filter(|_| !pairs.is_empty()) {
            let least =
                |hash: u64| pairs.iter().map(|pair| mix(pair ^ mix(band * HASHES + hash + 1))).min().unwrap_or(0);
            let bucket = self.buckets.entry((0..HASHES).fold(band, |key, hash| mix(key ^ least(hash)))).or_default();
            let mut earlier = bucket.iter().rev().take(MOST_COMPARED).map(|&text| &self.texts[text as usize]);
            near = near.or_else(|| earlier.find(|(other, _)| is_near(other)).map(|&(_, group)| group));
            bucket.push(same);
        }
        let likeness = Likeness { same, near: near.unwrap_or(same) };
        self.texts.push((pairs, likeness.near));
        self.known.insert(words, likeness);
        likeness
    }
}

/// The analysis that gives [`Copies`], under the project's first split.
pub struct CopySearch;

impl Analysis for CopySearch {
    type Output = Copies;
    const NAME: &'static str = "copies";
    const TITLE: &'static str = "Copies";
    const NEEDS: &'static [&'static str] = &[WordCounts::NAME];
    const ACROSS_SPLITS: bool = true;
    const COST: Cost = Cost::Moderate;

    fn scopes(project: &Project) -> Vec<Scope> {
        Scope::splits(project).into_iter().take(1).collect()
    }

    fn obstacle(project: &Project, _: Scope) -> Option<Unready> {
        project.skips("findings")
    }

    fn run(run: &Run) -> Result<Copies, Unready> {
        let (mut copies, mut index, mut numbers) = (Copies::default(), Index::default(), HashMap::<String, u32>::new());
        for split in run.project().splits.iter().rev() {
            let lists = &run.engine.result::<WordCounts>(Scope::of_data(split.name))?.lists;
            let mut number = |word: u32| {
                let next = numbers.len() as u32;
                *numbers.entry(lists.spelling(word).into()).or_insert(next)
            };
            let shared: Vec<u32> = (0..lists.distinct() as u32).map(&mut number).collect();
            let of_row = |row: usize| {
                let words: Vec<u32> = lists.of_row(row).iter().map(|&word| shared[word as usize]).collect();
                (!words.is_empty()).then(|| index.add(words))
            };
            copies.0[split.name as usize] = (0..split.rows()).map(of_row).collect();
        }
        Ok(copies)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_more_word_makes_a_near_copy_only_of_a_long_text() {
        let mut index = Index::default();
        for (start, length, is_near) in [(0, 1, false), (100, 4, false), (200, 12, true), (300, 40, true)] {
            let [text, again, longer] =
                [length, length, length + 1].map(|length| index.add((start..start + length).collect()));
            assert_eq!(text, again);
            assert_ne!(text.same, longer.same);
            assert_eq!(text.near == longer.near, is_near, "{length}");
        }
    }
}

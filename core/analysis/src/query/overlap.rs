//! How far the training rows of one class lie among those of another.

use std::collections::BTreeMap;

use azimuth_domain::{SplitName, Unready};
use azimuth_engine::Engine;
use azimuth_project::Scope;

use crate::{analyses::similarity::NeighbourSearch, query::Confusion};

/// How many of a row's neighbours count.
const NEAREST: usize = 5;
/// The default cut-off leaves about this many links between different classes.
const DEFAULT_LINKS: usize = 10;

/// Two classes, and how the first one's rows lie among the second's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct OverlapPair {
    /// The class whose rows are looked at.
    pub source: u32,
    /// The class of their neighbours.
    pub target: u32,
    /// The share of those rows' nearest neighbours that are in the target class.
    pub score: f64,
    /// How many of those rows have any such neighbour.
    pub rows: usize,
}

/// The overlap of every pair of classes that has any.
pub struct ClassOverlap {
    pairs: BTreeMap<(u32, u32), OverlapPair>,
    /// How many training rows each class has.
    pub class_sizes: Vec<usize>,
}

impl ClassOverlap {
    /// The overlap in the training split.
    pub fn of(engine: &Engine) -> Result<Self, Unready> {
        let (project, train) = (&engine.project, SplitName::Train);
        let labels = project.require_split(train)?.labels();
        let labels = labels.ok_or(Unready::Absent("class overlap needs a training split with classes".into()))?;
        let neighbours = engine.result::<NeighbourSearch>(Scope::of_data(train))?;
        let (mut pairs, mut class_sizes) = (BTreeMap::new(), vec![0; project.classes.names().len()]);
        let mut found = vec![0; class_sizes.len()];
        for (row, source) in labels.iter().enumerate().filter_map(|(row, label)| Some((row, (*label)?))) {
            class_sizes[source as usize] += 1;
            let nearest = neighbours.of_row(row, train).iter().filter_map(|neighbour| labels[neighbour.row as usize]);
            let mut targets: Vec<u32> = nearest.take(NEAREST).collect();
            found[source as usize] += targets.len();
            targets.sort_unstable();
            for same in targets.chunk_by(u32::eq) {
                let pair = pairs.entry((source, same[0])).or_insert(OverlapPair {
                    source,
                    target: same[0],
                    score: 0.0,
                    rows: 0,
                });
                pair.score += same.len() as f64;
                pair.rows += 1;
            }
        }

        pairs.values_mut().for_each(|pair| pair.score /= found[pair.source as usize] as f64);
        Ok(Self { pairs, class_sizes })
    }

    /// One pair.
    pub fn pair(&self, source: u32, target: u32) -> OverlapPair {
        self.pairs.get(&(source, target)).copied().unwrap_or(OverlapPair { source, target, score: 0.0, rows: 0 })
    }

    /// The pairs of different classes that overlap or are confused, in class order. `real` leaves out an added class.
    pub fn table(&self, confusion: Option<&Confusion>, real: usize) -> Vec<OverlapPair> {
        let confused =
            confusion.into_iter().flat_map(Confusion::cells).map(|(label, prediction, _)| (label, prediction));
        let mut keys: Vec<(u32, u32)> = self.pairs.keys().copied().chain(confused).collect();
        keys.retain(|&(source, target)| source != target && (target as usize) < real);
        keys.sort_unstable();
        keys.dedup();
        keys.into_iter().map(|(source, target)| self.pair(source, target)).collect()
    }

    /// The pairs that overlap by at least `least`, the largest first.
    pub fn links(&self, least: f64, with_self: bool) -> Vec<OverlapPair> {
        let is_shown = |pair: &OverlapPair| pair.score >= least && (with_self || pair.source != pair.target);
        let mut links: Vec<OverlapPair> = self.pairs.values().copied().filter(is_shown).collect();
        links.sort_by(|a, b| b.score.total_cmp(&a.score));
        links
    }

    /// The tenth largest overlap of different classes, rounded down to two places.
    pub fn default_cut_off(&self) -> f64 {
        let tenth = self.links(0.0, false).into_iter().take(DEFAULT_LINKS).next_back();
        tenth.map_or(0.0, |pair| (pair.score * 100.0 + 1e-9).floor() / 100.0)
    }
}

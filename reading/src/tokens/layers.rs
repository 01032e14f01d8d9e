//! A token file's columns of tags, and how their entities relate.

use std::ops::Range;

use azimuth_formats::{Column, is_tag};
use azimuth_postprocessing::decode_tags;
use foldhash::HashSet;

use crate::entities::Spelling;

/// The types of syntactic chunks, whose tags look like those of entities.
const CHUNK_TYPES: [&str; 3] = ["NP", "NC", "VP"];
/// How many sentences show what a column holds.
const SAMPLE_SENTENCES: usize = 5000;

/// A column of tags, with its entities.
pub struct Tagged<'a> {
    pub column: &'a Column,
    /// Each entity's rows and type.
    pub entities: Vec<(Range<usize>, String)>,
}

impl<'a> Tagged<'a> {
    pub fn of(column: &'a Column, sentences: &[Range<usize>]) -> Option<Self> {
        let sentences = &sentences[..sentences.len().min(SAMPLE_SENTENCES)];
        let tags: Vec<_> = (0..sentences.last()?.end).map(|row| column.cell(row).text()).collect();
        let spelling = Spelling::of(tags.iter().map(|tag| tag.as_ref()));
        let plain = tags.iter().filter(|tag| is_tag(tag.trim())).count();
        let outside = tags.iter().filter(|tag| tag.trim().eq_ignore_ascii_case("O")).count();
        let distinct = tags.iter().collect::<HashSet<_>>().len();
        let fitting = tags.iter().filter(|tag| tag.is_empty() || spelling.fits(tag)).count();
        let is_marked = spelling.has_marks() && plain > 0 && fitting * 10 >= tags.len() * 8;
        // Without prefixes, tags differ from tokens by how often one of a few values is O.
        let is_bare = outside * 5 >= tags.len() && (distinct <= 10 || distinct * 5 <= tags.len());
        if !is_marked && !is_bare {
            return None;
        }
        let mut entities = Vec::new();
        for rows in sentences {
            let read: Vec<_> = tags[rows.clone()]
                .iter()
                .map(|tag| spelling.read(tag).filter(|tag| !tag.is_empty()).unwrap_or("O".into()))
                .collect();
            let runs = decode_tags(read.iter().map(|tag| tag.as_ref()));
            entities.extend(
                runs.iter()
                    .map(|run| (rows.start + run.tokens.start..rows.start + run.tokens.end, run.kind.to_uppercase())),
            );
        }
        Some(Self { column, entities })
    }

    /// Whether it is a feature that a model was given, such as a mark on capitals, beside the tags in `later`.
    pub fn is_feature_of(&self, later: &Self) -> bool {
        self.types().len() == 1 && later.types().len() > 1 && !self.shares_types(later)
    }

    /// Whether it has far fewer entities than `later`, as a list of known names gives.
    pub fn is_sparse_beside(&self, later: &Self) -> bool {
        later.entities.len() >= 5 && self.entities.len() * 2 <= later.entities.len()
    }

    fn types(&self) -> HashSet<&str> {
        self.entities.iter().map(|(_, kind)| kind.as_str()).collect()
    }

    pub fn holds_chunks(&self) -> bool {
        CHUNK_TYPES.iter().any(|kind| self.types().contains(kind))
    }

    pub fn shares_types(&self, other: &Self) -> bool {
        self.entities.is_empty() || other.entities.is_empty() || !self.types().is_disjoint(&other.types())
    }

    /// Whether its entities are few, lie inside those of `outer`, and hardly ever repeat one. A model's would.
    pub fn is_nested_in(&self, outer: &Self) -> bool {
        let around = |rows: &Range<usize>| {
            let after = outer.entities.partition_point(|(theirs, _)| theirs.start <= rows.start);
            outer.entities[..after].last().filter(|(theirs, _)| rows.end <= theirs.end)
        };
        let own = self.entities.len();
        let inside = self.entities.iter().filter(|(rows, _)| around(rows).is_some()).count();
        let same = self.entities.iter().filter(|&entity| around(&entity.0) == Some(entity)).count();
        own > 0
            && outer.entities.len() >= 5
            && own * 2 <= outer.entities.len()
            && inside * 10 >= own * 9
            && same * 20 <= own
    }
}

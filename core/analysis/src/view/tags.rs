//! A view's smart tags, each family from its own analysis.

use super::{Selection, View};
use crate::{
    analyses::{
        almost_correct::AlmostCorrect,
        averaging::Averaging,
        behavioral::BehavioralTests,
        disagreement::Disagreement,
        lengths::WordCounts,
        parts_of_speech::PartsOfSpeech,
        similarity::{NeighbourSearch, approximation_note},
    },
    engine::{Engine, Scope, Unready},
    tags::{Family, RowTags, Tag, TagSet},
};

impl Engine {
    /// Runs the analysis that gives a family of tags.
    pub fn run_tags(&self, family: Family, scope: Scope) {
        let data = Scope::of_data(scope.split);
        match family {
            Family::ExtremeLength => self.run_one::<WordCounts>(data),
            Family::PartialSyntax => self.run_one::<PartsOfSpeech>(data),
            Family::Dissimilar => self.run_one::<NeighbourSearch>(data),
            Family::AlmostCorrect => self.run_one::<AlmostCorrect>(scope),
            Family::Behavioral => self.run_one::<BehavioralTests>(scope),
            Family::PipelineComparison => self.run_one::<Disagreement>(data),
            Family::Uncertain => self.run_one::<Averaging>(scope),
        }
    }
}

impl View<'_> {
    fn read_tags(&self, family: Family) -> Result<RowTags, Unready> {
        let (engine, data) = (self.engine, Scope::of_data(self.scope.split));
        if family.needs_pipeline() && self.scope.pipeline.is_none() {
            return Err(Unready::Off("it needs a pipeline".into()));
        }
        Ok(match family {
            Family::ExtremeLength => engine.result::<WordCounts>(data)?.tags.clone(),
            Family::PartialSyntax => RowTags::clone(&*engine.result::<PartsOfSpeech>(data)?),
            Family::Dissimilar => engine.result::<NeighbourSearch>(data)?.tags.clone(),
            Family::AlmostCorrect => RowTags::clone(&*engine.result::<AlmostCorrect>(self.scope)?),
            Family::Behavioral => engine.result::<BehavioralTests>(self.scope)?.tags.clone(),
            Family::PipelineComparison => RowTags::clone(&*engine.result::<Disagreement>(data)?),
            Family::Uncertain => engine.result::<Averaging>(self.scope)?.tags.clone(),
        })
    }

    /// Every row's tags of one family, or why there are none.
    pub fn tags(&self, family: Family) -> Result<&RowTags, &Unready> {
        self.tags.get_or_init(|| Family::ALL.map(|family| self.read_tags(family)))[family as usize].as_ref()
    }

    /// What to say beside a family's tags, if they are approximate.
    pub fn tag_caveat(&self, family: Family) -> Option<String> {
        approximation_note(&self.engine.project, None)
            .filter(|_| family == Family::Dissimilar && self.tags(family).is_ok())
    }

    /// Whether a row without a tag of this family is known not to have it. A family that is off gives no row a tag.
    pub fn knows(&self, family: Family) -> bool {
        matches!(self.tags(family), Ok(_) | Err(Unready::Off(_)))
    }

    /// The same for one row, which a sample may have left out.
    pub fn knows_row(&self, row: usize, family: Family) -> bool {
        self.tags(family).map_or(self.knows(family), |tags| tags[row] != TagSet::UNKNOWN)
    }

    /// Whether a row has a tag; for `None`, whether it has no tag of the family and was not left out of a sample.
    pub fn is_tagged(&self, row: usize, family: Family, tag: Option<Tag>) -> bool {
        self.tag_test(family, tag)(row)
    }

    /// The same, for many rows.
    pub(super) fn tag_test(&self, family: Family, tag: Option<Tag>) -> impl Fn(usize) -> bool + Sync {
        let family = tag.filter(|tag| !family.tags().contains(tag)).map_or(family, Tag::family);
        let all = self.tags(family).ok();
        move |row| {
            let tags = all.map(|all| all[row]).unwrap_or_default();
            tag.map_or(tags == TagSet::default(), |tag| tags.has(tag))
        }
    }

    /// A row's tags of one family.
    pub fn tags_of_row(&self, row: usize, family: Family) -> impl Iterator<Item = Tag> {
        family.tags().iter().copied().filter(move |&tag| self.is_tagged(row, family, Some(tag)))
    }
}

impl<'a> Selection<'a> {
    /// The rows that have any tag of a family.
    pub fn tagged(&self, family: Family) -> Selection<'a> {
        let all = self.view.tags(family).ok();
        self.filtered(|row| all.is_some_and(|all| !all[row].is_empty()))
    }

    /// How many of the rows are known to have, or not to have, a tag of a family.
    pub fn tested(&self, family: Family) -> usize {
        match self.view.tags(family) {
            // Only behavioural tests take a sample.
            Ok(all) if family == Family::Behavioral => {
                self.rows.iter().filter(|&&row| all[row] != TagSet::UNKNOWN).count()
            }
            _ => usize::from(self.view.knows(family)) * self.rows.len(),
        }
    }
}

//! A view's smart tags, each family from its own analysis.

use azimuth_domain::Unready;
use azimuth_engine::Engine;
use azimuth_project::Scope;

use super::Selection;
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
    tags::{Family, RowTags, Tag, TagSet},
};

/// Runs the analysis that gives a family of tags.
pub fn run_tags(engine: &Engine, family: Family, scope: Scope) {
    let data = Scope::of_data(scope.split);
    match family {
        Family::ExtremeLength => engine.run_one::<WordCounts>(data),
        Family::PartialSyntax => engine.run_one::<PartsOfSpeech>(data),
        Family::Dissimilar => engine.run_one::<NeighbourSearch>(data),
        Family::AlmostCorrect => engine.run_one::<AlmostCorrect>(scope),
        Family::Behavioral => engine.run_one::<BehavioralTests>(scope),
        Family::PipelineComparison => engine.run_one::<Disagreement>(data),
        Family::Uncertain => engine.run_one::<Averaging>(scope),
    }
}

fn read_family(engine: &Engine, scope: Scope, family: Family) -> Result<RowTags, Unready> {
    if family.needs_pipeline() && scope.pipeline.is_none() {
        return Err(Unready::Off("it needs a pipeline".into()));
    }
    let data = Scope::of_data(scope.split);
    Ok(match family {
        Family::ExtremeLength => engine.result::<WordCounts>(data)?.tags.clone(),
        Family::PartialSyntax => RowTags::clone(&*engine.result::<PartsOfSpeech>(data)?),
        Family::Dissimilar => engine.result::<NeighbourSearch>(data)?.tags.clone(),
        Family::AlmostCorrect => RowTags::clone(&*engine.result::<AlmostCorrect>(scope)?),
        Family::Behavioral => engine.result::<BehavioralTests>(scope)?.tags.clone(),
        Family::PipelineComparison => RowTags::clone(&*engine.result::<Disagreement>(data)?),
        Family::Uncertain => engine.result::<Averaging>(scope)?.tags.clone(),
    })
}

/// The tags of every family, as the analyses had them at one moment.
#[derive(Clone)]
pub struct SmartTags {
    families: [Result<RowTags, Unready>; Family::ALL.len()],
    /// What to say of the neighbours, if they are approximate.
    approximation: Option<String>,
}

impl SmartTags {
    pub(super) fn read(engine: &Engine, scope: Scope) -> Self {
        Self {
            families: Family::ALL.map(|family| read_family(engine, scope, family)),
            approximation: approximation_note(&engine.project, None),
        }
    }

    /// Every row's tags of one family, or why there are none.
    pub fn of(&self, family: Family) -> Result<&RowTags, &Unready> {
        self.families[family as usize].as_ref()
    }

    /// What to say beside a family's tags, if they are approximate.
    pub fn caveat(&self, family: Family) -> Option<String> {
        if family == Family::Dissimilar && self.of(family).is_ok() { self.approximation.clone() } else { None }
    }

    /// Whether a row without a tag of this family is known not to have it. A family that is off gives no row a tag.
    pub fn knows(&self, family: Family) -> bool {
        matches!(self.of(family), Ok(_) | Err(Unready::Off(_)))
    }

    /// The same for one row, which a sample may have left out.
    pub fn knows_row(&self, row: usize, family: Family) -> bool {
        self.of(family).map_or(self.knows(family), |tags| tags[row] != TagSet::UNKNOWN)
    }

    /// Whether a row has a tag; for `None`, whether it has no tag of the family and was not left out of a sample.
    pub fn is_tagged(&self, row: usize, family: Family, tag: Option<Tag>) -> bool {
        self.test(family, tag)(row)
    }

    /// The same, for many rows.
    pub(crate) fn test(&self, family: Family, tag: Option<Tag>) -> impl Fn(usize) -> bool + Sync {
        let family = tag.filter(|tag| !family.tags().contains(tag)).map_or(family, Tag::family);
        let all = self.of(family).ok();
        move |row| {
            let tags = all.map(|all| all[row]).unwrap_or_default();
            tag.map_or(tags == TagSet::default(), |tag| tags.has(tag))
        }
    }

    /// A row's tags of one family.
    pub fn of_row(&self, row: usize, family: Family) -> impl Iterator<Item = Tag> {
        family.tags().iter().copied().filter(move |&tag| self.is_tagged(row, family, Some(tag)))
    }
}

impl<'a> Selection<'a> {
    /// The rows that have any tag of a family.
    pub fn tagged(&self, family: Family) -> Selection<'a> {
        let all = self.view.tags().of(family).ok();
        self.filtered(|row| all.is_some_and(|all| !all[row].is_empty()))
    }

    /// How many of the rows are known to have, or not to have, a tag of a family.
    pub fn tested(&self, family: Family) -> usize {
        match self.view.tags().of(family) {
            // Only behavioural tests take a sample.
            Ok(all) if family == Family::Behavioral => {
                self.rows.iter().filter(|&&row| all[row] != TagSet::UNKNOWN).count()
            }
            _ => usize::from(self.view.tags().knows(family)) * self.rows.len(),
        }
    }
}

//! The parts of a project that results are kept by.

use azimuth_domain::SplitName;

use super::Project;

/// What one task runs on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Scope {
    /// The split.
    pub split: SplitName,
    /// The pipeline's index; none for an analysis of the data alone.
    pub pipeline: Option<usize>,
}

impl Scope {
    /// A split and a pipeline.
    pub fn new(split: SplitName, pipeline: usize) -> Self {
        Self { split, pipeline: Some(pipeline) }
    }

    /// A split by itself.
    pub fn of_data(split: SplitName) -> Self {
        Self { split, pipeline: None }
    }

    /// Every split by itself.
    pub fn splits(project: &Project) -> Vec<Self> {
        project.splits.iter().map(|split| Self::of_data(split.name)).collect()
    }

    /// Every split of every pipeline that has answers for it.
    pub fn predicted(project: &Project) -> Vec<Self> {
        let of_split = |split: SplitName| {
            project
                .pipelines
                .iter()
                .enumerate()
                .filter(move |(_, pipeline)| pipeline.covers(split))
                .map(move |(index, _)| Self::new(split, index))
        };
        project.splits.iter().flat_map(|split| of_split(split.name)).collect()
    }

    /// Whether a task on `other` can use a result on this scope.
    pub fn serves(self, other: Self, across_splits: bool) -> bool {
        (across_splits || self.split == other.split)
            && (self.pipeline.is_none() || other.pipeline.is_none() || self.pipeline == other.pipeline)
    }
}

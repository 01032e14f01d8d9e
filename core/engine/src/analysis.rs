//! What an analysis must say about itself for the engine to run it.

use std::sync::Arc;

use azimuth_formats::Result;

use super::{Engine, FEWER_ROWS, Forecast, Stored, Unready, Watch};
use crate::{Project, SplitName, dataset::Split, pipeline::Pipeline};

/// Hears how many steps are done, and how many there are. An error tells the work to stop.
pub type OnStep<'a> = &'a dyn Fn(usize, usize) -> Result<()>;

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
    pub(super) fn serves(self, other: Self, across_splits: bool) -> bool {
        (across_splits || self.split == other.split)
            && (self.pipeline.is_none() || other.pipeline.is_none() || self.pipeline == other.pipeline)
    }
}

/// When an analysis runs. Everything of one cost is done before anything of the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cost {
    /// The first screen needs it.
    Essential,
    /// It can wait until the metrics are on screen.
    Later,
    /// It searches the answers, which an edit of the config need not wait for.
    Moderate,
    /// It runs another model over every row.
    Heavy,
    /// It runs the model several times for every row.
    Heaviest,
}

/// A computation over a split, with or without a pipeline.
pub trait Analysis: 'static {
    /// What it computes.
    type Output: Send + Sync + 'static;
    /// Its name in the API.
    const NAME: &'static str;
    /// Its name on screen.
    const TITLE: &'static str;
    /// The analyses whose results it reads.
    const NEEDS: &'static [&'static str];
    /// Whether it reads those results of both splits.
    const ACROSS_SPLITS: bool = false;
    /// When it runs.
    const COST: Cost;
    /// How to make it call a model less, as an instruction.
    const SHORTCUT: &'static str = FEWER_ROWS;

    /// Where it applies in this project.
    fn scopes(project: &Project) -> Vec<Scope>;

    /// Why it will not run there, where that is known beforehand.
    fn obstacle(_: &Project, _: Scope) -> Option<Unready> {
        None
    }

    /// Computes it.
    fn run(run: &Run) -> Result<Self::Output, Unready>;
}

/// What a running task can reach.
pub struct Run<'a> {
    /// The engine, for the results that the task needs.
    pub engine: &'a Engine,
    /// What the task runs on.
    pub scope: Scope,
    /// Hears of its progress, and stops it once the engine is replaced.
    pub on_progress: OnStep<'a>,
    pub(super) forecast: &'a Forecast,
}

impl<'a> Run<'a> {
    /// The project.
    pub fn project(&self) -> &'a Project {
        &self.engine.project
    }

    /// Who hears of the task's model calls.
    pub(crate) fn watch(&self) -> Watch<'a> {
        self.forecast.watch(self.on_progress)
    }

    /// The task's split.
    pub fn split(&self) -> Result<&'a Split, Unready> {
        self.project().require_split(self.scope.split)
    }

    /// The task's split and pipeline.
    pub fn inputs(&self) -> Result<(&'a Split, &'a Pipeline), Unready> {
        let pipeline = self.project().pipeline(self.scope).ok_or(Unready::Absent("it needs a pipeline".into()))?;
        Ok((self.split()?, pipeline))
    }
}

/// An analysis with its type erased, for the engine's list.
#[derive(Clone, Copy)]
pub struct Registered {
    pub(super) name: &'static str,
    pub(super) title: &'static str,
    pub(super) needs: &'static [&'static str],
    pub(super) across_splits: bool,
    pub(super) cost: Cost,
    pub(super) shortcut: &'static str,
    pub(super) obstacle: fn(&Project, Scope) -> Option<Unready>,
    pub(super) scopes: fn(&Project) -> Vec<Scope>,
    pub(super) run: fn(&Run) -> Result<Stored, Unready>,
}

impl Registered {
    /// Erases an analysis's type.
    pub fn of<A: Analysis>() -> Self {
        Self {
            name: A::NAME,
            title: A::TITLE,
            needs: A::NEEDS,
            across_splits: A::ACROSS_SPLITS,
            cost: A::COST,
            shortcut: A::SHORTCUT,
            obstacle: A::obstacle,
            scopes: A::scopes,
            run: |run| Ok(Arc::new(A::run(run)?)),
        }
    }
}

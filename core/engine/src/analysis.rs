//! What an analysis must say about itself for the engine to run it.

use std::sync::Arc;

use azimuth_domain::{Result, Unready};
use azimuth_project::{
    Project, Scope,
    dataset::Split,
    pipeline::Pipeline,
    progress::{FEWER_ROWS, Forecast, OnStep, Watch},
};

use crate::{Engine, Stored};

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
    pub(crate) forecast: &'a Forecast,
}

impl<'a> Run<'a> {
    /// The project.
    pub fn project(&self) -> &'a Project {
        &self.engine.project
    }

    /// Who hears of the task's model calls.
    pub fn watch(&self) -> Watch<'a> {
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
    pub(crate) name: &'static str,
    pub(crate) title: &'static str,
    pub(crate) needs: &'static [&'static str],
    pub(crate) across_splits: bool,
    pub(crate) cost: Cost,
    pub(crate) shortcut: &'static str,
    pub(crate) obstacle: fn(&Project, Scope) -> Option<Unready>,
    pub(crate) scopes: fn(&Project) -> Vec<Scope>,
    pub(crate) run: fn(&Run) -> Result<Stored, Unready>,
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

//! Runs analyses in order of need and cost, and holds their results. It is handed the list of them, and knows none.

mod analysis;
mod workbench;

use std::{
    any::{Any, TypeId},
    collections::HashMap,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
};

pub use analysis::{Analysis, Cost, Registered, Run};
use azimuth_domain::{Error, Unready};
use azimuth_project::{Project, Scope, progress::Forecast};
pub use workbench::{EditRefused, Workbench};

type Stored = Arc<dyn Any + Send + Sync>;

/// Where one task stands.
#[derive(Clone, Debug, PartialEq)]
pub enum State {
    /// It has not started.
    Waiting,
    /// It is running, and has done this many of so many steps.
    Running(usize, usize),
    /// Its result is ready.
    Finished,
    /// It failed, or something that it needs did.
    Failed(Error),
    /// It cannot be computed here, for this reason.
    Unavailable(String),
    /// The config turns it off, or it does not apply, as this says.
    Off(String),
}

impl State {
    /// Whether the task is still to finish.
    pub fn is_pending(&self) -> bool {
        matches!(self, Self::Waiting | Self::Running(..))
    }
}

impl From<Unready> for State {
    fn from(unready: Unready) -> Self {
        match unready {
            Unready::Absent(reason) => Self::Unavailable(reason),
            Unready::Off(reason) => Self::Off(reason),
            other => Self::Failed(other.into()),
        }
    }
}

/// One analysis on one split and pipeline.
#[derive(Clone, Debug)]
pub struct TaskStatus {
    /// Its name in Azimuth's form: the analysis, the split, and the pipeline's index unless that is 0.
    pub name: String,
    /// What it does, for people.
    pub title: String,
    /// The analysis alone, for people.
    pub analysis: &'static str,
    /// When it runs.
    pub cost: Cost,
    /// What it runs on.
    pub scope: Scope,
    /// Where it stands.
    pub state: State,
}

/// One analysis on one scope, with its state and its result.
struct Scheduled {
    analysis: Registered,
    scope: Scope,
    progress: Mutex<(State, Option<Stored>)>,
}

impl Scheduled {
    fn lock(&self) -> MutexGuard<'_, (State, Option<Stored>)> {
        self.progress.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A project and its analyses.
pub struct Engine {
    /// The project.
    pub project: Project,
    tasks: Vec<Scheduled>,
    kept: Mutex<HashMap<TypeId, Stored>>,
    is_stopped: AtomicBool,
}

impl Engine {
    /// Plans every analysis that applies: the cheapest first, and within one cost the evaluation split before the
    /// training split. Nothing runs yet.
    pub fn new(project: Project, analyses: &[Registered]) -> Self {
        let task = |analysis: Registered, scope| {
            let state = (analysis.obstacle)(&project, scope).map_or(State::Waiting, State::from);
            Scheduled { analysis, scope, progress: Mutex::new((state, None)) }
        };
        let tasks_of =
            |&analysis: &Registered| (analysis.scopes)(&project).into_iter().map(move |scope| task(analysis, scope));
        let mut tasks: Vec<Scheduled> = analyses.iter().flat_map(tasks_of).collect();
        tasks.sort_by_key(|task| (task.analysis.cost, task.scope));
        Self { project, tasks, kept: Mutex::default(), is_stopped: false.into() }
    }

    /// The one value of a type that lasts as long as this engine, such as what queries have worked out on demand.
    /// `make` runs under a lock, so it should only set up a place for results.
    pub fn kept<T: Any + Send + Sync>(&self, make: impl FnOnce() -> T) -> Arc<T> {
        let mut kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        let value = kept.entry(TypeId::of::<T>()).or_insert_with(|| Arc::new(make()));
        value.clone().downcast().expect("a value is kept under its own type")
    }

    /// Runs every task. One that fails keeps its error and leaves the others working.
    pub fn run(&self) {
        self.tasks.iter().for_each(|task| self.run_task(task));
    }

    /// Turns off every task that has not run, so that nothing is said to be on its way.
    pub fn leave_the_rest(&self, reason: &str) {
        let waiting = self.tasks.iter().map(Scheduled::lock).filter(|progress| progress.0 == State::Waiting);
        waiting.for_each(|mut progress| progress.0 = State::Off(reason.into()));
    }

    /// Makes a run end at its next step. What it has stored stays.
    pub fn stop(&self) {
        self.is_stopped.store(true, Ordering::Relaxed);
    }

    /// Whether it was told to stop.
    pub fn is_stopped(&self) -> bool {
        self.is_stopped.load(Ordering::Relaxed)
    }

    /// Runs an analysis wherever it applies, and what it needs.
    pub fn run_everywhere<A: Analysis>(&self) {
        self.tasks.iter().filter(|task| task.analysis.name == A::NAME).for_each(|task| self.run_task(task));
    }

    /// Runs one task and those it needs.
    pub fn run_one<A: Analysis>(&self, scope: Scope) {
        self.task::<A>(scope).into_iter().for_each(|task| self.run_task(task));
    }

    fn task<A: Analysis>(&self, scope: Scope) -> Option<&Scheduled> {
        self.tasks.iter().find(|task| task.analysis.name == A::NAME && task.scope == scope)
    }

    fn run_task(&self, task: &Scheduled) {
        if task.lock().0 != State::Waiting || self.is_stopped() {
            return;
        }
        let is_needed = |other: &&Scheduled| {
            task.analysis.needs.contains(&other.analysis.name)
                && other.scope.serves(task.scope, task.analysis.across_splits)
        };
        self.tasks.iter().filter(is_needed).for_each(|needed| self.run_task(needed));
        task.lock().0 = State::Running(0, 0);
        let on_progress = |done, total| {
            task.lock().0 = State::Running(done, total);
            if self.is_stopped() { Err(Unready::Pending.into()) } else { Ok(()) }
        };
        let forecast =
            Forecast::new(self.title(task), task.analysis.shortcut, self.project.options.on_forecast.clone());
        let run = Run { engine: self, scope: task.scope, on_progress: &on_progress, forecast: &forecast };
        let crashed = |_| {
            Err(Error::new(
                task.analysis.name,
                "the analysis stopped on an internal fault",
                "please report this, with the lines printed above",
            )
            .into())
        };
        *task.lock() = match catch_unwind(AssertUnwindSafe(|| (task.analysis.run)(&run))).unwrap_or_else(crashed) {
            Ok(result) => (State::Finished, Some(result)),
            Err(_) if self.is_stopped() => (State::Waiting, None),
            Err(unready) => (unready.into(), None),
        };
    }

    /// An analysis's result.
    pub fn result<A: Analysis>(&self, scope: Scope) -> Result<Arc<A::Output>, Unready> {
        let task = self.task::<A>(scope).ok_or_else(|| {
            Unready::Absent(format!("the {} split has no {}", scope.split.name(), A::TITLE.to_lowercase()))
        })?;
        match task.lock().clone() {
            (State::Failed(error), _) => Err(Unready::Failed(error)),
            (State::Unavailable(reason), _) => Err(Unready::Absent(reason)),
            (State::Off(reason), _) => Err(Unready::Off(reason)),
            (_, result) => result.and_then(|result| result.downcast().ok()).ok_or(Unready::Pending),
        }
    }

    fn title(&self, task: &Scheduled) -> String {
        let pipeline = self.project.pipeline(task.scope).map(|pipeline| format!(", {}", pipeline.config.name));
        format!("{} ({}{})", task.analysis.title, task.scope.split.name(), pipeline.unwrap_or_default())
    }

    /// Where every task that is not off stands, in the order they run.
    pub fn statuses(&self) -> Vec<TaskStatus> {
        let status = |task: &Scheduled| {
            let (scope, split) = (task.scope, task.scope.split.name());
            let index = scope.pipeline.filter(|&index| index > 0).map(|index| format!("_{index}")).unwrap_or_default();
            TaskStatus {
                name: format!("{}_{split}{index}", task.analysis.name),
                title: self.title(task),
                analysis: task.analysis.title,
                cost: task.analysis.cost,
                scope,
                state: task.lock().0.clone(),
            }
        };
        self.tasks.iter().map(status).filter(|task| !matches!(task.state, State::Off(_))).collect()
    }

    /// Whether every task has finished or failed.
    pub fn is_done(&self) -> bool {
        self.tasks.iter().all(|task| !task.lock().0.is_pending())
    }

    /// Each distinct reason so far why an analysis is unavailable, after the name of the first that it stopped.
    pub fn unavailable(&self) -> Vec<(&'static str, String)> {
        let mut reasons: Vec<(&str, String)> = Vec::new();
        for task in &self.tasks {
            if let State::Unavailable(reason) = &task.lock().0
                && reasons.iter().all(|(_, known)| known != reason)
            {
                reasons.push((task.analysis.title, reason.clone()));
            }
        }
        reasons
    }

    /// Each distinct failure so far.
    pub fn failures(&self) -> Vec<Error> {
        let mut failures = Vec::new();
        for task in &self.tasks {
            if let State::Failed(error) = &task.lock().0
                && !failures.contains(error)
            {
                failures.push(error.clone());
            }
        }
        failures
    }
}

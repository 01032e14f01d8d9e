//! How far the analyses are.

use azimuth_engine::{Engine, State, TaskStatus};
use leptos::prelude::*;

use super::MODEL;
use crate::components::words;

/// How many tasks are still to finish. A page is asked for again whenever this changes.
pub fn pending(engine: &Engine) -> usize {
    engine.statuses().iter().filter(|task| task.state.is_pending()).count()
}

/// How much of a task is done, and a word for it.
pub fn progress(state: &State) -> (f64, String) {
    match *state {
        State::Waiting => (0.0, "waiting".into()),
        State::Running(_, 0) => (0.0, "running".into()),
        State::Running(done, total) => {
            (done as f64 / total as f64, format!("{} of {}", words::count(done), words::count(total)))
        }
        State::Finished => (1.0, "done".into()),
        State::Failed(_) => (0.0, "failed".into()),
        State::Unavailable(_) | State::Off(_) => (0.0, "unavailable".into()),
    }
}

pub fn task_line(task: &TaskStatus) -> AnyView {
    let (share, word) = progress(&task.state);
    view! {
        <div class="task">
            <span class="title">{words::shortened(&task.title, 80)}</span>
            <span class="muted">{word}</span>
            <progress value=format!("{share:.3}") aria-label=task.title.clone()></progress>
        </div>
    }
    .into_any()
}

/// The foot of the side bar.
pub fn side_status(engine: &Engine, pending: usize) -> AnyView {
    let tasks = engine.statuses();
    let running = tasks.iter().filter(|task| matches!(task.state, State::Running(..)));
    let failed = tasks.iter().filter(|task| matches!(task.state, State::Failed(_))).count();
    let line = |count: usize, word: &str| {
        (count > 0).then(
            || view! { <a class="more" href=MODEL>{format!("{} {word}", words::counted(count, "task", "tasks"))}</a> },
        )
    };
    view! { <div id="status" data-pending=pending>{running.map(task_line).collect_view()}{line(pending, "to go")}{line(failed, "failed")}</div> }.into_any()
}

/// The same by itself, for the script that keeps it current.
pub fn fragment(engine: &Engine) -> String {
    side_status(engine, pending(engine)).to_html()
}

/// Stands in for a page that needs a result which is not there yet.
pub fn waiting(engine: &Engine) -> AnyView {
    let tasks = engine.statuses();
    view! {
        <section class="card message" data-progress="">
            <h2>"Still computing"</h2>
            <p class="hint">"This page fills in by itself. Answers are saved as they come, so a restart loses nothing."</p>
            {tasks.iter().filter(|task| task.state.is_pending()).take(8).map(task_line).collect_view()}
        </section>
    }
    .into_any()
}

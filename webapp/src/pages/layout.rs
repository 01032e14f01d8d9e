//! What surrounds every page, and the pages for waiting and for failure.

use axum::http::StatusCode;
use azimuth_api::{Failure, Location, METADATA_PREFIX};
use azimuth_core::{
    SplitName,
    engine::{Engine, Scope, State, TaskStatus},
};
use leptos::prelude::*;

use super::{Content, EXPLORE, OVERVIEW};
use crate::components::{switch, words};

/// A whole HTML document. While `is_working`, it reloads itself.
pub fn document(
    engine: &Engine,
    location: &Location,
    title: &'static str,
    scope: Option<Scope>,
    is_working: bool,
    content: Content,
) -> String {
    let name = engine.project.config.name.clone();
    let is_waiting = content.as_ref().is_err_and(Failure::is_pending);
    let content = content
        .unwrap_or_else(|failure| if failure.is_pending() { waiting(engine) } else { failed(&failure, location) });
    let link = |(text, path): (&'static str, &str)| view! { <a href=location.page(path).to_string() aria-current=(location.path == path).then_some("page")>{text}</a> };
    let page = view! {
        <html lang="en">
            <head>
                <meta charset="utf-8" />
                <meta name="viewport" content="width=device-width, initial-scale=1" />
                <title>{format!("{title} · {name} · azimuth")}</title>
                <link rel="icon" href="/assets/icon.svg" />
                <link rel="stylesheet" href="/assets/app.css" />
                <script type="module" src="/assets/app.js"></script>
                {is_waiting.then(|| view! { <noscript inner_html=r#"<meta http-equiv="refresh" content="2">"#></noscript> })}
            </head>
            <body>
                <div id="app" data-working=is_working.then_some("true")>
                    <aside class="side">
                        <a class="brand" href=OVERVIEW><img src="/assets/icon.svg" alt="" width="22" height="22" />"azimuth"</a>
                        <nav aria-label="Pages">{[("Overview", OVERVIEW), ("Explore", EXPLORE)].map(link).collect_view()}</nav>
                        {side_status(engine)}
                    </aside>
                    <main>
                        <header class="top">
                            <h1 dir="auto">{name}</h1>
                            {scope.map(|scope| scope_switches(engine, location, scope))}
                        </header>
                        {content}
                    </main>
                </div>
            </body>
        </html>
    };
    format!("<!DOCTYPE html>{}", page.into_any().to_html())
}

fn scope_switches(engine: &Engine, location: &Location, scope: Scope) -> AnyView {
    let project = &engine.project;
    let pipelines = project.pipelines.iter().enumerate().filter(|(_, pipeline)| pipeline.covers(scope.split));
    let pipelines: Vec<_> = pipelines
        .map(|(index, pipeline)| {
            (pipeline.config.name.clone(), location.with("pipeline_index", index), scope.pipeline == Some(index))
        })
        .collect();
    // The other split may have other metadata and fewer rows.
    let portable = location.keeping(|key, _| !key.starts_with(METADATA_PREFIX) && key != "indices");
    let split_title = |name| if name == SplitName::Eval { "Evaluation" } else { "Training" };
    let splits = project.splits.iter().map(|split| {
        (split_title(split.name).to_owned(), portable.with("split", split.name.name()), split.name == scope.split)
    });

    let has_steps = scope.pipeline.is_some_and(|index| project.pipelines[index].has_steps());
    let is_raw = location.switch("without_postprocessing", false).unwrap_or(false);
    let stages = vec![
        ("Postprocessed".to_owned(), location.without("without_postprocessing"), !is_raw),
        ("Raw model".to_owned(), location.with("without_postprocessing", true), is_raw),
    ];
    view! {
        <div class="switches">
            {(pipelines.len() > 1).then(|| switch("Pipeline", pipelines))}
            {has_steps.then(|| switch("Stage", stages))}
            {(project.splits.len() > 1).then(|| switch("Split", splits.collect()))}
        </div>
    }
    .into_any()
}

fn task_line(task: TaskStatus) -> AnyView {
    let (share, word) = match task.state {
        State::Waiting => (0.0, "waiting".into()),
        State::Running(_, 0) => (0.0, "running".into()),
        State::Running(done, total) => {
            (done as f64 / total as f64, format!("{} of {}", words::count(done), words::count(total)))
        }
        State::Finished => (1.0, "done".into()),
        State::Failed(_) => (0.0, "failed".into()),
        State::Unavailable(_) | State::Off(_) => (0.0, "unavailable".into()),
    };
    view! {
        <div class="task">
            <span class="title">{task.title.clone()}</span>
            <span class="muted">{word}</span>
            <progress value=format!("{share:.3}") aria-label=task.title></progress>
        </div>
    }
    .into_any()
}

fn side_status(engine: &Engine) -> AnyView {
    let running =
        engine.statuses().into_iter().filter(|task| matches!(task.state, State::Running(..) | State::Failed(_)));
    view! { <div class="status">{running.map(task_line).collect_view()}</div> }.into_any()
}

fn waiting(engine: &Engine) -> AnyView {
    view! {
        <section class="card message">
            <h2>"Running the model"</h2>
            <p class="hint">"This page fills in by itself. Answers are saved as they come, so a restart loses nothing."</p>
            {engine.statuses().into_iter().map(task_line).collect_view()}
        </section>
    }
    .into_any()
}

fn failed(failure: &Failure, location: &Location) -> AnyView {
    let is_analysis = failure.status == StatusCode::FAILED_DEPENDENCY;
    let start = if location.path == EXPLORE { EXPLORE } else { OVERVIEW };
    view! {
        <section class="card message" role="alert">
            <h2>{if is_analysis { "This analysis failed" } else { "This address does not lead anywhere" }}</h2>
            <pre>{failure.detail.clone()}</pre>
            {(!is_analysis).then(|| view! { <a class="more" href=start>"Start again"</a> })}
        </section>
    }
    .into_any()
}

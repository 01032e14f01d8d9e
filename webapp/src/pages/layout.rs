//! What surrounds every page, and the pages for failure.

use axum::http::StatusCode;
use azimuth_analysis::{analyses::averaging::Averaging, filter_language::METADATA_PREFIX, tags::Family, view::Shift};
use azimuth_api::{Failure, Location};
use azimuth_engine::Engine;
use azimuth_project::Scope;
use leptos::prelude::*;

use super::{Content, EXPLORE, MODEL, OVERVIEW, PAGES, Page, Subject, scope_of, status};
use crate::components::{block, doubts::doubts, pieces::Message, switch, toggle, words};

/// A whole HTML document. `pending` is how many tasks were unfinished before its content was made.
pub fn document(page: Option<&Page>, engine: &Engine, location: &Location, pending: usize, content: Content) -> String {
    let (name, title) = (engine.project.config.name.clone(), page.map_or("Not found", |page| page.title));
    let is_waiting = content.as_ref().is_err_and(Failure::is_pending);
    let content =
        content.unwrap_or_else(
            |failure| if failure.is_pending() { status::waiting(engine) } else { failed(&failure, location) },
        );
    let opens = |page: &&Page| match (engine.project.splits.is_empty(), engine.project.inspected.is_empty()) {
        (false, _) => true,
        (true, true) => matches!(page.subject, Subject::Program(_)) && page.path != MODEL,
        (true, false) => page.path == MODEL,
    };
    let link = |page: &Page| view! { <a href=location.page(page.path).to_string() aria-current=(location.path == page.path).then_some("page")>{page.title}</a> };
    let switches =
        page.zip(scope_of(engine, location).ok()).map(|(page, scope)| switches(page, engine, location, scope));
    let document = view! {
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
                <div id="app">
                    <aside class="side" aria-label="Side bar">
                        <a class="skip" href="#content">"Skip to content"</a>
                        <a class="brand" href=OVERVIEW><img src="/assets/icon.svg" alt="" width="22" height="22" />"azimuth"</a>
                        <nav aria-label="Pages">{PAGES.iter().filter(opens).map(link).collect_view()}</nav>
                        {status::side_status(engine, pending)}
                    </aside>
                    <main id="content" tabindex="-1">
                        <header class="top"><h1><bdi>{name}</bdi></h1>{switches}</header>
                        {doubts(engine)}
                        {content}
                    </main>
                </div>
            </body>
        </html>
    };
    format!("<!DOCTYPE html>{}", document.into_any().to_html())
}

fn switches(page: &Page, engine: &Engine, location: &Location, scope: Scope) -> AnyView {
    let (project, mut switches) = (&engine.project, Vec::new());
    let (has_pipeline, has_stage) = match page.subject {
        Subject::Stage(_) => (true, true),
        Subject::Pipeline(_) => (true, false),
        Subject::Split(_) => (false, true),
        Subject::Project(_) | Subject::Program(_) => return ().into_any(),
    };
    let covering = || project.pipelines.iter().enumerate().filter(|(_, pipeline)| pipeline.covers(scope.split));
    // What one pipeline or split can be filtered by, another may lack.
    let is_of_pipeline = |key: &str| {
        Shift::parse(key).is_some()
            || ["use_bma", "failed_test", "finding", "failed_edit", Family::Behavioral.name(), Family::Uncertain.name()]
                .contains(&key)
    };
    if has_pipeline && covering().count() > 1 {
        let portable = location.keeping(|key, value| !is_of_pipeline(key) && (key, value) != ("sort", "doubt"));
        let choices = covering().map(|(index, pipeline)| {
            (pipeline.config.name.clone(), portable.with("pipeline_index", index), scope.pipeline == Some(index))
        });
        switches.push(switch("Pipeline", choices.collect()));
    }
    let is_shown = |index| !has_pipeline || scope.pipeline == Some(index);
    if has_stage && covering().any(|(index, pipeline)| is_shown(index) && pipeline.has_steps()) {
        switches.push(toggle("Stage", location, "without_postprocessing", false, ["Postprocessed", "Raw model"]));
    }
    if has_stage && (engine.result::<Averaging>(scope).is_ok() || location.get("use_bma").is_some()) {
        switches.push(toggle("Model averaging", location, "use_bma", false, ["One pass", "Averaged"]));
    }
    if project.splits.len() > 1 {
        let is_of_split = |key: &str| key.starts_with(METADATA_PREFIX) || ["indices", "row", "map_area"].contains(&key);
        let portable = location
            .keeping(|key, value| !is_of_split(key) && !is_of_pipeline(key) && (key, value) != ("sort", "doubt"));
        let choices = project.splits.iter().map(|split| {
            (
                words::split_title(split.name).into(),
                portable.with("split", split.name.name()),
                split.name == scope.split,
            )
        });
        switches.push(switch("Split", choices.collect()));
    }
    block("switches", switches)
}

fn message(title: &'static str, failure: &Failure, way_out: Option<(&'static str, String)>) -> AnyView {
    view! { <Message title=title reason=failure.detail.clone() way_out=way_out is_alert=true /> }.into_any()
}

fn failed(failure: &Failure, location: &Location) -> AnyView {
    let start = if location.path == EXPLORE { EXPLORE } else { OVERVIEW };
    match failure.status {
        StatusCode::FAILED_DEPENDENCY => message("This analysis failed", failure, None),
        _ => message("This address does not lead anywhere", failure, Some(("Start again", start.into()))),
    }
}

/// The answer to a form that was not acted on.
pub fn refused(failure: &Failure, location: &Location) -> AnyView {
    message("Nothing was changed", failure, Some(("Go back", location.to_string())))
}

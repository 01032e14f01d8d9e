//! The dashboard's pages, rendered on the server from the URL alone.

mod explore;
mod facets;
mod layout;
mod overview;

use azimuth_api::{Failure, Location, blocking};
use std::sync::Arc;

use axum::{
    Router,
    extract::State,
    http::{HeaderMap, StatusCode, Uri, header},
    response::{Html, IntoResponse, Response},
    routing::{MethodRouter, get},
};
use azimuth_core::{
    SplitName, Workbench,
    engine::{Engine, Scope},
    query::View,
};
use leptos::prelude::AnyView;

const OVERVIEW: &str = "/";
const EXPLORE: &str = "/explore";

type Content = Result<AnyView, Failure>;

pub fn routes() -> Router<Arc<Workbench>> {
    Router::new()
        .route(OVERVIEW, page("Overview", overview::overview))
        .route(EXPLORE, page("Explore", explore::explore))
}

fn page(title: &'static str, content: fn(&View, &Location) -> Content) -> MethodRouter<Arc<Workbench>> {
    get(move |State(workbench): State<Arc<Workbench>>, uri: Uri| {
        blocking(move || {
            let (engine, location) = (workbench.engine(), Location::of(&uri));
            // Read first, so that a page which misses a result is always one that will reload.
            let is_working = !engine.is_done();
            let scope = scope_of(&engine, &location);
            let shown = scope.as_ref().ok().copied();
            let content = scope.and_then(|scope| content(&location.view(&engine, scope)?, &location));
            let status = content
                .as_ref()
                .err()
                .filter(|failure| failure.status != StatusCode::FAILED_DEPENDENCY && !failure.is_pending());
            (
                status.map_or(StatusCode::OK, |failure| failure.status),
                Html(layout::document(&engine, &location, title, shown, is_working, content)),
            )
        })
    })
}

/// The split and pipeline in the URL; by default the first of each that go together.
fn scope_of(engine: &Engine, location: &Location) -> Result<Scope, Failure> {
    let project = &engine.project;
    let split = match location.get("split") {
        None => project.splits.first().ok_or(Failure::not_found("the project has no dataset yet"))?.name,
        Some(name) => SplitName::parse(name)
            .filter(|&split| project.split(split).is_some())
            .ok_or_else(|| Failure::not_found(format!("the project has no split {name:?}")))?,
    };
    let covers = |index: &usize| project.pipelines[*index].covers(split);
    Ok(Scope {
        split,
        pipeline: location.pipeline(project)?.or_else(|| (0..project.pipelines.len()).find(covers)).filter(covers),
    })
}

/// A page for a browser, and Azimuth's answer for a program.
pub async fn not_found(State(workbench): State<Arc<Workbench>>, uri: Uri, headers: HeaderMap) -> Response {
    let (engine, failure) = (workbench.engine(), Failure::not_found("Not Found"));
    match headers.get(header::ACCEPT).is_some_and(|accepted| accepted.as_bytes().starts_with(b"text/html")) {
        true => (
            failure.status,
            Html(layout::document(&engine, &Location::of(&uri), "Not found", None, false, Err(failure))),
        )
            .into_response(),
        false => failure.into_response(),
    }
}

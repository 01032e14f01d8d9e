//! Pages as answers to HTTP requests.

use std::{io::Write, sync::Arc};

use axum::{
    Router,
    extract::{DefaultBodyLimit, Request, State},
    http::{HeaderMap, StatusCode, Uri, header},
    response::{Html, IntoResponse, Redirect, Response},
    routing::get,
};
use azimuth_api::{Failure, Location, MOST_BODY_MEBIBYTES, blocking};
use azimuth_engine::{Engine, Workbench};
use flate2::{Compression, write::GzEncoder};

use super::{
    Content, MODEL, PAGES, Page, REFERENCE, Reply, SETTINGS, Subject, form::Form, layout, model, redirects, status,
};

type Shared = State<Arc<Workbench>>;

pub fn routes() -> Router<Arc<Workbench>> {
    let add = |router: Router<Arc<Workbench>>, page: Page| {
        let show = get(move |State(workbench): Shared, uri: Uri, headers: HeaderMap| {
            blocking(move || show(&page, &workbench.engine(), &Location::of(&uri), &headers))
        });
        let Some(receiver) = page.receiver else { return router.route(page.path, show) };
        let receive = move |State(workbench): Shared, request: Request| async move {
            let (location, headers) = (Location::of(request.uri()), request.headers().clone());
            let form = Form::read(request).await;
            blocking(move || {
                let content = match form.and_then(|form| receiver(&workbench, &location, &form)) {
                    Ok(Reply::Go(target)) => return Redirect::to(&target.to_string()).into_response(),
                    Ok(Reply::Show(content)) => Ok(content),
                    Err(failure) => Ok(layout::refused(&failure, &location)),
                };
                let engine = workbench.engine();
                respond(Some(&page), &engine, &location, &headers, status::pending(&engine), content)
            })
            .await
        };
        router.route(page.path, show.post(receive))
    };
    let moved = |State(workbench): Shared, uri: Uri| async move {
        Redirect::to(
            &redirects::from_azimuth(workbench.engine().project.classes.names(), &Location::of(&uri)).to_string(),
        )
    };
    let trace = |State(workbench): Shared, uri: Uri| {
        blocking(move || {
            model::trace(&workbench.engine(), &Location::of(&uri))
                .map(|json| ([(header::CONTENT_TYPE, "application/json")], json))
                .into_response()
        })
    };
    PAGES
        .into_iter()
        .fold(Router::new(), add)
        .route("/progress", get(|State(workbench): Shared| async move { Html(status::fragment(&workbench.engine())) }))
        .route(model::TRACE, get(trace))
        .route("/api/local/docs", get(|| async { Redirect::to(REFERENCE) }))
        .route("/local", get(moved))
        .route("/local/", get(moved))
        .route("/local/{*rest}", get(moved))
        .layer(DefaultBodyLimit::max(MOST_BODY_MEBIBYTES << 20))
}

fn show(page: &Page, engine: &Engine, location: &Location, headers: &HeaderMap) -> Response {
    if engine.project.splits.is_empty() && !matches!(page.subject, Subject::Program(_)) {
        return Redirect::to(if engine.project.inspected.is_empty() { SETTINGS } else { MODEL }).into_response();
    }
    // Read first, so that a page which misses a result is always one that will be asked for again.
    let pending = status::pending(engine);
    respond(Some(page), engine, location, headers, pending, page.content(engine, location))
}

fn respond(
    page: Option<&Page>,
    engine: &Engine,
    location: &Location,
    headers: &HeaderMap,
    pending: usize,
    content: Content,
) -> Response {
    let is_bad_address = |failure: &&Failure| failure.status != StatusCode::FAILED_DEPENDENCY && !failure.is_pending();
    let status = content.as_ref().err().filter(is_bad_address).map_or(StatusCode::OK, |failure| failure.status);
    let html = layout::document(page, engine, location, pending, content);
    let accepted = headers.get(header::ACCEPT_ENCODING).and_then(|value| value.to_str().ok()).unwrap_or_default();
    let compress = || {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
        encoder.write_all(html.as_bytes()).and_then(|()| encoder.finish()).ok()
    };
    match accepted.split(',').any(|name| name.trim() == "gzip").then(compress).flatten() {
        Some(bytes) => (status, [(header::CONTENT_ENCODING, "gzip")], Html(bytes)).into_response(),
        None => (status, Html(html)).into_response(),
    }
}

/// A page for a browser, and Azimuth's answer for a program.
pub async fn not_found(State(workbench): Shared, uri: Uri, headers: HeaderMap) -> Response {
    let failure = Failure::not_found("Not Found");
    match headers.get(header::ACCEPT).is_some_and(|accepted| accepted.as_bytes().starts_with(b"text/html")) {
        true => respond(None, &workbench.engine(), &Location::of(&uri), &headers, 0, Err(failure)),
        false => failure.into_response(),
    }
}

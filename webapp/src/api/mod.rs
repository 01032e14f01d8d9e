//! Azimuth's routes, with Azimuth's names and shapes.

mod project;
mod scores;
mod utterances;

use std::sync::Arc;

use axum::{
    Json, Router,
    extract::{Path, State},
    http::Uri,
    routing::{MethodRouter, get},
};
use azimuth_core::{
    Outcome, SplitName,
    engine::{Engine, Scope},
    query::{OutcomeCounts, Selection, View},
};
use serde_json::Value;

use crate::{
    failure::{Failure, blocking},
    location::Location,
};

type Answer = Result<Value, Failure>;

pub fn routes() -> Router<Arc<Engine>> {
    Router::new()
        .route("/status", of_project(project::status))
        .route("/dataset_info", of_project(project::dataset_info))
        .route("/config", of_project(project::config))
        .route("/config/history", of_project(project::config_history))
        .route("/custom_utterances/saliency", get(custom_saliency))
        .route("/dataset_splits/{split}/metrics", of_rows(scores::metrics))
        .route("/dataset_splits/{split}/confidence_histogram", of_rows(scores::confidence_histogram))
        .route("/dataset_splits/{split}/confusion_matrix", of_rows(scores::confusion_matrix))
        .route("/dataset_splits/{split}/utterances", of_rows(utterances::utterances))
}

async fn custom_saliency(State(engine): State<Arc<Engine>>, uri: Uri) -> axum::response::Response {
    blocking(move || {
        let location = Location::of(&uri);
        let pipeline = &engine.project.pipelines[location
            .pipeline(&engine.project)?
            .ok_or(Failure::bad_request("query parameter pipeline_index is required"))?];
        if !pipeline.abilities().gradients {
            return Err(Failure::bad_request("this pipeline's model gives no gradients"));
        }
        let rows = pipeline.saliency(&location.all("utterances").collect::<Vec<_>>())?;
        Ok(Json(
            rows.iter().map(|row| serde_json::json!({"saliency": row.scores, "tokens": row.tokens})).collect::<Value>(),
        ))
    })
    .await
}

fn of_project(answer: fn(&Engine) -> Answer) -> MethodRouter<Arc<Engine>> {
    get(move |State(engine): State<Arc<Engine>>| blocking(move || answer(&engine).map(Json)))
}

/// A route that answers for the rows which the query's filter selects.
fn of_rows(answer: fn(&Selection, &Location) -> Answer) -> MethodRouter<Arc<Engine>> {
    get(move |State(engine): State<Arc<Engine>>, Path(split): Path<String>, uri: Uri| {
        blocking(move || {
            let (location, project) = (Location::of(&uri), &engine.project);
            let split = SplitName::parse(&split)
                .filter(|&name| project.split(name).is_some())
                .ok_or_else(|| Failure::not_found(format!("the project has no split {split:?}")))?;
            let view = View::new(
                &engine,
                Scope { split, pipeline: location.pipeline(project)? },
                location.switch("without_postprocessing", false)?,
            )?;
            answer(&view.select(&location.filter(&view)?), &location).map(Json)
        })
    })
}

fn outcome_count(counts: OutcomeCounts) -> Value {
    let order = [
        Outcome::CorrectAndPredicted,
        Outcome::CorrectAndRejected,
        Outcome::IncorrectAndPredicted,
        Outcome::IncorrectAndRejected,
    ];
    order.into_iter().map(|outcome| (outcome.name(), counts.of(outcome))).collect()
}

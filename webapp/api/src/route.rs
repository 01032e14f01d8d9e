//! A route's handler together with its description, so that the two cannot drift apart.

use std::sync::Arc;

use axum::{
    Json, Router,
    body::Body,
    extract::{RawPathParams, State, rejection::RawPathParamsRejection},
    http::{Method, Uri, header},
    response::{IntoResponse, Response},
    routing::{MethodFilter, on},
};
use azimuth_engine::Workbench;
use serde::Serialize;
use serde_json::{Value, json};
use utoipa::{
    ToSchema,
    openapi::{RefOr, Schema},
};

use crate::{
    Failure, Location,
    ask::{Answer, Ask, blocking, read_body},
    routes,
};

/// The named schemas that others refer to.
pub type Components = Vec<(String, RefOr<Schema>)>;
/// Gives a body's media type and schema, and adds the schemas that it refers to.
pub type Content = fn(&mut Components) -> (&'static str, Value);
type Handler = Arc<dyn Fn(&Ask) -> Answer<Response> + Send + Sync>;

pub fn json_of<T: ToSchema>(components: &mut Components) -> (&'static str, Value) {
    T::schemas(components);
    ("application/json", json!(T::schema()))
}

pub fn csv(_: &mut Components) -> (&'static str, Value) {
    ("text/csv", json!({"type": "string"}))
}

/// A file to save.
pub struct Download {
    /// The middle of its name.
    pub stem: String,
    pub extension: &'static str,
    pub bytes: Vec<u8>,
}

impl IntoResponse for Download {
    fn into_response(self) -> Response {
        // The stem holds the project's name, which must not reach the header as anything but a name.
        let stem: String = self
            .stem
            .chars()
            .take(120)
            .map(|c| if c.is_alphanumeric() || "-_. ".contains(c) { c } else { '_' })
            .collect();
        let name = format!("azimuth_export_{stem}_{}.{}", chrono::Utc::now().format("%Y%m%d_%H%M%S"), self.extension);
        let mut disposition = format!("attachment; filename=\"{}\"", name.replace(|c: char| !c.is_ascii(), "_"));
        if !name.is_ascii() {
            let encoded: String = form_urlencoded::byte_serialize(name.as_bytes()).collect();
            disposition += &format!("; filename*=utf-8''{}", encoded.replace('+', "%20"));
        }
        let kind = match self.extension {
            "csv" => "text/csv; charset=utf-8",
            "json" => "application/json",
            _ => "application/octet-stream",
        };
        ([(header::CONTENT_TYPE, kind), (header::CONTENT_DISPOSITION, &disposition)], self.bytes).into_response()
    }
}

pub struct Route {
    pub method: Method,
    pub path: String,
    pub summary: &'static str,
    /// The names of its query parameters; a `!` ends one that is required.
    pub parameters: Vec<&'static str>,
    pub body: Option<Content>,
    pub answer: Content,
    handler: Handler,
}

impl Route {
    /// In `path`, `~` stands for the split's prefix.
    fn new(path: &str, summary: &'static str, answer: Content, handler: Handler) -> Self {
        let path = path.replace('~', "/dataset_splits/{dataset_split_name}");
        Self { method: Method::GET, path, summary, parameters: Vec::new(), body: None, answer, handler }
    }

    pub fn json<T: Serialize + ToSchema + 'static>(
        path: &str,
        handler: fn(&Ask) -> Answer<T>,
        summary: &'static str,
    ) -> Self {
        Self::new(path, summary, json_of::<T>, Arc::new(move |ask| Ok(Json(handler(ask)?).into_response())))
    }

    pub fn file(path: &str, handler: fn(&Ask) -> Answer<Download>, content: Content, summary: &'static str) -> Self {
        Self::new(path, summary, content, Arc::new(move |ask| Ok(handler(ask)?.into_response())))
    }

    /// Adds query parameters, given by their names with spaces between.
    pub fn with(mut self, parameters: &'static str) -> Self {
        self.parameters.extend(parameters.split_whitespace());
        self
    }

    pub fn sent(self, method: Method, body: Option<Content>) -> Self {
        Self { method, body, ..self }
    }
}

/// Every route.
pub fn router() -> Router<Arc<Workbench>> {
    routes::all().into_iter().fold(Router::new(), |router, Route { method, path, handler, .. }| {
        let answer = |State(workbench): State<Arc<Workbench>>,
                      path: Result<RawPathParams, RawPathParamsRejection>,
                      uri: Uri,
                      body: Body| async move {
            let path = path.map_err(|_| Failure::not_found("the path is not valid text"))?;
            let ask = Ask {
                path: path.iter().map(|(_, value)| value.to_owned()).collect(),
                body: read_body(body).await?,
                location: Location::of(&uri),
                engine: workbench.engine(),
                workbench,
            };
            Ok::<_, Failure>(blocking(move || handler(&ask)).await)
        };
        router.route(&path, on(method.try_into().unwrap_or(MethodFilter::GET), answer))
    })
}

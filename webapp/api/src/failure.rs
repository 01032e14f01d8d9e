//! Why a request got no answer. Status codes are chosen here.

use axum::{
    Json,
    http::StatusCode,
    response::{IntoResponse, Response},
};
use azimuth_analysis::filter_language::Refusal;
use azimuth_domain::Unready;
use azimuth_engine::EditRefused;
use serde_json::json;

/// A status and its explanation.
#[derive(Debug)]
pub struct Failure {
    pub status: StatusCode,
    pub detail: String,
}

impl Failure {
    pub fn new(status: StatusCode, detail: impl Into<String>) -> Self {
        Self { status, detail: detail.into() }
    }

    pub fn bad_request(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, detail)
    }

    pub fn not_found(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::NOT_FOUND, detail)
    }

    pub fn is_pending(&self) -> bool {
        self.status == StatusCode::SERVICE_UNAVAILABLE
    }
}

impl From<Unready> for Failure {
    fn from(unready: Unready) -> Self {
        match unready {
            Unready::Pending => Self::new(StatusCode::SERVICE_UNAVAILABLE, "this is still being computed; see /status"),
            Unready::Failed(error) => Self::new(StatusCode::FAILED_DEPENDENCY, error.to_string()),
            Unready::Absent(reason) | Unready::Off(reason) => Self::bad_request(reason),
        }
    }
}

impl From<azimuth_domain::Error> for Failure {
    fn from(error: azimuth_domain::Error) -> Self {
        Unready::Failed(error).into()
    }
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Invalid(reason) => Self::bad_request(reason),
            Refusal::NoSuchRow(reason) => Self::not_found(reason),
            Refusal::Unready(unready) => unready.into(),
        }
    }
}

impl From<EditRefused> for Failure {
    fn from(refused: EditRefused) -> Self {
        match refused {
            EditRefused::Forbidden(error) => Self::new(StatusCode::FORBIDDEN, error.to_string()),
            EditRefused::Invalid(error) => Self::bad_request(error.to_string()),
        }
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        (self.status, Json(json!({"detail": self.detail}))).into_response()
    }
}

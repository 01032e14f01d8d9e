//! Bounds the requests that wait for a model, as each holds a thread that the other routes need too.

use std::sync::atomic::{AtomicUsize, Ordering};

use axum::http::StatusCode;

use crate::Failure;

const MOST_WAITING: usize = 64;

/// The threads are the process's, so the count is too.
static WAITING: AtomicUsize = AtomicUsize::new(0);

/// A request's place among those that use a model, until it is dropped.
pub struct QueuePlace(());

impl QueuePlace {
    /// Refuses at once if the queue is full.
    pub fn take() -> Result<Self, Failure> {
        let (ahead, place) = (WAITING.fetch_add(1, Ordering::Relaxed), Self(()));
        if ahead < MOST_WAITING {
            return Ok(place);
        }
        let detail = format!("{MOST_WAITING} requests are waiting for the model; try again when some are answered");
        Err(Failure::new(StatusCode::TOO_MANY_REQUESTS, detail))
    }
}

impl Drop for QueuePlace {
    fn drop(&mut self) {
        WAITING.fetch_sub(1, Ordering::Relaxed);
    }
}

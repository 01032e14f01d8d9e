//! The HTTP API: Azimuth's routes with Azimuth's names and shapes, and ours beside them.

mod answers;
mod ask;
mod failure;
mod location;
mod model_queue;
mod openapi;
mod params;
mod route;
mod routes;

pub use ask::{MOST_BODY_MEBIBYTES, blocking, read_body};
pub use failure::Failure;
pub use location::Location;
pub use model_queue::QueuePlace;
pub use openapi::document;
pub use route::router;

//! The HTTP API and the dashboard. Every number comes from a query in `core`.

// Leptos encodes a whole page in one type.
#![recursion_limit = "256"]

mod access;
mod api;
mod components;
mod failure;
mod location;
mod pages;
mod params;
mod server;

pub use server::Server;

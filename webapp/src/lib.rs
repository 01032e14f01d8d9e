//! The server and the dashboard. Every number comes from a query in the layers below.

// Leptos encodes a whole page in one type.
#![recursion_limit = "256"]

mod access;
mod components;
mod pages;
mod server;

pub use pages::html_report;
pub use server::Server;

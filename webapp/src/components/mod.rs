//! The parts that pages are made of.

pub mod confusion;
pub mod entities;
pub mod histogram;
pub mod metrics;
pub mod outcomes;
pub mod rows;
pub mod words;

use azimuth_api::Location;
use leptos::prelude::*;

/// A titled box, with a line on how to read it.
#[component]
pub fn Card(
    #[prop(into)] title: String,
    #[prop(into, optional)] hint: String,
    #[prop(optional_no_strip)] more: Option<(String, Location)>,
    body: AnyView,
) -> impl IntoView {
    view! {
        <section class="card">
            <header>
                <h2>{title}</h2>
                <p class="hint">{hint}</p>
                {more.map(|(text, target)| view! { <a class="more" href=target.to_string()>{text}</a> })}
            </header>
            {body}
        </section>
    }
}

/// Says why a part has nothing to show.
pub fn empty(reason: &'static str) -> AnyView {
    view! { <p class="empty">{reason}</p> }.into_any()
}

/// A row of links, one of which is the current choice.
pub fn switch(label: &'static str, choices: Vec<(String, Location, bool)>) -> AnyView {
    let choice = |(text, target, is_current): (String, Location, bool)| view! { <a href=target.to_string() aria-current=is_current.then_some("true") dir="auto">{text}</a> };
    view! { <nav class="switch" aria-label=label>{choices.into_iter().map(choice).collect_view()}</nav> }.into_any()
}

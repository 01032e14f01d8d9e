//! The parts of forms.

use azimuth_api::Location;
use leptos::prelude::*;

/// What a form with the method GET must send again: every parameter but its own fields.
pub fn kept_fields(location: &Location, own: &[&str]) -> AnyView {
    let kept = location.keeping(|key, _| !own.contains(&key)).pairs;
    kept.into_iter().map(|(key, value)| hidden(key, value)).collect_view().into_any()
}

pub fn hidden(name: impl Into<String>, value: impl ToString) -> AnyView {
    let (name, value): (String, String) = (name.into(), value.to_string());
    view! { <input type="hidden" name=name value=value /> }.into_any()
}

/// A text as the content of a `textarea`, which Leptos does not escape and whose first line break a browser drops.
pub fn area_content(text: &str) -> String {
    format!("\n{}", text.replace('&', "&amp;").replace('<', "&lt;"))
}

/// A button that opens a small panel.
pub fn menu(title: &'static str, body: AnyView) -> AnyView {
    view! { <details class="menu"><summary class="button">{title}</summary><div class="panel">{body}</div></details> }
        .into_any()
}

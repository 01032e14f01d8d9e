//! The pieces of text, and the links, that many pages share.

use azimuth_api::Location;
use leptos::prelude::*;

use super::words::shortened;

/// A name or text of the user's, cut to `most` characters. Its direction of writing does not affect what is around it.
#[component]
pub fn UserText(#[prop(into)] text: String, most: usize) -> impl IntoView {
    view! { <bdi>{shortened(&text, most)}</bdi> }
}

/// A quiet link to more of the same.
#[component]
pub fn MoreLink(#[prop(into)] text: String, target: Location) -> impl IntoView {
    view! { <a class="more" href=target.to_string()>{text}</a> }
}

/// A link that looks like a button.
#[component]
pub fn ButtonLink(#[prop(into)] text: String, target: Location) -> impl IntoView {
    view! { <a class="button" href=target.to_string()>{text}</a> }
}

/// A card that stands in for a page's content, and says why.
#[component]
pub fn Message(
    title: &'static str,
    #[prop(into)] reason: String,
    /// The text and the address of a link that leads on.
    way_out: Option<(&'static str, String)>,
    /// Screen readers announce it at once.
    #[prop(optional)]
    is_alert: bool,
) -> impl IntoView {
    view! {
        <section class="card message" role=is_alert.then_some("alert")>
            <h2>{title}</h2>
            <p class="reason">{reason}</p>
            {way_out.map(|(text, target)| view! { <a class="more" href=target>{text}</a> })}
        </section>
    }
}

/// The three cells of a share with its interval, where there is nothing to count.
#[component]
pub fn NoShare() -> impl IntoView {
    view! { <td class="number muted">"–"</td><td colspan="2"></td> }
}

//! The warning that a result looks like a misread.

use azimuth_engine::Engine;
use azimuth_reading::Doubt;
use leptos::prelude::*;

/// A banner for each doubt, to stand above any number.
pub fn doubts(engine: &Engine) -> AnyView {
    let banner = |doubt: Doubt| {
        let (style, lead) = if doubt.confirmed {
            ("notice doubt wrong", "Do not trust these numbers yet. ")
        } else {
            ("notice doubt", "Check this first. ")
        };
        view! { <p class=style role="alert"><b>{lead}</b>{doubt.text}"."</p> }
    };
    azimuth_report::doubts(engine).into_iter().map(banner).collect_view().into_any()
}

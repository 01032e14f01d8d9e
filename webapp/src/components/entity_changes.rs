//! What an edit did to a text's entities.

use azimuth_analysis::analyses::behavioral::{EntityChange, FoundEntities, Mention};
use leptos::prelude::*;

use super::pieces::UserText;

fn described(change: &EntityChange) -> AnyView {
    let name = |one: &Mention| view! { "“"<UserText text=&one.text most=40 />"”" };
    let kind = |one: &Mention| view! { <UserText text=&one.kind most=20 /> };
    let detail = match change {
        EntityChange::Lost(one) | EntityChange::Gained(one) => (name(one), " ", kind(one)).into_any(),
        EntityChange::Retyped(old, new) => (name(old), " ", kind(old), " → ", kind(new)).into_any(),
        EntityChange::Resized(old, new) => (name(old), " → ", name(new), " ", kind(new)).into_any(),
    };
    (format!("{} ", change.name()), detail).into_any()
}

/// The first `most` changes in a line, or that there is none.
pub fn entity_changes(found: &FoundEntities, most: usize) -> AnyView {
    if found.changes.is_empty() {
        return (if found.entities.is_empty() { "still no entities" } else { "same entities" }).into_any();
    }
    let shown = found.changes.iter().take(most).enumerate();
    let shown = shown.map(|(index, change)| ((index > 0).then_some("; "), described(change))).collect_view();
    let rest = (found.changes.len() > most).then(|| format!("; {} more", found.changes.len() - most));
    (shown, rest).into_any()
}

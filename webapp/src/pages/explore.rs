//! Explore: a filter on the left, and everything about its rows on the right.

use azimuth_api::{Failure, Location, METADATA_PREFIX};
use azimuth_core::{
    Outcome,
    metrics::Intervals,
    query::{Filter, Selection, View},
};
use leptos::prelude::*;

use super::{Content, EXPLORE, facets::filter_panel};
use crate::components::{
    Card,
    confusion::{self, MOST_IN_CARD},
    empty,
    histogram::histogram,
    metrics::{HEADLINE, tiles},
    outcomes::errors_of,
    rows::row_table,
    switch, words,
};

const PAGE_ROWS: usize = 25;

pub fn explore(view: &View, location: &Location) -> Content {
    let filter = location.filter(view)?;
    let selection = view.select(&filter);
    let shows_matrix = location.has("tab", "confusion") && view.has_outcomes();
    let tabs = vec![
        ("Rows".to_owned(), location.without("tab"), !shows_matrix),
        ("Confusion matrix".to_owned(), location.with("tab", "confusion"), shows_matrix),
    ];
    let body = if selection.rows.is_empty() {
        view! { <section class="card">{empty("No row matches this filter. Remove one of the conditions above.")}</section> }.into_any()
    } else if shows_matrix {
        view! { <Card title="Confusion matrix" hint="Shaded by share of the label's row. A cell leads to its rows." body=confusion::matrix(view, &selection.confusion(), location) /> }.into_any()
    } else {
        (metrics(&selection, &filter, location), charts(&selection, location), table(&selection, location)?).into_any()
    };
    Ok(view! {
        <div class="explore">
            {filter_panel(view, &filter, location)}
            <div class="stack">
                <div class="selection">
                    <p id="matched"><b>{words::count(selection.rows.len())}</b>{format!(" of {}", words::counted(view.split.rows(), "row", "rows"))}</p>
                    {chips(view, location)}
                    {view.has_outcomes().then(|| switch("View", tabs))}
                </div>
                {body}
            </div>
        </div>
    }
    .into_any())
}

/// The active conditions, each a link that removes it.
fn chips(view: &View, location: &Location) -> AnyView {
    let describe = |key: &str, value: &str| {
        let class = || view.classes().find(value).map(|class| words::class_name(view, class));
        let share = || value.parse().ok().map(words::percent);
        Some(match key {
            "label" => format!("Label: {}", class()?),
            "prediction" => format!("Prediction: {}", class()?),
            "outcome" => {
                words::outcome_name(view, Outcome::ALL.into_iter().find(|outcome| outcome.name() == value)?).to_owned()
            }
            "confidence_min" => format!("Confidence ≥ {}", share()?),
            "confidence_max" => format!("Confidence ≤ {}", share()?),
            "utterance" if !value.is_empty() => format!("Text: {value}"),
            "indices" => format!("Row {value}"),
            "truncated" if location.switch(key, false).ok()? => "Truncated".to_owned(),
            _ => format!("{}: {value}", key.strip_prefix(METADATA_PREFIX)?),
        })
    };
    let chip = |(key, value): &(String, String)| {
        let text = words::shortened(&describe(key, value)?, 60);
        Some(
            view! { <a class="chip" href=location.toggled(key, value).to_string() aria-label=format!("Remove {text}")><bdi>{text.clone()}</bdi><span>"×"</span></a> },
        )
    };
    let chips: Vec<_> = location.pairs.iter().filter_map(chip).collect();
    let clear =
        (chips.len() > 1).then(|| view! { <a class="more" href=location.page(EXPLORE).to_string()>"Clear all"</a> });
    view! { <div class="chips">{chips}{clear}</div> }.into_any()
}

fn metrics(selection: &Selection, filter: &Filter, location: &Location) -> Option<AnyView> {
    // Scores of rows that were picked for being right or wrong would say nothing, and so would class averages
    // over rows picked by class.
    if filter.selects_by_outcome() {
        return None;
    }
    let is_by_class = filter.labels.len() + filter.predictions.len() > 0 && !words::is_ner(selection.view);
    let keys: &[&str] = if is_by_class { &["accuracy"] } else { &HEADLINE };
    Some(tiles(&*selection.metrics(Intervals::With)?, keys, &errors_of(location)))
}

fn charts(selection: &Selection, location: &Location) -> AnyView {
    let view = selection.view;
    let hint = if view.has_outcomes() { "Errors hang below the line." } else { "" };
    let confidence = view
        .has_confidences()
        .then(|| view! { <Card title="Confidence" hint=hint body=histogram(selection, location) /> });
    let confusion = view.has_outcomes().then(|| {
        let confusion = selection.confusion();
        match confusion::classes_to_draw(&confusion).len() <= MOST_IN_CARD / 2 {
            true => view! { <Card title="Confusion" body=confusion::matrix(view, &confusion, location) /> }.into_any(),
            false => {
                view! { <Card title="Most confused" body=confusion::confused_pairs(view, &confusion, location, 5) /> }
                    .into_any()
            }
        }
    });
    view! { <div class="pair narrow">{confidence}{confusion}</div> }.into_any()
}

fn table(selection: &Selection, location: &Location) -> Result<AnyView, Failure> {
    let (by, descending) = location.order()?;
    let rows = selection.sorted(by, descending);
    let pages = rows.len().div_ceil(PAGE_ROWS);
    let page = location.count("page")?.unwrap_or(1).clamp(1, pages);
    let shown = (page - 1) * PAGE_ROWS..rows.len().min(page * PAGE_ROWS);
    let turn = |text: &'static str, rel: &'static str, to: usize| {
        (1..=pages)
            .contains(&to)
            .then(|| view! { <a class="button" rel=rel href=location.with("page", to).to_string()>{text}</a> })
    };
    Ok(view! {
        <section class="card" id="rows">
            {row_table(selection.view, &rows[shown.clone()], Some(location))}
            <nav class="pager" aria-label="Pages of rows">
                <span class="muted">{format!("{} to {} of {}", words::count(shown.start + 1), words::count(shown.end), words::count(rows.len()))}</span>
                {turn("Previous", "prev", page - 1)}
                {turn("Next", "next", page + 1)}
            </nav>
        </section>
    }
    .into_any())
}

//! Explore's filter panel.

use azimuth_api::{Location, METADATA_PREFIX};
use azimuth_core::query::{FacetValue, Filter, OutcomeCounts, View};
use leptos::prelude::*;

use super::EXPLORE;
use crate::components::{outcomes::small_bar, words};

/// A list longer than this gets a box to search it.
const SEARCHABLE_FROM: usize = 10;
const MOST_CHOICES: usize = 300;
const MOST_METADATA_FACETS: usize = 8;
const FORM_FIELDS: [&str; 3] = ["utterance", "confidence_min", "confidence_max"];

/// One line of a facet.
struct Choice {
    value: String,
    text: String,
    rows: usize,
    outcomes: OutcomeCounts,
}

impl Choice {
    fn new<T>(count: &FacetValue<T>, value: &str, text: impl Into<String>) -> Self {
        Self { value: value.into(), text: text.into(), rows: count.rows, outcomes: count.outcomes }
    }
}

pub fn filter_panel(view: &View, filter: &Filter, location: &Location) -> AnyView {
    let of_classes = |counts: Vec<FacetValue<u32>>| {
        counts
            .iter()
            .map(|count| Choice::new(count, view.classes().name(count.value), words::class_name(view, count.value)))
            .collect()
    };
    let mut facets = Vec::new();
    if view.has_outcomes() {
        let choices = view
            .outcome_facet(filter)
            .iter()
            .map(|count| Choice::new(count, count.value.name(), words::outcome_name(view, count.value)))
            .collect();
        facets.push(facet("Outcome", "outcome", choices, location));
    }
    if view.split.is_labelled() {
        facets.push(facet("Label", "label", of_classes(view.label_facet(filter)), location));
    }
    if view.evaluation.is_some() {
        facets.push(facet("Prediction", "prediction", of_classes(view.prediction_facet(filter)), location));
    }
    let of_column = |(index, column): (usize, &azimuth_core::dataset::Metadata)| {
        let choices = view
            .metadata_facet(filter, index)?
            .iter()
            .map(|count| Choice::new(count, count.value, if count.value.is_empty() { "(empty)" } else { count.value }))
            .collect();
        Some(facet(&column.name, &format!("{METADATA_PREFIX}{}", column.name), choices, location))
    };
    facets.extend(view.split.metadata.iter().enumerate().filter_map(of_column).take(MOST_METADATA_FACETS));
    view! { <aside class="filters" aria-label="Filter">{search_form(view, location)}{facets}</aside> }.into_any()
}

fn search_form(view: &View, location: &Location) -> AnyView {
    let value = |key: &str| location.get(key).unwrap_or_default().to_owned();
    let kept = location.keeping(|key, _| !FORM_FIELDS.contains(&key)).pairs;
    let bound = |key: &'static str, label: &'static str, example: &'static str| {
        view! { <input type="number" id=key name=key min="0" max="1" step="any" aria-label=label placeholder=example value=value(key) /> }
    };
    let range = view.has_confidences().then(|| {
        view! {
            <h2>"Confidence"</h2>
            <div class="range">
                {bound("confidence_min", "Least confidence", "0")}
                <span class="muted">"to"</span>
                {bound("confidence_max", "Greatest confidence", "1")}
                <button>"Apply"</button>
            </div>
        }
    });
    view! {
        <form action=EXPLORE role="search">
            {kept.into_iter().map(|(key, value)| view! { <input type="hidden" name=key value=value /> }).collect_view()}
            <input type="search" id="search" name="utterance" aria-label="Search the texts" placeholder="Search text or row  ( / )" value=value("utterance") />
            {range}
        </form>
    }
    .into_any()
}

fn facet(title: &str, key: &str, mut choices: Vec<Choice>, location: &Location) -> AnyView {
    choices.retain(|choice| choice.rows > 0 || location.has(key, &choice.value));
    let is_long = choices.len() > SEARCHABLE_FROM;
    if is_long {
        choices.sort_by_key(|choice| !location.has(key, &choice.value));
    }
    let (most, left_out) = (
        choices.iter().map(|choice| choice.rows).max().unwrap_or(0).max(1),
        choices.len().saturating_sub(MOST_CHOICES),
    );
    let line = |choice: Choice| {
        // With outcomes, the bar shows their mix, which one large class must not squeeze out of sight.
        let share =
            if key != "outcome" && choice.outcomes.total() > 0 { 1.0 } else { choice.rows as f64 / most as f64 };
        view! {
            <a href=location.toggled(key, &choice.value).to_string() aria-current=location.has(key, &choice.value).then_some("true") data-tip=(choice.text.len() > 18).then(|| choice.text.clone())>
                <span class="name" dir="auto">{choice.text.clone()}</span>
                <span class="count">{words::count(choice.rows)}</span>
                <span class="plot">{small_bar(choice.outcomes, share)}</span>
            </a>
        }
    };
    view! {
        <section class="facet" data-facet=key.to_owned()>
            <h2 dir="auto">{title.to_owned()}</h2>
            {is_long.then(|| view! { <input type="search" class="narrow-list" aria-label=format!("Find in {title}") placeholder=format!("Find among {}", choices.len()) /> })}
            <div class="choices">
                {choices.into_iter().take(MOST_CHOICES).map(line).collect_view()}
                {(left_out > 0).then(|| view! { <p class="muted">{format!("and {} rarer ones", words::count(left_out))}</p> })}
            </div>
        </section>
    }
    .into_any()
}

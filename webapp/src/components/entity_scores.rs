//! Cards on how entities turn out.

use azimuth_analysis::{
    query::{FormCount, TraitScores},
    view::Selection,
};
use azimuth_api::Location;
use azimuth_tasks::{
    decisions::ErrorKind,
    entities::Trait,
    metrics::{ErrorCost, Metrics},
};
use leptos::prelude::*;

use super::{
    Card, cell, empty, header, interval_header,
    marks::{Bar, Tone},
    metrics::share_cells,
    name_cell, number_cell,
    pieces::NoShare,
    table, words,
};

const LISTED_FORMS: usize = 8;

/// The count of each kind, and what fixing it would add to F1. `entities` is the address of their table.
pub fn error_kinds(metrics: &Metrics, entities: &Location) -> AnyView {
    let largest = metrics.error_kinds.iter().map(|cost| cost.gain.value).fold(f64::MIN_POSITIVE, f64::max);
    let line = |cost: &ErrorCost| {
        let (target, is_error) =
            (entities.with(Trait::Error.name(), cost.kind.name()), cost.kind != ErrorKind::Correct && cost.count > 0);
        let bar = view! { <Bar share={cost.gain.value / largest} tone=Tone::of_entity(Some(cost.kind)) /> };
        vec![
            cell("name", view! { <a href=target.to_string() data-tip=cost.kind.meaning()>{cost.kind.title()}</a> }),
            number_cell(words::count(cost.count as usize), &target),
            cell("number", is_error.then(|| words::points(cost.gain.value))),
            cell("plot short", is_error.then_some(bar)),
            cell(
                "number muted",
                is_error.then(|| format!("{} to {}", words::points(cost.gain.low), words::points(cost.gain.high))),
            ),
        ]
    };
    let headers =
        vec![header("", "Kind"), header("number", "Count"), header("number", "F1 if fixed"), interval_header()];
    Card::new("Kinds of error").hint("Each entity counts once.").holding(
        view! { <div id="error-kinds">{table("compact", headers, metrics.error_kinds.iter().map(line))}</div> },
    )
}

/// Recall and precision by length, casing and whether the text is in the training split.
pub fn by_trait(selection: &Selection, types: &[u32], entities: &Location) -> AnyView {
    let view = selection.view;
    let labelled = types.iter().fold(entities.clone(), |rows, &class| rows.and("label", view.classes().name(class)));
    let line = |by: Trait, scores: TraitScores| {
        let target = labelled.with(by.name(), scores.value.0);
        let none = || view! { <NoShare /> }.into_any();
        let precision = if scores.counts[1] > 0 { words::percent(scores.shares[1].value) } else { "–".into() };
        vec![
            cell("name", super::link(&target, scores.value.1)),
            number_cell(words::count(scores.counts[0] as usize), &target),
            number_cell(precision, &target),
            if scores.counts[0] > 0 { share_cells(scores.shares[0], &target) } else { none() },
        ]
    };
    let traits = [Trait::Seen, Trait::Length, Trait::Casing].into_iter().filter(|&by| view.traits.lacks(by).is_none());
    let lines = traits.flat_map(|by| selection.trait_scores(by, types).into_iter().map(move |scores| line(by, scores)));
    let mut headers = vec![header("", "Entities")];
    headers.extend(
        ["Count", "Prec.", "Recall"].map(|title| header("number", title)).into_iter().chain([interval_header()]),
    );
    Card::new("By kind of entity").holding(table("compact", headers, lines))
}

/// The texts that are most often missed, and those most often predicted where nothing is labelled.
pub fn worst_forms(selection: &Selection, types: &[u32], entities: &Location) -> [AnyView; 2] {
    [(ErrorKind::Missed, "Most missed", "Labelled"), (ErrorKind::Spurious, "Most invented", "Predicted")].map(
        |(kind, title, whole)| {
            let (forms, of_kind) =
                (selection.worst_forms(kind, types), entities.with(Trait::Error.name(), kind.name()));
            let line = |form: &FormCount| {
                let side = if kind == ErrorKind::Missed { "label" } else { "prediction" };
                let all = entities.with("entity_text", form.form).and(side, selection.view.classes().name(form.class));
                let target = all.with(Trait::Error.name(), kind.name());
                vec![
                    name_cell(form.form, &target),
                    name_cell(selection.view.classes().name(form.class), &target),
                    number_cell(words::count(form.rate.hits as usize), &target),
                    number_cell(words::count(form.rate.rows as usize), &all),
                ]
            };
            let headers =
                vec![header("", "Text"), header("", "Type"), header("number", kind.title()), header("number", whole)];
            match forms.is_empty() {
                true => Card::new(title).holding(empty("There are none.")),
                false => Card::new(title).more("See all", &of_kind).holding(table(
                    "compact",
                    headers,
                    forms.iter().take(LISTED_FORMS).map(line),
                )),
            }
        },
    )
}

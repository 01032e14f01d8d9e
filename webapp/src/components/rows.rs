//! The table of rows.

use azimuth_api::Location;
use azimuth_core::{analyses::evaluation::Predicted, dataset::Gold, query::View};
use leptos::prelude::*;

use super::{entities::marked_text, words};

/// How many metadata values stand under a text, and how long each may be.
const MOST_METADATA: usize = 6;
const MOST_METADATA_CHARACTERS: usize = 40;

/// These rows, in this order. With `sortable`, the headers are links that sort the page at that location.
pub fn row_table(view: &View, rows: &[usize], sortable: Option<&Location>) -> AnyView {
    let is_classified = !words::is_ner(view);
    let shows =
        (is_classified && view.split.is_labelled(), is_classified && view.evaluation.is_some(), view.has_confidences());
    let header = |key: &'static str, title: &'static str, style: &'static str| {
        let Some(location) = sortable else { return view! { <th class=style>{title}</th> }.into_any() };
        let is_current = location.get("sort").unwrap_or("index") == key;
        let is_descending = is_current && location.switch("descending", false).unwrap_or(false);
        let target = location.with("sort", key).with("descending", is_current && !is_descending);
        let direction = is_current.then_some(if is_descending { "descending" } else { "ascending" });
        view! { <th class=style aria-sort=direction><a href=target.to_string()>{title}</a></th> }.into_any()
    };
    view! {
        <table class="rows">
            <thead>
                <tr>
                    {header("index", "Row", "number index")}
                    {header("utterance", "Text", "wide")}
                    {shows.0.then(|| header("label", "Label", "class"))}
                    {shows.1.then(|| header("prediction", "Prediction", "class"))}
                    {shows.2.then(|| header("confidence", if is_classified { "Confidence" } else { "Least sure" }, "number confidence"))}
                </tr>
            </thead>
            <tbody>{rows.iter().map(|&row| table_row(view, row, shows)).collect_view()}</tbody>
        </table>
    }
    .into_any()
}

fn table_row(
    view: &View,
    row: usize,
    (shows_label, shows_prediction, shows_confidence): (bool, bool, bool),
) -> AnyView {
    let decision = view.decisions().of_row(row).first();
    let label = decision
        .and_then(|decision| decision.label)
        .filter(|_| shows_label)
        .map(|label| view! { <td class="class" dir="auto">{words::class_name(view, label)}</td> });
    let prediction = decision.filter(|_| shows_prediction).and_then(|decision| {
        let (prediction, outcome) = (decision.prediction?, decision.outcome(view.classes()));
        let top = view.evaluation.as_ref()?.scores(view.raw).map(|scores| scores.top[row]).filter(|&top| top != prediction);
        Some(view! {
            <td class="class" dir="auto">
                {outcome.map(|outcome| {
                    let (name, sign) = (words::outcome_name(view, outcome), if outcome.is_correct() { "✓" } else { "✕" });
                    view! { <span class=format!("sign {}", words::outcome_style(Some(outcome))) role="img" aria-label=name data-tip=name>{sign}</span> }
                })}
                {words::class_name(view, prediction)}
                {top.map(|top| view! { <div class="muted">{format!("best: {}", words::class_name(view, top))}</div> })}
            </td>
        })
    });
    let confidence = shows_confidence.then(|| view! { <td class="number">{view.confidence(row).map_or("–".into(), |confidence| words::percent(confidence.into()))}</td> });
    view! {
        <tr data-row=row>
            <td class="number muted">{row}</td>
            <td>{text(view, row)}{details(view, row)}</td>
            {label}
            {prediction}
            {confidence}
        </tr>
    }
    .into_any()
}

fn text(view: &View, row: usize) -> AnyView {
    let text = view.split.texts.get(row);
    let gold = if let Gold::Entities(spans) = &view.split.gold { Some(&spans[row][..]) } else { None };
    let predicted = view.evaluation.as_ref().and_then(|evaluation| {
        if let Predicted::Entities(spans) = &evaluation.predicted { Some(&spans[row][..]) } else { None }
    });
    match text.trim() {
        "" => view! { <span class="muted">"(empty)"</span> }.into_any(),
        _ if words::is_ner(view) => marked_text(text, gold, predicted),
        _ => view! { <div class="text" dir="auto">{text.to_owned()}</div> }.into_any(),
    }
}

fn details(view: &View, row: usize) -> AnyView {
    let split = view.split;
    let id = split.ids.as_ref().map(|ids| ("id", ids.values.get(row)));
    let values =
        id.into_iter().chain(split.metadata.iter().map(|column| (column.name.as_str(), column.values.get(row))));
    let entry = |(name, value): (&str, &str)| view! { <span>{format!("{}: ", words::shortened(name, MOST_METADATA_CHARACTERS))}<bdi>{words::shortened(value, MOST_METADATA_CHARACTERS)}</bdi></span> };
    let is_truncated = view.evaluation.as_ref().is_some_and(|evaluation| evaluation.truncated[row]);
    view! {
        <div class="details">
            {is_truncated.then(|| view! { <span class="badge" data-tip="The text is longer than the model can read.">"truncated"</span> })}
            {values.filter(|(_, value)| !value.is_empty()).take(MOST_METADATA).map(entry).collect_view()}
        </div>
    }
    .into_any()
}

//! The table of rows.

use azimuth_analysis::{tags::Family, view::View};
use azimuth_api::Location;
use azimuth_domain::Task;
use azimuth_project::annotations::Action;
use leptos::prelude::*;

use super::{
    answer,
    entities::marked_text,
    marks::{Badge, Tone},
    pieces::UserText,
    words,
};

/// How many metadata values stand under a text, and how long each may be.
const MOST_METADATA: usize = 6;
const MOST_METADATA_CHARACTERS: usize = 40;

/// These rows, in this order. Each opens at `location`, which the headers sort if `is_sortable`.
pub fn row_table(view: &View, rows: &[usize], location: &Location, is_sortable: bool, open: Option<usize>) -> AnyView {
    // A row's entities are marked in its text, and have no columns.
    let has_class_columns = match view.task() {
        Task::Classification => true,
        Task::Ner => false,
    };
    let shows = (
        has_class_columns && view.split.is_labelled(),
        has_class_columns && view.evaluation.is_some(),
        view.has_confidences(),
    );
    let header = |key: &'static str, title: &'static str, style: &'static str| {
        if !is_sortable {
            return super::header(style, title);
        }
        let is_current = location.get("sort").unwrap_or("index") == key;
        let is_descending = is_current && location.switch("descending", false).unwrap_or(false);
        let target = location.with("sort", key).with("descending", is_current && !is_descending);
        let direction = is_current.then_some(if is_descending { "descending" } else { "ascending" });
        view! { <th class=style aria-sort=direction><a href=target.to_string()>{title}</a></th> }.into_any()
    };
    let longest = view
        .classes()
        .names()
        .iter()
        .take(view.classes().real().len())
        .map(|name| name.chars().count())
        .max()
        .unwrap_or(0);
    view! {
        <table class="rows" style=format!("--letters:{longest}")>
            <thead>
                <tr>
                    {header("index", "Row", "number index")}
                    {header("utterance", "Text", "wide")}
                    {shows.0.then(|| header("label", "Label", "class"))}
                    {shows.1.then(|| header("prediction", "Prediction", "class"))}
                    {shows.2.then(|| header("confidence", view.words().confidence_title, "number confidence"))}
                </tr>
            </thead>
            <tbody>{rows.iter().map(|&row| table_row(view, row, shows, location, open == Some(row))).collect_view()}</tbody>
        </table>
    }
    .into_any()
}

fn table_row(
    view: &View,
    row: usize,
    (shows_label, shows_prediction, shows_confidence): (bool, bool, bool),
    location: &Location,
    is_open: bool,
) -> AnyView {
    let decision = view.decisions().of_row(row).first();
    let name = |class| words::shortened(&words::class_name(view, class), 80);
    let tip = |class| words::tip_for(&words::class_name(view, class));
    let label = shows_label.then(|| match decision.and_then(|decision| decision.label) {
        Some(label) => view! { <td class="class" data-tip=tip(label)><bdi>{name(label)}</bdi></td> }.into_any(),
        None => view! { <td class="class muted">"(no label)"</td> }.into_any(),
    });
    let prediction = decision.filter(|_| shows_prediction).map(|decision| {
        let top = view.scores().map(|scores| scores.top[row]).filter(|&top| Some(top) != decision.prediction);
        let best = top.map(|top| view! { <div class="muted">"best: "<bdi>{name(top)}</bdi></div> });
        view! { <td class="class" data-tip=decision.prediction.and_then(tip)>{answer::prediction(view, row)}{best}</td> }
    });
    let confidence = shows_confidence.then(|| view! { <td class="number">{view.confidence(row).map_or("–".into(), |confidence| words::percent(confidence.into()))}</td> });
    view! {
        <tr data-row=row aria-current=is_open.then_some("true")>
            <td class="number muted"><a href=location.with("row", row).to_string() aria-label=format!("Open row {row}")>{row}</a></td>
            <td>{row_text(view, row)}{details(view, row)}</td>
            {label}
            {prediction}
            {confidence}
        </tr>
    }
    .into_any()
}

/// A row's text, with its entities marked if it has any.
pub fn row_text(view: &View, row: usize) -> AnyView {
    let text = view.split.texts.get(row);

    if text.trim().is_empty() {
        return view! { <span class="muted">"(empty)"</span> }.into_any();
    }
    match view.task() {
        Task::Classification => view! { <div class="text" dir="auto">{text.to_owned()}</div> }.into_any(),
        Task::Ner => marked_text(text, view.gold_entities(row), view.predicted_entities(row)),
    }
}

fn details(view: &View, row: usize) -> AnyView {
    let split = view.split;
    let id = split.ids.as_ref().map(|ids| ("id", ids.values.get(row)));
    let values =
        id.into_iter().chain(split.metadata.iter().map(|column| (column.name.as_str(), column.values.get(row))));
    let entry = |(name, value): (&str, &str)| view! { <span>{format!("{}: ", words::shortened(name, MOST_METADATA_CHARACTERS))}<UserText text=value most=MOST_METADATA_CHARACTERS /></span> };
    let is_truncated = view.evaluation.as_ref().is_some_and(|evaluation| evaluation.truncated[row]);
    let (action, marks) = (Some(view.marks.action(row)).filter(|&action| action != Action::None), &view.marks);
    let family = |family: Family| {
        let tags: Vec<&str> = view.tags().of_row(row, family).map(|tag| tag.title()).collect();
        (!tags.is_empty()).then(|| view! { <span class="tag" data-tip=(tags.len() > 1).then(|| tags.join(", "))>{if tags.len() > 1 { format!("{} +{}", tags[0], tags.len() - 1) } else { tags[0].into() }}</span> })
    };
    view! {
        <div class="details">
            {action.map(|action| view! { <span class="badge neutral proposal">{action.title()}</span> })}
            {marks.label(row).map(|label| view! { <span class="badge neutral">"→ "<UserText text=label most=MOST_METADATA_CHARACTERS /></span> })}
            {marks.note(row).map(|note| view! { <Badge tone=Tone::Neutral text="note" tip=words::shortened(note, 400) /> })}
            {Family::ALL.into_iter().filter_map(family).collect_view()}
            {is_truncated.then(|| view! { <Badge text="truncated" tip="The text is longer than the model can read." /> })}
            {values.filter(|(_, value)| !value.is_empty()).take(MOST_METADATA).map(entry).collect_view()}
        </div>
    }
    .into_any()
}

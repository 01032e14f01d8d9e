//! The confusion matrix, and the list of most confused pairs that stands in for a large one.

use azimuth_api::Location;
use std::collections::{HashMap, HashSet};

use azimuth_core::{
    Outcome,
    query::{Confusion, View},
};
use leptos::prelude::*;

use super::words;

/// A matrix of up to this many classes fits in a card.
pub const MOST_IN_CARD: usize = 10;
/// A larger matrix is cut to the classes with the most errors.
const MOST_DRAWN: usize = 200;
/// About how wide a character of a label is.
const CHARACTER_WIDTH: f64 = 6.2;

fn pair_rows(view: &View, rows: &Location, label: u32, prediction: u32) -> Location {
    rows.with("label", view.classes().name(label)).with("prediction", view.classes().name(prediction)).without("tab")
}

/// The classes that occur, confused ones side by side when there are many.
pub fn classes_to_draw(confusion: &Confusion) -> Vec<u32> {
    let in_mistakes = confusion.mistakes().into_iter().flat_map(|(label, prediction, _)| [label, prediction]);
    let mut drawn = HashSet::new();
    for class in in_mistakes.chain(confusion.cells().map(|(label, ..)| label)) {
        if drawn.len() < MOST_DRAWN {
            drawn.insert(class);
        }
    }
    let mut order: Vec<u32> = confusion.grouped_order().into_iter().filter(|class| drawn.contains(class)).collect();
    if order.len() <= MOST_IN_CARD {
        order.sort_unstable();
    }
    order
}

/// Labels down, predictions across, each cell shaded by its share of the label's row.
pub fn matrix(view: &View, confusion: &Confusion, rows: &Location) -> AnyView {
    let order = classes_to_draw(confusion);
    if order.is_empty() {
        return super::empty("Nothing to compare.");
    }
    let (width, height, most_characters) = match order.len() {
        ..=4 => (76.0, 40.0, 11),
        5..=MOST_IN_CARD => (36.0, 24.0, 18),
        11..=30 => (30.0, 24.0, 32),
        _ => (16.0, 16.0, 32),
    };
    let name = |class: u32| words::shortened(&words::class_name(view, class), most_characters);
    let longest = order.iter().map(|&class| name(class).chars().count()).max().unwrap_or(0) as f64 * CHARACTER_WIDTH;
    let is_slanted = longest > width - 4.0;
    let (left, top) = (longest + 30.0, if is_slanted { longest * 0.72 + 32.0 } else { 38.0 });
    let (full_width, full_height) = (width * order.len() as f64, height * order.len() as f64);
    let place: HashMap<u32, f64> = order.iter().enumerate().map(|(index, &class)| (class, index as f64)).collect();

    let cell = |(label, prediction, count): (u32, u32, usize)| {
        let (x, y) = (left + place.get(&prediction)? * width, top + place.get(&label)? * height);
        let share = confusion.share(label, prediction);
        let tip = format!(
            "{} predicted as {}: {}, {} of that label",
            words::class_name(view, label),
            words::class_name(view, prediction),
            words::decisions(view, count),
            words::percent(share)
        );
        let style = words::outcome_style(Some(Outcome::of(label, prediction, view.classes().rejection())));
        let fits = (count.to_string().len() as f64) * CHARACTER_WIDTH < width;
        Some(view! {
            <a href=pair_rows(view, rows, label, prediction).to_string() aria-label=tip.clone() data-tip=tip>
                <rect class=style x=format!("{:.0}", x + 1.0) y=format!("{:.0}", y + 1.0) width=width - 2.0 height=height - 2.0 rx="2" fill-opacity=format!("{:.2}", 0.14 + 0.5 * share.sqrt())></rect>
                {fits.then(|| view! { <text class="cell" x=format!("{:.0}", x + width / 2.0) y=format!("{:.0}", y + height / 2.0 + 4.0)>{count.to_string()}</text> })}
            </a>
        })
    };
    let headers = |&class: &u32| {
        let (x, y) = (left + (place[&class] + 0.5) * width, top + (place[&class] + 0.5) * height);
        let target = |key: &str| rows.with(key, view.classes().name(class)).without("tab").to_string();
        let turn = format!("translate({x:.0} {:.0}){}", top - 6.0, if is_slanted { " rotate(-45)" } else { "" });
        view! {
            <a href=target("label") data-tip=words::class_name(view, class)><text x=format!("{:.0}", left - 6.0) y=format!("{:.0}", y + 4.0) text-anchor="end">{name(class)}</text></a>
            <a href=target("prediction") data-tip=words::class_name(view, class)><text transform=turn text-anchor=if is_slanted { "start" } else { "middle" }>{name(class)}</text></a>
        }
    };
    let grid: String = (0..=order.len())
        .map(|line| {
            format!(
                "M{left:.0} {:.0}h{full_width}M{:.0} {top:.0}v{full_height}",
                top + line as f64 * height,
                left + line as f64 * width
            )
        })
        .collect();
    let size = (left + full_width + if is_slanted { longest * 0.7 } else { 2.0 }, top + full_height + 2.0);
    let is_cut = order.len() == MOST_DRAWN;
    view! {
        {is_cut.then(|| view! { <p class="hint">{format!("Only the {MOST_DRAWN} classes in the largest confusions are drawn.")}</p> })}
        <div class=if order.len() <= MOST_IN_CARD { "matrix fitted" } else { "matrix" }>
            <svg class="chart" width=format!("{:.0}", size.0) viewBox=format!("0 0 {:.0} {:.0}", size.0, size.1) role="group" aria-label="Confusion matrix">
                <text x=format!("{:.0}", left + full_width.min(400.0) / 2.0) y="11" text-anchor="middle">"Prediction"</text>
                <text transform=format!("translate(11 {:.0}) rotate(-90)", top + full_height.min(400.0) / 2.0) text-anchor="middle">"Label"</text>
                <path class="grid" d=grid></path>
                {order.iter().map(headers).collect_view()}
                {confusion.cells().filter_map(cell).collect_view()}
            </svg>
        </div>
    }
    .into_any()
}

/// The most frequent mistakes.
pub fn confused_pairs(view: &View, confusion: &Confusion, rows: &Location, most: usize) -> AnyView {
    let mistakes = confusion.mistakes();
    if mistakes.is_empty() {
        return super::empty("No errors in these rows.");
    }
    let row = |(label, prediction, count): (u32, u32, usize)| {
        let target = pair_rows(view, rows, label, prediction).to_string();
        let name = |class| view! { <td class="name"><a href=target.clone() dir="auto" data-tip=words::class_name(view, class)>{words::class_name(view, class)}</a></td> };
        view! {
            <tr>
                {name(label)}
                {name(prediction)}
                <td class="number"><a href=target.clone()>{words::count(count)}</a></td>
            </tr>
        }
    };
    view! {
        <table class="compact">
            <thead><tr><th>"Label"</th><th>"Predicted as"</th><th class="number">"Count"</th></tr></thead>
            <tbody>{mistakes.into_iter().take(most).map(row).collect_view()}</tbody>
        </table>
    }
    .into_any()
}

//! Metrics with their intervals.

use azimuth_analysis::analyses::user_metrics::MetricValue;
use azimuth_api::Location;
use azimuth_statistics::Estimate;
use azimuth_tasks::metrics::Metrics;
use leptos::prelude::*;

use super::words::{self, percent, shortened};

/// Each metric's key, its name on screen, whether it is a share, and what it means.
const METRICS: [(&str, &str, bool, &str); 18] = [
    ("accuracy", "Accuracy", true, "The share of rows whose prediction is their label."),
    ("f1", "F1", true, "The balance of precision and recall over all entities. Start, end and type must all be right."),
    ("precision", "Precision", true, "The share of predicted entities that are exactly right."),
    ("recall", "Recall", true, "The share of labelled entities that are found exactly."),
    (
        "f1_macro",
        "F1, macro",
        true,
        "F1 averaged over the classes, each counting alike, so a rare class matters as much as a common one.",
    ),
    ("f1_exact", "F1, any type", true, "SemEval's exact scheme: start and end must be right, whatever the type."),
    (
        "f1_partial",
        "F1, partial",
        true,
        "SemEval's partial scheme: whatever the type, an overlap earns half and the right extent all.",
    ),
    ("f1_type", "F1, any boundary", true, "SemEval's type scheme: any overlap counts if the type is right."),
    (
        "auroc",
        "AUROC",
        false,
        "The chance that a row of the second class scores higher than one of the first. 0.5 is guessing.",
    ),
    (
        "mcc",
        "MCC",
        false,
        "Matthews correlation of predictions with labels: 1 is perfect and 0 is guessing, however uneven the classes.",
    ),
    (
        "ece",
        "Calibration error",
        true,
        "How far confidence is from accuracy, on average over 20 bins. Lower is better; on few rows it reads high.",
    ),
    (
        "precision_macro",
        "Precision, macro",
        true,
        "The share of a class's predictions that are right, averaged over the classes.",
    ),
    ("recall_macro", "Recall, macro", true, "The share of a class's rows that are found, averaged over the classes."),
    (
        "precision_weighted",
        "Precision, weighted",
        true,
        "Precision averaged over the classes by how many rows each has.",
    ),
    (
        "recall_weighted",
        "Recall, weighted",
        true,
        "Recall averaged over the classes by how many rows each has. It equals accuracy.",
    ),
    ("f1_weighted", "F1, weighted", true, "F1 averaged over the classes by how many rows each has."),
    ("brier", "Brier score", false, "The squared error of the probabilities, summed over classes. Lower is better."),
    (
        "nll",
        "Log loss",
        false,
        "The negative logarithm of the probability given to the label. Confident errors cost the most.",
    ),
];

/// A metric ready to be shown.
pub struct Shown {
    pub key: &'static str,
    pub name: &'static str,
    pub meaning: &'static str,
    pub is_share: bool,
    pub value: String,
    estimate: Estimate,
    interval: String,
}

pub fn shown(metrics: &Metrics) -> impl Iterator<Item = Shown> {
    METRICS.into_iter().filter_map(|(key, name, is_share, meaning)| {
        let estimate = *metrics.overall.get(key)?;
        let write = |number: f64| if is_share { percent(number) } else { format!("{number:.3}") };
        Some(Shown {
            key,
            name,
            meaning,
            is_share,
            estimate,
            value: write(estimate.value),
            interval: format!("{} to {}", write(estimate.low), write(estimate.high)),
        })
    })
}

/// An interval drawn on a track from 0 to 1.
pub fn interval_track(estimate: Estimate) -> AnyView {
    let [low, value, high] = [estimate.low, estimate.value, estimate.high].map(|number| number.clamp(0.0, 1.0) * 100.0);
    view! {
        <span class="track" aria-hidden="true">
            <i class="range" style=format!("left:{low:.1}%;width:{:.1}%", high - low)></i>
            <i class="point" style=format!("left:{value:.1}%")></i>
        </span>
    }
    .into_any()
}

/// A share, its track and its interval, as three cells of a table.
pub fn share_cells(estimate: Estimate, target: &Location) -> AnyView {
    (super::number_cell(percent(estimate.value), target), interval_cells(estimate)).into_any()
}

/// The last two of those cells.
pub fn interval_cells(estimate: Estimate) -> AnyView {
    view! {
        <td class="plot">{interval_track(estimate)}</td>
        <td class="number muted">{format!("{:.0}–{:.0}", (estimate.low * 100.0).floor(), (estimate.high * 100.0).ceil())}</td>
    }
    .into_any()
}

/// A difference of shares on a track from `-reach` to `reach`, and its interval, as two cells of a table.
pub fn difference_cells(difference: Estimate, reach: f64) -> AnyView {
    let [value, low, high] =
        [difference.value, difference.low, difference.high].map(|number| 0.5 + number / reach / 2.0);
    view! {
        <td class="plot centred">{interval_track(Estimate { value, low, high })}</td>
        <td class="number muted">{format!("{} to {}", words::points(difference.low), words::points(difference.high))}</td>
    }
    .into_any()
}

fn tile(metric: Shown, target: &Location) -> AnyView {
    // These two have no upper end that a track could stand for.
    let track = if ["brier", "nll"].contains(&metric.key) {
        view! { <span class="track none"></span> }.into_any()
    } else {
        interval_track(metric.estimate)
    };
    view! {
        <a class="tile" href=target.to_string() data-tip=metric.meaning data-metric=metric.key>
            <span class="name">{metric.name}</span>
            <span class="value">{metric.value}</span>
            {track}
            <span class="muted"><span class="level">"95% interval "</span>{metric.interval}</span>
        </a>
    }
    .into_any()
}

/// A tile for any share.
pub fn share_tile(name: &'static str, meaning: &'static str, estimate: Estimate, target: &Location) -> AnyView {
    let (value, interval) = (percent(estimate.value), words::interval(estimate));
    tile(Shown { key: name, name, meaning, is_share: true, value, estimate, interval }, target)
}

/// The headline metrics among `keys`, at most four, each leading to `target`.
pub fn tiles(metrics: &Metrics, keys: &[&str], target: &Location) -> AnyView {
    let is_redundant = |metric: &Shown| metric.key == "mcc" && metrics.overall.contains_key("auroc");
    let chosen = shown(metrics).filter(|metric| keys.contains(&metric.key) && !is_redundant(metric));
    super::block("tiles", chosen.take(4).map(|metric| tile(metric, target)).collect())
}

/// The keys of the metrics that lead a page.
pub const HEADLINE: [&str; 8] = ["accuracy", "f1", "precision", "recall", "f1_macro", "auroc", "mcc", "ece"];

/// Every metric, as a table.
pub fn metric_table(metrics: &Metrics, of_user: &[(String, MetricValue)], target: &Location) -> AnyView {
    let ours = shown(metrics).map(|metric| [metric.name.into(), metric.meaning.into(), metric.value, metric.interval]);
    let theirs = of_user.iter().map(|(name, metric)| {
        let meaning = if metric.description.trim().is_empty() {
            "A metric from your config.".into()
        } else {
            shortened(metric.description.trim(), 300)
        };
        let interval =
            metric.low.zip(metric.high).map_or("none".into(), |(low, high)| format!("{low:.3} to {high:.3}"));
        [name.clone(), meaning, metric.value.map_or("undefined".into(), |value| format!("{value:.3}")), interval]
    });
    let row = |[name, meaning, value, interval]: [String; 4]| {
        view! {
            <tr>
                <th scope="row"><span data-tip=meaning tabindex="0">{name}</span></th>
                <td class="number"><a href=target.to_string()>{value}</a></td>
                <td class="number muted">{interval}</td>
            </tr>
        }
    };
    view! {
        <table class="compact">
            <thead><tr><th>"Metric"</th><th class="number">"Value"</th><th class="number">"95% interval"</th></tr></thead>
            <tbody>{theirs.chain(ours).map(row).collect_view()}</tbody>
        </table>
    }
    .into_any()
}

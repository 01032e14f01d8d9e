//! Time, operations and memory by layer and by operation, and latency by length.

use azimuth_analysis::inspection::{Cost, Profile, bytes, duration, si};
use azimuth_api::Location;
use leptos::prelude::*;

use super::{Content, Looking, TRACE};
use crate::components::{
    Card, cell,
    chart::{Axis, Chart},
    empty, header, pair, stack, table, words,
};

type Measure = (&'static str, fn(&Cost) -> f64, fn(&Cost) -> String);
const MEASURES: [Measure; 4] = [
    ("Time", |cost| cost.seconds, |cost| duration(cost.seconds)),
    ("Operations", |cost| cost.operations as f64, |cost| si(cost.operations)),
    ("Outputs", |cost| cost.output_bytes as f64, |cost| bytes(cost.output_bytes)),
    ("Parameters", |cost| cost.parameter_bytes as f64, |cost| bytes(cost.parameter_bytes)),
];

/// A bar chart of each measure, side by side.
fn bars(title: &'static str, costs: &[Cost]) -> AnyView {
    let line = |cost: &Cost| {
        let bar = |(_, measure, write): Measure| {
            let [most, total] =
                [f64::max, std::ops::Add::add].map(|join| costs.iter().map(measure).fold(f64::MIN_POSITIVE, join));
            let (width, tip) = (
                format!("width:{:.1}%", measure(cost) / most * 100.0),
                format!("{} of all", words::percent(measure(cost) / total)),
            );
            [
                cell("number", write(cost)),
                cell("plot", view! { <div class="meter" data-tip=tip><i style=width></i></div> }),
            ]
        };
        [cell("wraps", cost.name.clone())].into_iter().chain(MEASURES.into_iter().flat_map(bar)).collect()
    };
    let headers = MEASURES.into_iter().flat_map(|(title, ..)| [header("number", title), cell("", ())]);
    table("costs", [header("", title)].into_iter().chain(headers).collect(), costs.iter().map(line))
}

fn latency(profile: &Profile) -> AnyView {
    let points: Vec<(f64, f64)> =
        profile.latency.iter().map(|&(words, seconds)| (words as f64, seconds * 1e3)).collect();
    let Some(&(longest, _)) = points.last() else {
        return empty("The model's prediction fails on this text, so it cannot be timed.");
    };
    let chart = Chart {
        across: Axis::up_to("Words", longest, 1.0, |words| words.to_string()),
        up: Axis::up_to("Milliseconds", points.iter().fold(0.0, |most, point| point.1.max(most)), 1.0, |time| {
            time.to_string()
        }),
    };
    let dot = |&(words, time): &(f64, f64)| {
        view! { <g data-tip=format!("{words} words: {time:.1} ms")>{chart.dot((words, time), 4.0)}</g> }.into_any()
    };
    let marks = points.windows(2).map(|two| chart.line("curve", two[0], two[1])).chain(points.iter().map(dot));
    chart.draw("Latency by text length", marks.collect())
}

pub fn profile(looking: &Looking) -> Content {
    let profile = looking.inspection.profile(&looking.pass)?;
    let Some(profile) = profile.as_ref() else {
        return Ok(Card::new("Profile").holding(empty("A finished recording cannot be timed.")));
    };
    let share = profile.layers.iter().map(|cost| cost.seconds).sum::<f64>() / profile.seconds;
    let trace = Location { path: TRACE.into(), ..looking.location.without("tab") };
    let layers = Card::new(format!("One pass takes {}", duration(profile.seconds)))
        .hint(format!(
            "The median of several; the layers account for {} of it. Analyses that are still running slow it.",
            words::percent(share)
        ))
        .corner(view! { <a class="more" href=trace.to_string() download="trace.json">"Trace for Perfetto"</a> });
    Ok(stack([
        layers.holding(bars("Layer", &profile.layers)),
        Card::new("By operation")
            .hint("Operations are the multiplications and additions of matrix products.")
            .holding(bars("Operation", &profile.operations)),
        pair([Card::new("Latency by length")
            .hint("One prediction, for this text's words repeated.")
            .holding(latency(profile))]),
    ]))
}

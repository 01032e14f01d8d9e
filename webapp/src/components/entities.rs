//! A text with its labelled entities underlined and its predicted ones filled.

use azimuth_postprocessing::{CodePoints, Span};
use azimuth_tasks::{
    decisions::ErrorKind,
    entities::{Aligned, align},
};
use leptos::prelude::*;

use super::{marks::Tone, words};

/// How to read the marks.
pub fn key() -> AnyView {
    view! { <span class="hint entity-key"><span class="gold neutral">"label"</span>" "<span class="found neutral">"prediction"</span></span> }.into_any()
}

/// The text once, with both sets of entities on it. Each ends in its type.
pub fn marked_text(text: &str, gold: Option<&[Span]>, predicted: Option<&[Span]>) -> AnyView {
    let (points, is_judged) = (CodePoints::new(text), gold.is_some() && predicted.is_some());
    let pairs = align(gold.unwrap_or_default(), predicted.unwrap_or_default());
    let kind = |pair: &Aligned| is_judged.then_some(pair.kind);
    let edges =
        pairs.iter().flat_map(|pair| [pair.gold, pair.predicted]).flatten().flat_map(|span| [span.start, span.end]);
    let edges = Vec::from_iter(edges.chain([0, points.count()]).collect::<std::collections::BTreeSet<_>>());
    let mut parts = Vec::new();
    for (&start, &end) in edges.iter().zip(&edges[1..]) {
        // Of nested entities, the one that starts last is the innermost.
        let covers = |span: Option<&Span>| span.is_some_and(|span| span.start <= start && end <= span.end);
        let mut piece = points.slice(start, end).to_owned().into_any();
        if let Some(pair) = pairs.iter().rfind(|pair| covers(pair.gold)) {
            piece = view! { <span class=format!("gold {}", Tone::of_entity(kind(pair)))>{piece}</span> }.into_any();
        }
        if let Some(pair) = pairs.iter().rfind(|pair| covers(pair.predicted)) {
            piece = view! { <mark class=format!("found {}", Tone::of_entity(kind(pair)))>{piece}</mark> }.into_any();
        }
        parts.push(piece);
        for pair in &pairs {
            let [wanted, found] = [pair.gold, pair.predicted].map(|span| span.filter(|span| span.end == end));
            let tag = |span: &Span, style: &str, whose: &str| {
                let score = pair
                    .predicted
                    .and_then(|span| span.score)
                    .map(|score| format!(", score {}", words::percent(score.into())));
                let verdict = kind(pair).map(|kind| format!(". {}", kind.title())).unwrap_or_default();
                let tip = format!("{whose} {}{verdict}{}", words::shortened(&span.kind, 80), score.unwrap_or_default());
                view! { <small class=format!("{style} {}", Tone::of_entity(kind(pair))) data-tip=tip>{words::shortened(&span.kind, 24)}</small> }.into_any()
            };
            match (wanted, found) {
                (Some(span), Some(_)) if pair.kind == ErrorKind::Correct => {
                    parts.push(tag(span, "gold found", "Labelled and predicted"))
                }
                _ => parts.extend(
                    wanted
                        .map(|span| tag(span, "gold", "Labelled"))
                        .into_iter()
                        .chain(found.map(|span| tag(span, "found", "Predicted"))),
                ),
            }
        }
    }
    view! { <div class="text tagged" dir="auto">{parts}</div> }.into_any()
}

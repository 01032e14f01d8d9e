//! A text with its entities marked.

use azimuth_core::{CodePoints, Outcome, Span, decisions::pair_entities};
use leptos::prelude::*;

use super::words;

/// One line if the labels and predictions agree or only one of them exists, and otherwise a line for each.
pub fn marked_text(text: &str, gold: Option<&[Span]>, predicted: Option<&[Span]>) -> AnyView {
    let (Some(gold), Some(predicted)) = (gold, predicted) else {
        return line(text, None, gold.or(predicted).unwrap_or_default().iter().map(|span| (span, None)).collect());
    };
    let pairs = pair_entities(gold, predicted);
    let outcome = |pair: &(Option<&Span>, Option<&Span>), otherwise| match pair {
        (Some(wanted), Some(found)) if wanted.kind == found.kind => Some(Outcome::CorrectAndPredicted),
        (Some(_), Some(_)) => Some(Outcome::IncorrectAndPredicted),
        _ => Some(otherwise),
    };
    let wanted =
        pairs.iter().filter_map(|pair| Some((pair.0?, outcome(pair, Outcome::IncorrectAndRejected)))).collect();
    let found =
        pairs.iter().filter_map(|pair| Some((pair.1?, outcome(pair, Outcome::IncorrectAndPredicted)))).collect();
    match pairs.iter().all(|pair| outcome(pair, Outcome::IncorrectAndPredicted) == Some(Outcome::CorrectAndPredicted)) {
        true => line(text, Some("Both"), found),
        false => (line(text, Some("Label"), wanted), line(text, Some("Model"), found)).into_any(),
    }
}

fn line(text: &str, whose: Option<&'static str>, mut spans: Vec<(&Span, Option<Outcome>)>) -> AnyView {
    let points = CodePoints::new(text);
    let mark = |span: &Span, outcome| {
        let tip = span.score.map(|score| format!("Confidence {}", words::percent(score.into())));
        view! { <mark class=words::outcome_style(outcome) data-tip=tip>{points.slice(span.start, span.end).to_owned()}<small>{span.kind.clone()}</small></mark> }.into_any()
    };
    spans.sort_by_key(|(span, _)| (span.start, std::cmp::Reverse(span.end)));
    let (mut parts, mut overlapping, mut position) = (Vec::new(), Vec::new(), 0);
    for (span, outcome) in spans {
        if span.start < position {
            overlapping.push(mark(span, outcome));
            continue;
        }
        if span.start > position {
            parts.push(points.slice(position, span.start).to_owned().into_any());
        }
        parts.push(mark(span, outcome));
        position = span.end;
    }
    if position < points.count() {
        parts.push(points.slice(position, points.count()).to_owned().into_any());
    }
    let overlapping =
        (!overlapping.is_empty()).then(|| view! { <span class="muted">" Overlapping: "</span>{overlapping} });
    view! {
        <div class="tagged">
            {whose.map(|whose| view! { <span class="whose">{whose}</span> })}
            <div class="text" dir="auto">{parts}{overlapping}</div>
        </div>
    }
    .into_any()
}

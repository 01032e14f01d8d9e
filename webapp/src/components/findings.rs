//! Findings as a list: one line each, which opens to the evidence.

use azimuth_analysis::view::View;
use azimuth_api::Location;
use azimuth_engine::Engine;
use azimuth_findings::{Kind, Weighed, own_training_data, ranked};
use leptos::prelude::*;

use super::{Card, empty, folded, pieces::ButtonLink, rows::row_table, why_not, words};

const LISTED: usize = 8;
const EXAMPLES: usize = 3;

/// The view's findings. `rows` is the address of Explore.
pub fn card(engine: &Engine, view: &View, rows: &Location) -> AnyView {
    let card = Card::new("Findings");
    let ranked = match ranked(engine, view.scope) {
        _ if view.raw || view.is_averaged => {
            return card
                .holding(empty("Findings are about the pipeline's own final answers. Switch back to those above."));
        }
        Ok(ranked) => ranked,
        Err(unready) => return card.holding(empty(why_not(&unready))),
    };
    let (hint, nothing) = match ranked.is_partial {
        true => ("More may come while analyses run.", "Nothing stands out so far."),
        false if !view.has_outcomes() => (
            "Most important first.",
            "Nothing stands out in the data. Most kinds of finding need both labels and predictions.",
        ),
        false => ("Most important first.", "Nothing stands out from chance. On few rows, only a large fault can."),
    };
    let mut lines: Vec<AnyView> = ranked.findings.iter().map(|weighed| line(view, weighed, rows)).collect();
    let rest = lines.split_off(LISTED.min(lines.len()));
    lines.extend((!rest.is_empty()).then(|| folded(format!("{} more", rest.len()), rest.into_any())));
    let warning = own_training_data(engine, view).map(|text| view! { <p class="notice">{text}</p> });
    match lines.is_empty() {
        true => card.holding((warning, empty(nothing))),
        false => card.hint(hint).holding(view! { {warning}<div class="findings">{lines}</div> }),
    }
}

pub fn line(view: &View, weighed: &Weighed, rows: &Location) -> AnyView {
    let (finding, count) = (&weighed.finding, weighed.finding.rows.len());
    let mut target = rows.with("finding", &finding.id);
    let mut go = format!("See the {}", words::counted(count, "row", "rows"));
    if !finding.narrowing.is_empty() {
        target =
            finding.narrowing.iter().fold(target, |target, (key, value)| target.and(key, value)).and("tab", "entities");
        go = "See the entities".into();
    }
    match finding.kind {
        Kind::LabelErrors => {
            target = target.and("sort", "doubt").and("descending", true);
            go = "Review them".into();
        }
        Kind::Duplicates => target = target.and("sort", "utterance"),
        _ => {}
    }
    let first = finding.rows.first().filter(|_| finding.kind == Kind::LabelErrors);
    let start = first.into_iter().fold(target.clone(), |start, row| start.and("row", row));
    let page = match finding.kind {
        Kind::Miscalibration => Some(("Calibration", "/calibration")),
        Kind::Behavioral => Some(("Robustness", "/robustness")),
        Kind::Regression => Some(("Compare", "/compare")),
        _ => None,
    };
    let effect = weighed.effect.filter(|effect| effect.change.low > 0.0 || effect.change.high < 0.0).map(|effect| {
        let tip = format!("The change in the share of right rows, {}.", effect.condition);
        view! { <span data-tip=tip>{format!("{} pts", words::points(effect.change.value))}</span> }
    });
    let sentences = weighed.size().into_iter().chain(finding.evidence.iter().cloned());
    view! {
        <details class="finding" id=finding.id.clone() data-kind=finding.kind.name()>
            <summary>
                <span class="kind" data-tip=finding.kind.meaning()>{finding.kind.title()}</span>
                <span class="sentence">{finding.title.clone()}</span>
                <span class="number muted">{(count > 0).then(|| words::counted(count, "row", "rows"))}</span>
                <span class="number">{effect}</span>
            </summary>
            <div class="stack">
                <ul>{sentences.map(|sentence| view! { <li>{sentence}</li> }).collect_view()}</ul>
                {(count > 0).then(|| row_table(view, &finding.rows[..count.min(EXAMPLES)], &target, false, None))}
                <div class="toolbar next">
                    <p><b>"Next: "</b>{finding.advice.clone()}</p>
                    {page.map(|(name, path)| view! { <ButtonLink text=name target=rows.page(path) /> })}
                    {(count > 0).then(|| view! { <ButtonLink text=go target=start /> })}
                </div>
            </div>
        </details>
    }
    .into_any()
}

//! How each assertion came out on this pass.

use azimuth_analysis::inspection::{Breach, Verdict};
use leptos::prelude::*;

use super::{Content, Looking, tab_at};
use crate::components::{
    Card, cell, header,
    marks::{Dot, Tone},
    table,
};

fn breach_in_words(looking: &Looking, breach: &Breach) -> AnyView {
    let target = looking
        .pass
        .call_of(&breach.module)
        .map_or(tab_at(looking.location, "graph"), |_| looking.tensor_at(&breach.module));
    let name = if breach.module.is_empty() { "The model".into() } else { breach.module.clone() };
    view! { <a class="code" href=target.to_string()><b><bdi>{name}</bdi></b></a>": "<bdi>{breach.message.clone()}</bdi>"." }.into_any()
}

pub fn first_breach(looking: &Looking) -> Option<AnyView> {
    let breach = looking.pass.breaches().next()?;
    let start = format!("The assertion “{}” first breaks in ", breach.assertion);
    Some(view! { <p class="notice wrong" role="status">{start}{breach_in_words(looking, breach)}</p> }.into_any())
}

pub fn assertions(looking: &Looking) -> Content {
    let line = |verdict: &Verdict| {
        let (tone, word) = match (&verdict.breach, verdict.applies) {
            (Some(_), _) => (Tone::Wrong, "Broken"),
            (None, true) => (Tone::Correct, "Holds"),
            (None, false) => (Tone::Second, "Nothing to check"),
        };
        let breach = verdict.breach.as_ref().map(|breach| breach_in_words(looking, breach));
        vec![
            cell("", verdict.assertion.clone()),
            cell("state", view! { <Dot tone=tone />{word} }),
            cell("", view! { <p class="muted">{verdict.rule.clone()}</p><p class="reason">{breach}</p> }),
        ]
    };
    let headers =
        ["Assertion", "State", "Rule, and the first module that breaks it"].map(|title| header("", title)).into();
    let more = if looking.inspection.is_recorded() {
        ""
    } else {
        "On this text. For every row, run azimuth check --assertions."
    };
    Ok(Card::new("Assertions").hint(more).holding(table("tasks", headers, looking.pass.verdicts.iter().map(line))))
}

//! Playground: every pipeline's answer for a text that the user types.

use azimuth_analysis::query::explain;
use azimuth_api::{Failure, Location, QueuePlace};
use azimuth_domain::{Input, Unready};
use azimuth_engine::Engine;
use azimuth_project::{Project, pipeline::Predicted};
use leptos::prelude::*;

use super::{Content, EXPLORE, PLAYGROUND, model::inspector_at, scope_of};
use crate::components::{
    Card, answer, empty,
    entities::marked_text,
    forms::{area_content, kept_fields},
    lacking, pair,
    pieces::UserText,
    shading::shaded_text,
    stack, why_not, words,
};

/// The text travels in the address, which has a limit of its own.
const MOST_TYPED: usize = 5000;
const LISTED_CLASSES: usize = 5;
const EXAMPLES: usize = 5;

pub fn playground(engine: &Engine, location: &Location) -> Content {
    let project = &engine.project;
    if !project.pipelines.iter().any(|pipeline| pipeline.abilities().new_text) {
        let reason = "It runs a model on texts that you type, which saved predictions cannot do. Add a model in Settings, or start with --model.";
        return Ok(lacking("The playground needs a model", reason));
    }
    let split = project.require_split(scope_of(engine, location)?.split)?;
    let row = location.count("row")?;
    if row.is_some_and(|row| row >= split.rows()) {
        return Err(Failure::not_found(format!("there is no such row; the split has {}", split.rows())));
    }
    let text = location.all("text").last().or(row.map(|row| split.texts.get(row))).unwrap_or_default();
    let text = text.replace("\r\n", "\n");
    let mut card = Card::new("Text").hint("The answers follow as you type. Nothing here is stored.");
    if let Some(row) = row {
        let label = split.label(row).map(|label| format!(", labelled {}", words::name_in(&project.classes, label)));
        let origin = words::shortened(&format!("From row {row}{}", label.unwrap_or_default()), 60);
        card = card.more(origin, &location.page(EXPLORE).with("row", row));
    }
    let editor = view! {
        <form action=PLAYGROUND class="stack" data-live="">
            {kept_fields(location, &["text"])}
            <textarea id="text" name="text" rows="3" dir="auto" maxlength=MOST_TYPED aria-label="Text" placeholder="Type or paste a text" autofocus="" inner_html=area_content(&text)></textarea>
            <button class="without-script">"Predict"</button>
        </form>
    };
    let results = if text.trim().is_empty() {
        let example = |row: usize| view! { <a href=location.page(PLAYGROUND).with("row", row).to_string() dir="auto">{words::shortened(split.texts.get(row), 200)}</a> };
        let rows = (0..split.rows())
            .step_by(split.rows().div_ceil(EXAMPLES))
            .filter(|&row| !split.texts.get(row).trim().is_empty());
        Card::new("Or start from a row")
            .holding(view! { <div class="examples">{rows.map(example).collect_view()}</div> })
    } else {
        let _place = QueuePlace::take()?;
        let card = |index: usize| {
            let body = answer_of(project, index, &text).unwrap_or_else(|unready| empty(why_not(&unready)));
            let card = Card::new(words::shortened(&project.pipelines[index].config.name, 80));
            match inspector_at(engine, location, index, ("text", text.clone())) {
                Some(target) => card.more("Inspect", &target).holding(body),
                None => card.holding(body),
            }
        };
        pair((0..project.pipelines.len()).map(card))
    };
    Ok(stack([card.holding(editor), results]))
}

fn answer_of(project: &Project, pipeline: usize, text: &str) -> Result<AnyView, Unready> {
    let inputs = [Input::new(text)];
    let predicted = project.answer(pipeline, &inputs)?;
    let Some((class, confidence)) = predicted.decision(0) else {
        return Ok(marked_text(text, None, predicted.entities(0)));
    };
    let explanation = explain(project, pipeline, &inputs).and_then(|mut all| all.pop().ok_or(Unready::Pending));
    let scores = match &predicted {
        Predicted::Scores(trace) => Some((
            answer::top_classes(&project.classes, trace.last(), 0, LISTED_CLASSES, None),
            (!trace.steps.is_empty()).then(|| answer::steps(&project.classes, trace, 0)),
        )),
        _ => None,
    };
    Ok(view! {
        <p class="verdict" role="status">
            <b><UserText text=words::name_in(&project.classes, class) most=80 /></b>
            <span class="muted">{confidence.map(|confidence| words::percent(confidence.into()))}</span>
        </p>
        {shaded_text(text, explanation)}
        {scores}
    }
    .into_any())
}

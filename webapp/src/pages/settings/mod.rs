//! Settings: the config as a form, with its history.

mod draft;
mod fields;
mod inputs;

use azimuth_api::{Failure, Location};
use azimuth_domain::Error;
use azimuth_engine::{EditRefused, Engine, Workbench};
use azimuth_formats::{decode_text, parse_json};
use azimuth_project::config::history;
use draft::Draft;
use leptos::prelude::*;
use serde_json::{Value, json};

use super::{Content, OVERVIEW, Reply, SETTINGS, form::Form};
use crate::components::{Card, empty, forms::hidden, words};

const LISTED_CONFIGS: usize = 20;

pub fn settings(engine: &Engine, location: &Location) -> Content {
    let project = &engine.project;
    let notice = match location.has("done", "applied") {
        _ if project.config.read_only_config => "This config is read-only. Edit its file and start again.",
        _ if project.splits.is_empty() => {
            "To begin, name a data file and add a model or its saved predictions. Paths start at the folder that azimuth was started in."
        }
        true => "Applied. Only what the change affects is computed again.",
        false => "",
    };
    Ok(page(engine, &Draft::new(&project.config, project.task), notice))
}

pub fn receive(workbench: &Workbench, _: &Location, form: &Form) -> Result<Reply, Failure> {
    let engine = workbench.engine();
    let mut draft = Draft::read(form, engine.project.task)?;
    let clashes = draft.catch_up(json!(engine.project.config));
    let asked = form.text("do").unwrap_or_else(|| "apply".into());
    let (operation, subject) = asked.split_once(' ').unwrap_or((&asked, ""));
    let loaded = "Loaded into the form. Apply it to use it.";
    let outcome = match operation {
        "apply" | "check" if !draft.errors.is_empty() => Ok(""),
        _ if !clashes.is_empty() => {
            let cause = format!(
                "Someone else has changed {} since this form was opened. Apply again to replace that.",
                clashes.join(", ")
            );
            draft.errors.insert(String::new(), cause);
            Ok("")
        }
        "apply" => match workbench.edit(&draft.patch()) {
            Ok(_) if engine.project.splits.is_empty() => {
                return Ok(Reply::Go(Location { path: OVERVIEW.into(), pairs: Vec::new() }));
            }
            Ok(_) => {
                return Ok(Reply::Go(Location { path: SETTINGS.into(), pairs: Vec::new() }.and("done", "applied")));
            }
            Err(refused) => Err(refused),
        },
        "check" => workbench
            .validate(&draft.patch())
            .map(|_| "The fields are valid. Files and models are opened when you apply."),
        "import" => imported(form)
            .map_err(EditRefused::Invalid)
            .and_then(|config| draft.load(workbench, config))
            .map(|()| loaded),
        "load" => {
            let entry = engine.project.history.entries()?.into_iter().find(|entry| entry.hash() == subject);
            draft
                .load(workbench, entry.ok_or(Failure::not_found("the history has no such config"))?.config)
                .map(|()| loaded)
        }
        _ => {
            draft.change(operation, subject, form);
            Ok("")
        }
    };
    let notice = outcome.unwrap_or_else(|(EditRefused::Forbidden(error) | EditRefused::Invalid(error))| {
        match operation {
            // The form does not hold the config that the error is about.
            "import" | "load" => drop(draft.errors.insert(String::new(), error.to_string())),
            _ => draft.blame(&error),
        }
        ""
    });
    Ok(Reply::Show(page(&engine, &draft, notice)))
}

fn imported(form: &Form) -> Result<Value, Error> {
    let name = "the imported file";
    let bytes = form.bytes("file").filter(|bytes| !bytes.is_empty());
    let bytes = bytes.ok_or_else(|| Error::new(name, "there is none", "choose a config file first"))?;
    parse_json(&decode_text(bytes.to_vec(), name)?, name)
}

fn page(engine: &Engine, draft: &Draft, notice: &'static str) -> AnyView {
    let changed = draft.patch();
    let state = match draft.errors.len() {
        0 if changed.is_empty() => String::new(),
        0 => format!("Not applied yet: {}", changed.keys().cloned().collect::<Vec<_>>().join(", ")),
        errors => format!("Nothing was applied: {} to correct.", words::counted(errors, "thing", "things")),
    };
    let files = view! {
        <a class="more" href="/config" download="config.json">"Export the config in use"</a>
        <label>"Import a config"<input type="file" name="file" accept=".json" /></label>
        <button name="do" value="import">"Load into the form"</button>
    };
    view! {
        <form id="settings" method="post" action=SETTINGS enctype="multipart/form-data" data-still="" data-replace="">
            <fieldset disabled=engine.project.config.read_only_config>
                {hidden("base", &draft.base)}
                {hidden("draft", &draft.config)}
                <div class="card inline apply">
                    <button class="primary" name="do" value="apply">"Apply"</button>
                    <button name="do" value="check">"Check"</button>
                    <a class="button" href=SETTINGS>"Discard"</a>
                    <p role="status" class=if draft.errors.is_empty() { "muted" } else { "error" }>{format!("{notice} {state}")}</p>
                </div>
                <div class="stack">{inputs::sections(draft)}</div>
                <div class="stack">{Card::new("File").holding(files)}{past(engine)}</div>
            </fieldset>
        </form>
    }
    .into_any()
}

fn past(engine: &Engine) -> AnyView {
    let card = Card::new("History");
    let entries = match engine.project.history.entries() {
        Ok(entries) if entries.is_empty() => return card.holding(empty("Each config that is applied is kept here.")),
        Ok(entries) => entries,
        Err(error) => return card.holding(empty(error.to_string())),
    };
    let current = json!(engine.project.config);
    let line = |entry: &history::Entry| {
        let names = [&entry.config, &current].into_iter().filter_map(Value::as_object).flat_map(|fields| fields.keys());
        let differing =
            std::collections::BTreeSet::from_iter(names.filter(|name| entry.config[name] != current[name]).cloned());
        let time = format!("{} UTC", entry.created_on.chars().take(16).collect::<String>());
        let button = (!differing.is_empty()).then(|| view! { <button name="do" value=format!("load {}", entry.hash()) aria-label=format!("Load the config of {time}")>"Load"</button> });
        let change = if differing.is_empty() {
            "in use".into()
        } else {
            format!("differs in {}", Vec::from_iter(differing).join(", "))
        };
        view! { <div class="past"><div><p>{time}</p><p class="hint">{change}</p></div>{button}</div> }
    };
    card.holding(
        view! { <div class="examples">{entries.iter().rev().take(LISTED_CONFIGS).map(line).collect_view()}</div> },
    )
}

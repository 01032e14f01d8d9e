//! A draft's fields as inputs.

use leptos::prelude::*;

use super::{
    draft::Draft,
    fields::{Field, Group, Kind},
};
use crate::components::{forms::area_content, pieces::UserText, words};

/// The sections that are open from the start: the project, its data and its pipelines.
const MAIN_SECTIONS: usize = 3;
const ON_AND_OFF: &[(&str, &str)] = &[("true", "Yes"), ("false", "No")];

pub fn sections(draft: &Draft) -> AnyView {
    let section = |(index, section): (usize, &Group)| {
        let draws_attention = |group: &&Group| {
            let is_marked = |field: &Field| draft.is_changed(field) || draft.errors.contains_key(&field.pointer);
            group.fields.iter().any(is_marked) || error_of(draft, group).is_some()
        };
        let is_open = index < MAIN_SECTIONS || section.flattened().iter().any(draws_attention);
        view! { <details class="card" id=format!("section-{index}") open=is_open><summary>{section.title.clone()}</summary>{contents(draft, section)}</details> }
    };
    let general =
        draft.errors.get("").map(|error| view! { <p class="notice wrong reason" role="alert">{error.clone()}</p> });
    (general, draft.sections().iter().enumerate().map(section).collect_view()).into_any()
}

/// The error of a group that has no field with the group's own pointer to show it.
fn error_of<'a>(draft: &'a Draft, group: &Group) -> Option<&'a String> {
    let is_shown = group.pointer.is_empty() || group.fields.iter().any(|field| field.pointer == group.pointer);
    draft.errors.get(&group.pointer).filter(|_| !is_shown)
}

fn contents(draft: &Draft, group: &Group) -> AnyView {
    let part = |part: &Group| {
        let title = (!part.title.is_empty()).then(|| view! { <legend><UserText text=&part.title most=60 /></legend> });
        view! { <fieldset class=if part.title.is_empty() { "step" } else { "part" }>{title}{contents(draft, part)}</fieldset> }
    };
    let button = |(text, operation): &(&'static str, String)| view! { <button name="do" value=operation.clone()>{*text}</button> };
    let metric_name = (group.pointer == "/metrics").then(
        || view! { <input name="metric_name" aria-label="Name of a new metric" placeholder="Name of a new metric" /> },
    );
    view! {
        <div class="group">
            {error_of(draft, group).map(|error| view! { <p class="error" role="alert">{error.clone()}</p> })}
            <div class="fields">{group.fields.iter().map(|field| input(draft, field)).collect_view()}</div>
            {group.parts.iter().map(part).collect_view()}
            <div class="toolbar">{metric_name}{group.buttons.iter().map(button).collect_view()}</div>
        </div>
    }
    .into_any()
}

fn input(draft: &Draft, field: &Field) -> AnyView {
    let (name, id) = (field.pointer.clone(), format!("field{}", words::as_id(&field.pointer)));
    let text = draft.unread.get(&name).cloned().unwrap_or_else(|| field.write(&draft.config));
    let error = draft.errors.get(&name).cloned();
    let (invalid, note, own) = (error.is_some().then_some("true"), format!("{id}-note"), id.clone());
    let described = note.clone();
    let control = match field.kind {
        Kind::Block | Kind::Choice(_) => {
            let choices = if let Kind::Choice(choices) = field.kind { choices } else { ON_AND_OFF };
            let option = |&(value, title): &(&'static str, &'static str)| view! { <option value=value selected=value == text>{title}</option> };
            view! { <select id=own name=name aria-invalid=invalid aria-describedby=described>{choices.iter().map(option).collect_view()}</select> }.into_any()
        }
        Kind::Lines => view! { <textarea id=own name=name rows="4" aria-invalid=invalid aria-describedby=described inner_html=area_content(&text)></textarea> }.into_any(),
        kind => view! { <input id=own name=name value=text spellcheck="false" class:code=kind == Kind::Json aria-invalid=invalid aria-describedby=described /> }.into_any(),
    };
    let reset = draft.is_changed(field).then(|| {
        view! { <button class="quiet more" name="do" value=format!("reset {}", field.pointer) aria-label=format!("Undo the change of {}", field.title)>"undo"</button> }
    });
    view! {
        <div class="field" class:changed=draft.is_changed(field)>
            <div><label for=id>{field.title}</label>{reset}</div>
            {control}
            <p id=note class=if invalid.is_some() { "error" } else { "hint" }>{error.unwrap_or_else(|| field.hint.into())}</p>
        </div>
    }
    .into_any()
}

//! The API's routes, from its OpenAPI description.

use azimuth_api::Location;
use azimuth_engine::Engine;
use leptos::prelude::*;
use serde_json::{Map, Value, json};

use super::Content;
use crate::components::{Card, cell, header, hint, stack, table};

/// Schemas are written out to this depth.
const DEEPEST: usize = 8;

fn entries(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flatten()
}

fn items(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

/// A schema as JSON of the same shape, with a type in place of each value.
fn outline(schema: &Value, document: &Value, depth: usize) -> Value {
    let inner = |schema: &Value| outline(schema, document, depth + 1);
    let either = |values: &Value| items(values).map(text).collect::<Vec<_>>().join(" | ").into();
    let forms = || items(&schema["oneOf"]).chain(items(&schema["allOf"])).filter(|form| form["type"] != "null");
    if let Some(name) = schema["$ref"].as_str().filter(|_| depth < DEEPEST) {
        document.pointer(name.trim_start_matches('#')).map_or(Value::Null, inner)
    } else if forms().next().is_some() {
        let merged = |a: Value, b: Value| match (a, b) {
            (Value::Object(a), Value::Object(b)) => a.into_iter().chain(b).collect::<Map<_, _>>().into(),
            (a, b) => format!("{} | {}", text(&a), text(&b)).into(),
        };
        forms().map(inner).reduce(merged).unwrap_or_default()
    } else if schema["properties"].is_object() {
        entries(&schema["properties"]).map(|(name, field)| (name.clone(), inner(field))).collect::<Map<_, _>>().into()
    } else if schema["additionalProperties"].is_object() {
        json!({"(any name)": inner(&schema["additionalProperties"])})
    } else if schema["items"].is_object() {
        json!([inner(&schema["items"])])
    } else {
        match (&schema["enum"], &schema["type"]) {
            (values @ Value::Array(_), _) | (_, values @ Value::Array(_)) => either(values),
            (_, Value::Null) => "any".into(),
            (_, kind) => kind.clone(),
        }
    }
}

fn route(document: &Value, path: &str, method: &str, operation: &Value) -> AnyView {
    let parameter = |parameter: &Value| {
        let kind = match outline(&parameter["schema"], document, 0) {
            Value::Array(kinds) => format!("any number of: {}", text(&kinds[0])),
            kind => text(&kind),
        };
        let need = (parameter["required"] == true).then(|| view! { <small class="muted">" required"</small> });
        vec![
            cell("", view! { <code>{text(&parameter["name"])}</code>{need} }),
            cell("", text(&parameter["description"])),
            cell("muted", kind),
        ]
    };
    let parameters: Vec<_> = items(&operation["parameters"]).map(parameter).collect();
    let headers = ["Parameter", "Meaning", "Values"].map(|title| header("", title)).into();
    let shape = |title: &str, content: &Value| {
        let (kind, body) = entries(content).next()?;
        let shape = (kind == "application/json").then(|| format!("{:#}", outline(&body["schema"], document, 0)));
        Some(view! { <h3>{format!("{title}: {kind}")}</h3>{shape.map(|shape| view! { <pre>{shape}</pre> })} })
    };
    let example = (method == "get").then(|| {
        let address = path.replace("{dataset_split_name}", "eval").replace("{index}", "0");
        let needs_pipeline =
            items(&operation["parameters"]).any(|one| one["name"] == "pipeline_index" && one["required"] == true);
        let address = if needs_pipeline { address + "?pipeline_index=0" } else { address };
        view! { <a class="more" href=address.clone() target="_blank">{format!("Open {address}")}</a> }
    });
    view! {
        <details class="route">
            <summary><b>{method.to_uppercase()}</b><code>{path.to_owned()}</code><span class="muted">{text(&operation["summary"])}</span></summary>
            <div class="stack">
                {example}
                {(!parameters.is_empty()).then(|| table("parameters", headers, parameters))}
                {shape("Body", &operation["requestBody"]["content"])}
                {shape("Answer", &operation["responses"]["200"]["content"])}
            </div>
        </details>
    }
    .into_any()
}

pub fn reference(_: &Engine, _: &Location) -> Content {
    let document = azimuth_api::document();
    let routes =
        entries(&document["paths"]).flat_map(|(path, methods)| entries(methods).map(move |method| (path, method)));
    let routes: Vec<_> = routes.map(|(path, (method, operation))| route(&document, path, method, operation)).collect();
    let failures = entries(&document["components"]["responses"])
        .map(|(status, failure)| vec![cell("", status.clone()), cell("", text(&failure["description"]))]);
    Ok(stack([
        Card::new("Routes")
            .corner(view! { <a class="more" href="/openapi.json" download="openapi.json">"OpenAPI document"</a> })
            .holding((hint(text(&document["info"]["description"])), view! { <div>{routes}</div> })),
        Card::new("Failures").hint("Each comes with a JSON object whose detail says what to do.").holding(table(
            "compact",
            vec![header("", "Status"), header("", "Meaning")],
            failures,
        )),
    ]))
}

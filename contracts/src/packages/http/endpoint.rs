//! Any endpoint that takes a template, and the two that have theirs built in.

use azimuth_domain::{Error, Result, Task};
use serde_json::{Value, json};
use url::Url;

use super::{Body, Client, SETTINGS, beside, template};
use crate::packages::{
    Context, PackageKind,
    adapter::{Adapter, Calls, Identity, Package, facts_of, shortened, text_of},
    options::setting,
};

const USUAL_BATCH_SIZE: usize = 32;
const TEXT_IN_URL: &str = "{{text}}";

struct Endpoint {
    client: Client,
    url: Url,
    /// Without one, the text goes into the URL's query.
    template: Option<Value>,
}

impl Adapter for Endpoint {
    fn call(&self, texts: &[&str], place: &str) -> Result<Value> {
        let mut url = self.url.clone();
        if let Some(query) = self.url.query().filter(|query| query.contains(TEXT_IN_URL)) {
            let encoded: String = url::form_urlencoded::byte_serialize(texts[0].as_bytes()).collect();
            url.set_query(Some(&query.replace(TEXT_IN_URL, &encoded)));
        }
        let body = self.template.as_ref().map(|template| Body::json(&template::fill(template, texts)));
        self.client.json(&url, body.as_ref(), place)
    }
}

fn package(
    mut client: Client,
    url: Url,
    template: Option<Value>,
    most: usize,
    found: &str,
    context: &Context,
) -> Result<Package> {
    if template
        .as_ref()
        .and_then(Value::as_str)
        .is_some_and(|text| text != TEXT_IN_URL && text != "{{texts}}" && text.starts_with(['{', '[']))
    {
        let fix =
            format!("write JSON with the holes in quotes, as in {}", setting(r#"'request={"text": "{{text}}"}'"#));
        return Err(Error::new(context.name, "the request is not valid JSON", fix));
    }
    let sent = template.as_ref().map(|template| format!("the body sent was {}; ", shortened(&template.to_string())));
    client.advice = format!(
        r#"{}give the one that the server expects, as in {}, where "{{{{texts}}}}" would stand for a list"#,
        sent.unwrap_or_default(),
        setting(r#"'request={"text": "{{text}}"}'"#)
    );
    let template = template.map(|template| client.secrets.expand_within(template, context.name)).transpose()?;
    let most = context.options.batch_size.map_or(most, usize::from);
    let in_url = url.query().is_some_and(|query| query.contains(TEXT_IN_URL)).then_some(Calls::Single);
    let calls = in_url.or_else(|| template::calls(template.as_ref()?, most)).ok_or_else(|| {
        let fix = r#"write "{{text}}" where one text goes, or "{{texts}}" where a list goes"#;
        Error::new(context.name, "the request has no place for the text", fix)
    })?;
    let (identity, concurrency) = (Identity::Remote(client.secrets.hide(url.as_str())), client.concurrency);
    Ok(Package {
        calls,
        concurrency,
        settings: [&SETTINGS[..], &["request", "batch_size", "arguments"]].concat(),
        ..Package::new(Endpoint { client, url, template }, found, identity)
    })
}

/// Adds the user's arguments to a template's object.
fn with_arguments(mut fields: Value, context: &Context) -> Value {
    fields.as_object_mut().into_iter().for_each(|fields| fields.extend(context.options.arguments.clone()));
    fields
}

/// An endpoint with the user's template, or else with Hugging Face's.
pub fn open(client: Client, url: Url, context: &Context) -> Result<Package> {
    let options = context.options;
    if options.request.is_some() || context.name.contains("{{") {
        let template = options.request.clone().map(|template| with_arguments(template, context));
        return package(client, url, template, USUAL_BATCH_SIZE, "an HTTP endpoint", context);
    }
    if options.kind == Some(PackageKind::Http) {
        let fix = format!("give its body, as in {}", setting(r#"'request={"text": "{{text}}"}'"#));
        return Err(Error::new(context.name, "there is no request to send", fix));
    }
    let parameters = match context.task {
        Some(Task::Ner) => json!({"aggregation_strategy": "first"}),
        Some(Task::Classification) | None => json!({"top_k": null, "truncation": true}),
    };
    let template = json!({"inputs": "{{texts}}", "parameters": with_arguments(parameters, context)});
    let found = match options.kind {
        Some(_) => "a Hugging Face inference endpoint",
        None => r#"an HTTP endpoint, called as Hugging Face's are, with {"inputs": [texts]}"#,
    };
    package(client, url, Some(template), USUAL_BATCH_SIZE, found, context)
}

/// What a text-embeddings-inference server says of itself, if this is one.
pub fn tei_info(client: &Client, url: &Url) -> Result<Option<Value>> {
    Ok(client.probe_json(&beside(url, "predict", "info"))?.filter(|info| info["model_type"].is_object()))
}

pub fn open_tei(client: Client, url: &Url, info: &Value, context: &Context) -> Result<Package> {
    let names = &info["model_type"]["classifier"]["id2label"];
    if let Some(kind) = info["model_type"].as_object().and_then(|kinds| kinds.keys().find(|kind| *kind != "classifier"))
    {
        let cause = format!("this text-embeddings-inference server has a model of the type {kind:?}, not a classifier");
        return Err(Error::new(context.name, cause, "start it with a sequence-classification model"));
    }
    // A flat list of two texts would be read as one pair.
    let template = with_arguments(json!({"inputs": [["{{text}}"], "..."], "truncate": true}), context);
    let template = context.options.request.clone().unwrap_or(template);
    let most = info["max_client_batch_size"].as_u64().map_or(USUAL_BATCH_SIZE, |most| most.clamp(1, 256) as usize);
    let classes = names
        .as_object()
        .and_then(|names| (0..names.len()).map(|id| names.get(&id.to_string()).map(text_of)).collect());
    let shown =
        ["model_id", "model_sha", "model_dtype", "max_input_length", "version"].map(|key| (key, info[key].clone()));
    let found = "a text-embeddings-inference server";
    Ok(Package {
        facts: facts_of(&Value::from_iter(shown)),
        classes,
        ..package(client, beside(url, "predict", "predict"), Some(template), most, found, context)?
    })
}

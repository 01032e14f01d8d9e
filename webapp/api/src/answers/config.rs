//! Reading and editing the config.

use azimuth_project::config::{Config, Language};
use serde::Serialize;
use serde_json::{Map, Value, json};
use utoipa::{
    PartialSchema, ToSchema,
    openapi::{
        ObjectBuilder, RefOr, Schema, Type,
        schema::{ArrayBuilder, SchemaType},
    },
};

use crate::{
    ask::{Answer, Ask},
    params::invalid,
};

/// A config, or some of its top-level fields.
#[derive(Serialize)]
pub struct ConfigFields(Value);

/// The schema of a setting, from its default. A field with several forms has no default that shows them, and takes any.
fn schema_of(default: &Value) -> RefOr<Schema> {
    let typed = |kind: Type| ObjectBuilder::new().schema_type(SchemaType::from_iter([kind, Type::Null]));
    match default {
        Value::Bool(_) => typed(Type::Boolean).into(),
        Value::Number(number) => typed(if number.is_f64() { Type::Number } else { Type::Integer }).into(),
        Value::String(text) if text != "auto" => typed(Type::String).into(),
        Value::Array(_) => ArrayBuilder::new().items(schema_of(&Value::Null)).into(),
        Value::Object(fields) => fields
            .iter()
            .fold(typed(Type::Object), |object, (name, field)| object.property(name, schema_of(field)))
            .into(),
        _ => ObjectBuilder::new().schema_type(SchemaType::AnyValue).into(),
    }
}

impl PartialSchema for ConfigFields {
    fn schema() -> RefOr<Schema> {
        schema_of(&json!(Config::default()))
    }
}

impl ToSchema for ConfigFields {}

#[derive(Serialize, ToSchema)]
pub struct HistoryEntry {
    config: ConfigFields,
    /// When it came into use, in UTC.
    created_on: String,
    hash: String,
}

pub fn current(ask: &Ask) -> Answer<ConfigFields> {
    Ok(ConfigFields(json!(ask.project().config)))
}

pub fn default(ask: &Ask) -> Answer<ConfigFields> {
    let name = ask.location.get("language").unwrap_or("en");
    let language: Language = serde_json::from_value(name.into()).map_err(|_| invalid("language", name, "en or fr"))?;
    Ok(ConfigFields(json!(Config::template(language))))
}

pub fn history(ask: &Ask) -> Answer<Vec<HistoryEntry>> {
    let entries = ask.project().history.entries()?.into_iter();
    Ok(entries
        .map(|entry| HistoryEntry {
            hash: entry.hash(),
            config: ConfigFields(entry.config),
            created_on: entry.created_on,
        })
        .collect())
}

pub fn validate(ask: &Ask) -> Answer<ConfigFields> {
    Ok(ConfigFields(json!(ask.workbench.validate(&ask.json::<Map<String, Value>>()?)?)))
}

pub fn edit(ask: &Ask) -> Answer<ConfigFields> {
    Ok(ConfigFields(json!(ask.workbench.edit(&ask.json::<Map<String, Value>>()?)?.project.config)))
}

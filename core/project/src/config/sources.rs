//! The ways to say where data or a model comes from.

use azimuth_contracts::CustomObject;
use serde::{
    Deserialize, Deserializer, Serialize,
    de::{DeserializeOwned, Error},
};
use serde_json::Value;

/// Our plain form, or Azimuth's custom object.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Source<Plain> {
    /// Files, or a model's name.
    Plain(Plain),
    /// A callable.
    Object(CustomObject),
}

impl<'de, Plain: DeserializeOwned> Deserialize<'de> for Source<Plain> {
    /// Picks the form first, so that an error speaks of that form's fields.
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let is_object = ["class_name", "args", "kwargs", "remote"].iter().any(|key| value.get(key).is_some());
        if is_object {
            serde_json::from_value(value).map(Self::Object)
        } else {
            serde_json::from_value(value).map(Self::Plain)
        }
        .map_err(D::Error::custom)
    }
}

/// Class names, or a file that lists them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a list of names, or the path of a file that lists them")]
pub enum ClassList {
    /// The names.
    Names(Vec<String>),
    /// A JSON list, or one name a line.
    File(String),
}

/// A class's name, which JSON and YAML may write as a number or as true or false.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected the name of a class")]
pub enum ClassName {
    /// As text.
    Text(String),
    /// As a whole number.
    Number(i64),
    /// As true or false.
    Flag(bool),
}

impl std::fmt::Display for ClassName {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Text(text) => text.fmt(formatter),
            Self::Number(number) => number.fmt(formatter),
            Self::Flag(flag) => flag.fmt(formatter),
        }
    }
}

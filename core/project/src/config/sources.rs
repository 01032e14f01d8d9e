//! The ways to say where data or a model comes from.

use serde::{
    Deserialize, Deserializer, Serialize,
    de::{DeserializeOwned, Error},
};
use serde_json::{Map, Value};

/// A Python callable and its arguments, as Azimuth writes them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CustomObject {
    /// The dotted name of a function or class.
    pub class_name: String,
    /// Its positional arguments.
    #[serde(default)]
    pub args: Vec<Value>,
    /// Its keyword arguments.
    #[serde(default)]
    pub kwargs: Map<String, Value>,
    /// The folder or package that holds it.
    #[serde(default)]
    pub remote: Option<String>,
}

impl CustomObject {
    /// The name without the package that Azimuth's own loaders live in.
    pub fn short_name(&self) -> &str {
        self.class_name.strip_prefix("azimuth_shr.").unwrap_or(&self.class_name)
    }

    /// The string arguments of a built-in loader, whose parameters are `names`.
    pub fn string_arguments<const N: usize>(&self, names: [&str; N]) -> Result<[Option<&str>; N], String> {
        if let Some(unknown) = self.kwargs.keys().find(|key| !names.contains(&key.as_str())) {
            return Err(format!("{} takes no argument {unknown:?}", self.class_name));
        }
        let values: [_; N] = std::array::from_fn(|index| {
            self.kwargs.get(names[index]).or(self.args.get(index)).filter(|value| !value.is_null())
        });
        match values.iter().flatten().find(|value| !value.is_string()) {
            Some(value) => Err(format!("the argument {value} is not a string")),
            None => Ok(values.map(|value| value?.as_str())),
        }
    }
}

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

/// A file for each split. A lone path is the evaluation split's.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct SplitFiles {
    /// The evaluation split's file.
    pub eval: Option<String>,
    /// The training split's file.
    pub train: Option<String>,
}

impl SplitFiles {
    /// The file of one split.
    pub fn of(&self, split: crate::SplitName) -> Option<&str> {
        match split {
            crate::SplitName::Eval => self.eval.as_deref(),
            crate::SplitName::Train => self.train.as_deref(),
        }
    }
}

impl<'de> Deserialize<'de> for SplitFiles {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields, expecting = "a path, or an object with eval and train")]
        struct Both {
            eval: Option<String>,
            train: Option<String>,
        }
        match Value::deserialize(deserializer)? {
            Value::String(eval) => Ok(Self { eval: Some(eval), train: None }),
            both => match serde_json::from_value(both).map_err(D::Error::custom)? {
                Both { eval: None, train: None } => Err(D::Error::missing_field("eval")),
                Both { eval, train } => Ok(Self { eval, train }),
            },
        }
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

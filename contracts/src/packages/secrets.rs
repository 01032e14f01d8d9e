//! Values that come from the environment, and that must show nowhere.

use azimuth_domain::{Error, Result};
use serde_json::Value;

use super::PackageOptions;

/// A shorter value is not a credential, and hiding it would garble messages.
const LEAST_HIDDEN: usize = 6;

/// The variables that have been read, each with its value.
#[derive(Clone, Default)]
pub struct Secrets(Vec<(String, String)>);

impl Secrets {
    /// A variable's value, which is hidden from now on.
    pub fn read(&mut self, name: &str) -> Option<String> {
        let value = std::env::var(name).ok()?.trim().to_owned();
        if value.len() >= LEAST_HIDDEN {
            let encoded = url::form_urlencoded::byte_serialize(value.as_bytes()).collect();
            let escaped = Value::from(value.as_str()).to_string().trim_matches('"').to_owned();
            self.0.extend([value.clone(), encoded, escaped].map(|form| (name.to_owned(), form)));
        }
        Some(value)
    }

    /// Replaces each `${NAME}` with its variable. `place` names the text in a message.
    pub fn expand(&mut self, text: &str, place: &str) -> Result<String> {
        self.expand_except(text, place, &[])
    }

    /// The same, leaving the names in `kept` as they are.
    pub fn expand_except(&mut self, text: &str, place: &str, kept: &[&str]) -> Result<String> {
        let mut pieces = text.split("${");
        let mut expanded = pieces.next().unwrap_or_default().to_owned();
        let is_variable = |name: &str| {
            !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') && !kept.contains(&name)
        };
        for piece in pieces {
            match piece.split_once('}').filter(|(name, _)| is_variable(name)) {
                Some((name, rest)) => {
                    let unset = || Error::new(place, format!("the environment variable {name} is not set"), "set it");
                    expanded += &(self.read(name).ok_or_else(unset)? + rest);
                }
                None => expanded += &format!("${{{piece}"),
            }
        }
        Ok(expanded)
    }

    /// The same as [`Self::expand`], for every string in a value.
    pub fn expand_within(&mut self, mut value: Value, place: &str) -> Result<Value> {
        for text in strings_of(&mut value) {
            *text = self.expand(text, place)?;
        }
        Ok(value)
    }

    /// A text with each secret replaced by its variable's name.
    pub fn hide(&self, text: &str) -> String {
        self.0.iter().fold(text.into(), |text, (name, value)| text.replace(value, &format!("${{{name}}}")))
    }

    /// The same for every string and key in a value.
    pub fn hide_within(&self, value: Value) -> Value {
        match value {
            _ if self.0.is_empty() => value,
            Value::String(text) => self.hide(&text).into(),
            Value::Array(items) => items.into_iter().map(|item| self.hide_within(item)).collect(),
            Value::Object(fields) => {
                fields.into_iter().map(|(name, field)| (self.hide(&name), self.hide_within(field))).collect()
            }
            other => other,
        }
    }

    /// The same for a message.
    pub fn hide_in_error(&self, error: Error) -> Error {
        Error::new(self.hide(&error.place), self.hide(&error.cause), self.hide(&error.fix))
    }
}

/// Every string in a value, keys aside.
pub fn strings_of(value: &mut Value) -> Vec<&mut String> {
    match value {
        Value::String(text) => vec![text],
        Value::Array(items) => items.iter_mut().flat_map(strings_of).collect(),
        Value::Object(fields) => fields.values_mut().flat_map(strings_of).collect(),
        _ => Vec::new(),
    }
}

fn names_a_secret(name: &str) -> bool {
    let name = name.to_lowercase().replace(['-', '_'], "");
    let endings = [
        "authorization",
        "token",
        "secret",
        "password",
        "apikey",
        "accesskey",
        "subscriptionkey",
        "functionskey",
        "cookie",
        "signature",
    ];
    ["key", "auth", "sig"].contains(&name.as_str()) || endings.iter().any(|ending| name.ends_with(ending))
}

fn is_written_out(name: &str, value: &str) -> bool {
    names_a_secret(name) && !value.is_empty() && !value.contains("${") && !value.contains("{{")
}

fn written_within(value: &Value) -> Option<String> {
    match value {
        Value::Array(items) => items.iter().find_map(written_within),
        Value::Object(fields) => fields.iter().find_map(|(name, value)| match value.as_str() {
            Some(text) => is_written_out(name, text).then(|| format!("{name:?}")),
            None => written_within(value),
        }),
        _ => None,
    }
}

/// Which part of a model's name or settings is a credential written in full. A config is shown and stored, so it must
/// hold none.
pub fn find_written_secret(name: &str, options: Option<&PackageOptions>) -> Option<String> {
    let after_scheme = name.split_once("://").map_or("", |(_, rest)| rest);
    let user = after_scheme.split(['/', '?']).next().and_then(|host| host.rsplit_once('@'));
    if user.is_some_and(|(user, _)| !user.rsplit(':').next().unwrap_or_default().contains("${")) {
        return Some("the password in the URL".into());
    }
    let mut query = after_scheme.split(['?', '&']).skip(1).filter_map(|pair| pair.split_once('='));
    let in_query =
        query.find(|(name, value)| is_written_out(name, value)).map(|(name, _)| format!("{name:?} in the URL"));
    in_query.or_else(|| written_within(&serde_json::json!(options)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_credential_must_come_from_a_variable() {
        let headers = |name: &str, value: &str| PackageOptions {
            headers: [(name.into(), value.into())].into(),
            ..PackageOptions::default()
        };
        for url in ["https://me:pw@host/", "https://host/?a=1&api_key=abc", "http://abcdef@host"] {
            assert!(find_written_secret(url, None).is_some(), "{url}");
        }
        for url in ["https://me:${PW}@host/", "https://host/a@b?key=${KEY}&tokenizer=bert", "owner/name"] {
            assert_eq!(find_written_secret(url, None), None, "{url}");
        }
        assert!(find_written_secret("", Some(&headers("X-Api-Key", "abc"))).is_some());
        assert_eq!(find_written_secret("", Some(&headers("Authorization", "Bearer ${TOKEN}"))), None);
        assert_eq!(find_written_secret("", Some(&headers("Accept", "application/json"))), None);
    }
}

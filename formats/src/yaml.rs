//! YAML files, read as JSON values.

use std::path::Path;

use azimuth_domain::{Error, Result};
use serde_json::Value;

use crate::read_text;

/// Reads a YAML file whose top level is a mapping.
pub fn read_yaml(path: &Path) -> Result<Value> {
    parse_yaml(&read_text(path)?, &path.display().to_string())
}

/// The same for a file's text. `source` names it in messages.
pub fn parse_yaml(text: &str, source: &str) -> Result<Value> {
    let fail = |cause: &str| Error::new(source, cause, "correct the YAML; its top level holds `name: value` lines");
    match serde_saphyr::from_str::<Value>(text) {
        Ok(value) if value.is_object() => Ok(value),
        Ok(_) => Err(fail("this is not a YAML mapping")),
        // The later lines quote the file.
        Err(error) => Err(fail(error.to_string().lines().next().unwrap_or_default().trim_start_matches("error: "))),
    }
}

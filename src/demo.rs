//! The example that is built into the program.

use std::env;

use azimuth_domain::{Error, Result};
use azimuth_formats::write_atomically;
use serde_json::json;
use tempfile::TempDir;

use crate::{arguments::Inputs, terminal};

const CONFIG: &str = include_str!("../configs/support/config.json");
const TABLES: [(&str, &str); 2] = [
    ("tickets.csv", include_str!("../configs/support/tickets.csv")),
    ("predictions.csv", include_str!("../configs/support/predictions.csv")),
];

/// Writes the example to a temporary folder, and points the inputs there. The folder lasts as long as the result.
pub fn unpack(inputs: &mut Inputs) -> Result<TempDir> {
    let folder = tempfile::Builder::new().prefix("azimuth-demo-").tempdir();
    let folder = folder.map_err(|error| Error::writing(&env::temp_dir(), error))?;
    // The sentence encoder would have to be downloaded.
    let mut config = CONFIG.replacen('{', r#"{"similarity": null,"#, 1);
    for (name, content) in TABLES {
        let path = folder.path().join(name);
        write_atomically(&path, content.as_bytes())?;
        // In full, or a file of that name in the working folder would be read instead.
        config = config.replace(&json!(name).to_string(), &json!(path.to_string_lossy()).to_string());
    }
    write_atomically(inputs.config.insert(folder.path().join("config.json")), config.as_bytes())?;
    inputs.artifact_path = Some(folder.path().join("cache"));
    terminal::say("note", "this is the built-in example: support tickets with saved predictions. Edits are not kept");
    Ok(folder)
}

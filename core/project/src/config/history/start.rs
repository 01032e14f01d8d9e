//! What a project was started from, which tells its entries in the history from those of others.

use std::path::Path;

use azimuth_contracts::{Locator, SplitFiles};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{
    config::{Paths, Source},
    places,
};

/// It stays the same through every edit of the running config. Its paths lead from the artifact folder.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Start {
    /// The config file.
    pub config: Option<String>,
    /// The first data file, or the loader.
    pub data: Option<String>,
}

impl Start {
    pub fn new(folder: &Path, config_file: Option<&Path>, dataset: Option<&Value>, paths: &Paths) -> Self {
        let config_file = config_file.filter(|file| !places::is_temporary(file));
        let dataset = dataset.and_then(|value| serde_json::from_value::<Source<SplitFiles>>(value.clone()).ok());
        let data = match dataset {
            Some(Source::Plain(files)) => {
                files.eval.or(files.train).map(|file| places::relative(folder, &paths.resolve(&file)))
            }
            Some(Source::Object(loader)) => Some(json!(loader).to_string()),
            None => None,
        };
        Self { config: config_file.map(|file| places::relative(folder, file)), data }
    }

    /// Whether this is the project that was once started in that way.
    pub fn continues(&self, earlier: &Self, folder: &Path) -> bool {
        match (&self.config, &earlier.config) {
            (Some(ours), Some(theirs)) => {
                let was_renamed = self.data == earlier.data && !folder.join(theirs).exists();
                ours == theirs || was_renamed
            }
            (None, None) => self.data == earlier.data,
            _ => false,
        }
    }
}

//! How to open a model, in a form that means the same on another machine.

use std::{collections::BTreeMap, path::Path};

use azimuth_domain::{Error, Result};
use azimuth_inference::Hub;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::Value;

use crate::Model;

/// What one of a cluster's workers opens a model with.
pub struct Worker<'a> {
    /// Where checkpoints are downloaded from.
    pub hub: &'a Hub,
    /// The interpreter that Python models run in.
    pub interpreter: &'a Path,
    /// A folder for working files.
    pub scratch: &'a Path,
}

/// Opens one kind of model on a worker.
#[derive(Clone, Copy)]
pub(crate) struct Reopener {
    /// The kind's name in a recipe.
    pub kind: &'static str,
    pub open: fn(&Value, &Worker) -> Result<Box<dyn Model>>,
}

/// The settings that a model is opened with, under the name of its kind.
#[derive(Clone, Serialize, Deserialize)]
pub struct Recipe(BTreeMap<String, Value>);

impl Recipe {
    pub(crate) fn new(reopener: Reopener, settings: &impl Serialize) -> Result<Self> {
        let settings = serde_json::to_value(settings)
            .map_err(|error| Error::new("--dask", error, "use folders whose names are UTF-8"))?;
        Ok(Self(BTreeMap::from([(reopener.kind.into(), settings)])))
    }

    /// Opens the model with the one of `reopeners` that is for its kind.
    pub(crate) fn open(
        &self,
        mut reopeners: impl Iterator<Item = Reopener>,
        worker: &Worker,
    ) -> Result<Box<dyn Model>> {
        let found = reopeners.find_map(|reopener| Some((reopener.open)(self.0.get(reopener.kind)?, worker)));
        found.unwrap_or_else(|| Err(unreadable("its kind of model is unknown here")))
    }
}

/// A recipe's settings, in the type that wrote them.
pub(crate) fn read_settings<T: DeserializeOwned>(settings: &Value) -> Result<T> {
    T::deserialize(settings).map_err(unreadable)
}

fn unreadable(cause: impl std::fmt::Display) -> Error {
    Error::new("azimuth", format!("the request cannot be read: {cause}"), "install the same release on every machine")
}

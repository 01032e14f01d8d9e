//! Decides where the calls of a model that workers can open will go.

use std::sync::Arc;

use azimuth_contracts::python::Identity;

use super::{Cluster, Recipe, Remote};
use crate::store::Dispatch;

/// Sends a model's calls to the cluster, if there is one. Only then is `identify` called, as it may read every file.
pub fn spread(
    cluster: Option<&Arc<Cluster>>,
    recipe: Recipe,
    identify: impl FnOnce() -> Identity,
    refresh: bool,
) -> Dispatch {
    Dispatch {
        remote: cluster.map(|cluster| Remote::new(cluster.clone(), recipe, identify(), refresh)),
        shortcuts: vec![if cluster.is_some() { "add Dask workers" } else { "use a cluster with --dask ADDRESS" }],
    }
}

//! Shows the cache's size, or clears it.

use azimuth_domain::Result;
use azimuth_project::Cache;
use indicatif::HumanBytes;

use super::deliver;
use crate::{arguments::CacheFolder, inputs::find_artifact_path, terminal};

pub fn cache(folder: &CacheFolder, clear: bool) -> Result<()> {
    let path = find_artifact_path(folder)?;
    let cache = Cache::find(&path)?;
    let sizes = cache.sizes();
    let total = sizes.values().sum();
    if clear {
        cache.clear()?;
    }
    let line = |(part, bytes): (&str, u64)| format!("{:>12}  {part}\n", HumanBytes(bytes).to_string());
    let summary = format!("{} {}", if clear { "removed from" } else { "in all, in" }, path.display());
    let lines: String = sizes.into_iter().map(line).chain([line((&summary, total))]).collect();
    deliver(None, terminal::printable(&lines).as_bytes())
}

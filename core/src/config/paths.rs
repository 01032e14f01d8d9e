//! Where the paths in a config lead.

use std::path::{Path, PathBuf};

/// The folders that Azimuth's container mounts, and that its configs name.
const MOUNTS: [&str; 2] = ["azimuth_shr", "config"];

/// Resolves the paths that a config names.
#[derive(Clone, Debug, Default)]
pub struct Paths {
    /// The folder of the config file.
    pub config_folder: Option<PathBuf>,
    /// The folder that stands for `/azimuth_shr`.
    pub shared_mount: Option<PathBuf>,
    /// The folder that stands for `/config`.
    pub config_mount: Option<PathBuf>,
}

impl Paths {
    /// A relative path is tried from the working directory, then from the config's folder. One that leads nowhere
    /// is returned as written, for the error to show.
    pub fn resolve(&self, written: &str) -> PathBuf {
        let path = Path::new(written);
        let mut candidates = vec![path.to_owned()];
        for (mount, named) in MOUNTS.into_iter().zip([&self.shared_mount, &self.config_mount]) {
            let Ok(rest) = path.strip_prefix(Path::new("/").join(mount)) else { continue };
            if let Some(folder) = named {
                return folder.join(rest);
            }
            // A config in config/project/ has the mounts two folders up.
            let near_config = self.config_folder.iter().flat_map(|folder| folder.ancestors().take(3));
            candidates.extend(near_config.chain([Path::new(".")]).map(|folder| folder.join(mount).join(rest)));
        }
        candidates.extend(self.config_folder.as_ref().map(|folder| folder.join(path)));
        candidates.into_iter().find(|candidate| candidate.exists()).unwrap_or_else(|| path.to_owned())
    }
}

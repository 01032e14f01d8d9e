//! Tells a model's packaging from its name and its files, without running or calling anything.

use std::{
    fs,
    path::{Path, PathBuf},
};

use super::PackageKind;

const ENTRY_POINT_PREFIX: &str = "deepaas:";
const DEEPAAS_GROUP: &str = "deepaas.v2.model";
/// The files that can declare an entry point.
const PROJECT_FILES: [&str; 3] = ["setup.cfg", "pyproject.toml", "setup.py"];
/// How far below an archive's top a package may lie.
const MOST_DEPTH: usize = 2;

/// A packaging, and where it was found.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Packaging {
    /// A server of any kind.
    Url(String),
    /// The name of an installed DEEPaaS model; empty for the only one.
    DeepaasEntryPoint(String),
    /// The source of a DEEPaaS model.
    DeepaasFolder(PathBuf),
    /// An `mlcube.yaml` or a `container_config.yaml`.
    Cube(PathBuf),
    /// A folder that holds `.mdai/`.
    Mdai(PathBuf),
    /// An `efemarai.yaml`.
    Efemarai(PathBuf),
    /// The path or URL of an MLModelScope manifest.
    Manifest(String),
    /// A zip or tar file that holds one of the others.
    Archive(PathBuf),
}

fn is_yaml(name: &str) -> bool {
    name.ends_with(".yaml") || name.ends_with(".yml")
}

fn mentions(file: &Path, words: &[&str]) -> bool {
    fs::read(file).is_ok_and(|bytes| words.iter().any(|word| String::from_utf8_lossy(&bytes).contains(word)))
}

fn children(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<PathBuf> =
        fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

impl Packaging {
    /// The packaging of the model `name`, which as a path leads to `path`. `None` is a checkpoint or a Python file.
    pub fn of(name: &str, path: &Path, kind: Option<PackageKind>) -> Option<Self> {
        let lower = name.to_lowercase();
        if lower.starts_with("http://") || lower.starts_with("https://") {
            let is_manifest = kind.map_or(is_yaml(&lower), |kind| kind == PackageKind::Mlmodelscope);
            Some(if is_manifest { Self::Manifest(name.into()) } else { Self::Url(name.into()) })
        } else if let Some(entry_point) = name.strip_prefix(ENTRY_POINT_PREFIX) {
            Some(Self::DeepaasEntryPoint(entry_point.into()))
        } else if path.is_dir() {
            Self::of_folder(path, kind)
        } else if PROJECT_FILES.iter().any(|file| path.ends_with(file)) && mentions(path, &[DEEPAAS_GROUP]) {
            Some(Self::DeepaasFolder(Path::new(".").join(path.parent()?)))
        } else if is_yaml(&lower) {
            Some(Self::of_yaml(path, kind))
        } else if [".zip", ".tar", ".tgz", ".tar.gz"].iter().any(|ending| lower.ends_with(ending)) {
            Some(Self::Archive(path.into()))
        } else {
            (kind == Some(PackageKind::Deepaas)).then(|| Self::DeepaasEntryPoint(name.into()))
        }
    }

    fn of_yaml(file: &Path, kind: Option<PackageKind>) -> Self {
        let holder = file.parent().filter(|folder| folder.ends_with(".mdai")).and_then(Path::parent);
        match (kind, holder) {
            (_, Some(folder)) => Self::Mdai(Path::new(".").join(folder)),
            (Some(PackageKind::Mlcube), _) => Self::Cube(file.into()),
            (Some(PackageKind::Efemarai), _) => Self::Efemarai(file.into()),
            (None, _) if mentions(file, &["tasks:"]) => Self::Cube(file.into()),
            (None, _) if mentions(file, &["models:"]) => Self::Efemarai(file.into()),
            _ => Self::Manifest(file.display().to_string()),
        }
    }

    fn of_folder(folder: &Path, kind: Option<PackageKind>) -> Option<Self> {
        let first = |names: &[&str]| names.iter().map(|name| folder.join(name)).find(|path| path.exists());
        let cubes = ["mlcube.yaml", "mlcube/mlcube.yaml", "container_config.yaml", "mlcube/container_config.yaml"];
        let mdai = first(&[".mdai", "model/.mdai"]).or(folder.ends_with(".mdai").then(|| folder.into()));
        let declares_entry_point = |name: &&str| mentions(&folder.join(name), &[DEEPAAS_GROUP]);
        let is_manifest =
            |file: &PathBuf| is_yaml(&file.to_string_lossy()) && mentions(file, &["graph_path:", "weights_path:"]);
        let found = [
            (PackageKind::Mdai, mdai.and_then(|path| Some(Self::Mdai(Path::new(".").join(path.parent()?))))),
            (PackageKind::Efemarai, first(&["efemarai.yaml", "efemarai.yml"]).map(Self::Efemarai)),
            (PackageKind::Mlcube, first(&cubes).map(Self::Cube)),
            (
                PackageKind::Deepaas,
                PROJECT_FILES.iter().any(declares_entry_point).then(|| Self::DeepaasFolder(folder.into())),
            ),
            (
                PackageKind::Mlmodelscope,
                children(folder)
                    .into_iter()
                    .find(is_manifest)
                    // A checkpoint that carries its own manifest needs no download.
                    .filter(|_| kind.is_some() || !folder.join("config.json").exists())
                    .map(|file| Self::Manifest(file.display().to_string())),
            ),
        ];
        found.into_iter().filter(|(own, _)| kind.is_none_or(|kind| kind == *own)).find_map(|(_, found)| found)
    }

    /// The packaging in an unpacked archive, whose top is often one more folder.
    pub(super) fn within(folder: &Path, kind: Option<PackageKind>) -> Option<Self> {
        let mut level = vec![folder.to_owned()];
        for _ in 0..=MOST_DEPTH {
            if let Some(found) = level.iter().find_map(|folder| Self::of_folder(folder, kind)) {
                return Some(found);
            }
            let below = level.iter().flat_map(|folder| children(folder));
            level = below.filter(|path| path.is_dir() && !path.ends_with("__MACOSX")).collect();
        }
        None
    }
}

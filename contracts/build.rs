//! Embeds the bridge's Python files, so that the binary alone can start a worker.

use std::{
    env, fs, io,
    path::{Path, PathBuf},
};

fn collect(folder: &Path, found: &mut Vec<PathBuf>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        match entry?.path() {
            path if path.is_dir() && !path.ends_with("__pycache__") => collect(&path, found)?,
            path if path.extension().is_some_and(|extension| extension == "py") => found.push(path),
            _ => {}
        }
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let root = Path::new(&env::var("CARGO_MANIFEST_DIR")?).with_file_name("python");
    let mut files = Vec::new();
    for folder in ["azimuth", "shims"] {
        collect(&root.join(folder), &mut files)?;
    }
    files.sort();
    let mut list = String::from("&[");
    for file in files {
        // Files, not folders: Python writes bytecode into those. A new module comes with an edit to its importer.
        println!("cargo::rerun-if-changed={}", file.display());
        list += &format!("({:?}, include_str!({file:?})),", file.strip_prefix(&root)?);
    }
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("python_files.rs"), list + "]")?)
}

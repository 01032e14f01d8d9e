//! What each command does.

mod cache;
mod check;
mod completions;
mod inspect;
mod predict;
mod preview;
mod report;
mod serve;

use std::{
    io::{self, Write},
    path::Path,
};

use azimuth_domain::{Error, Result};
use azimuth_engine::Engine;
use azimuth_project::Project;
pub use cache::cache;
pub use check::check;
pub use completions::completions;
pub use inspect::inspect;
pub use predict::predict;
pub use preview::preview;
pub use report::report;
pub use serve::serve;

/// Stops before the work starts if the result would replace one of its own inputs.
fn refuse_to_overwrite_input(project: &Project, output: Option<&Path>) -> Result<()> {
    let Some((output, target)) = output.and_then(|output| Some((output, output.canonicalize().ok()?))) else {
        return Ok(());
    };
    match project.input_files.iter().any(|input| input.canonicalize().is_ok_and(|input| input == target)) {
        true => Err(Error::new(output.display(), "this file is one of the inputs", "choose another name for --output")),
        false => Ok(()),
    }
}

/// The engine's first failure, as the command's own.
fn require_success(engine: &Engine) -> Result<()> {
    engine.failures().into_iter().next().map_or(Ok(()), Err)
}

/// Writes a result to its file, or to stdout. A reader that stops early is no error.
fn deliver(output: Option<&Path>, bytes: &[u8]) -> Result<()> {
    let Some(path) = output else {
        return io::stdout().write_all(bytes).or_else(|error| {
            if error.kind() == io::ErrorKind::BrokenPipe {
                Ok(())
            } else {
                Err(Error::writing(Path::new("stdout"), error))
            }
        });
    };
    azimuth_formats::write_atomically(path, bytes)?;
    crate::terminal::say("wrote", path.display());
    Ok(())
}

//! Writes the report.

use std::path::{Path, PathBuf};

use azimuth_analysis::analyses::{
    evaluation::Predictions, lengths::WordCounts, scoring::Scoring, user_metrics::UserMetrics,
};
use azimuth_domain::{Error, Result};
use azimuth_engine::Engine;
use azimuth_report::{not_analysed, run_for_findings};

use super::{deliver, refuse_to_overwrite_input, require_success};
use crate::{
    analyses,
    arguments::{Inputs, PipelineOrder},
    inputs::open_project,
    terminal,
};

type Writer = fn(&Engine) -> Result<String>;

fn json(engine: &Engine) -> Result<String> {
    Ok(azimuth_report::report(engine)?.to_json())
}

fn writer_for(path: &Path) -> Result<Writer> {
    match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
        Some("json") => Ok(json),
        Some("md" | "markdown") => Ok(azimuth_report::markdown),
        Some("html" | "htm") => Ok(azimuth_webapp::html_report),
        _ => Err(Error::new(
            path.display(),
            "the name does not say which format to write",
            "end it in .html, .md or .json",
        )),
    }
}

pub fn report(inputs: &Inputs, order: &PipelineOrder, outputs: &[PathBuf]) -> Result<()> {
    let writers: Vec<Writer> = outputs.iter().map(|path| writer_for(path)).collect::<Result<_>>()?;
    let engine = Engine::new(open_project(inputs, order, outputs)?, &analyses::all());
    outputs.iter().try_for_each(|path| refuse_to_overwrite_input(&engine.project, Some(path)))?;
    terminal::with_progress(&engine, || {
        engine.run_everywhere::<Predictions>();
        engine.run_everywhere::<Scoring>();
        engine.run_everywhere::<UserMetrics>();
        engine.run_everywhere::<WordCounts>();
    });
    require_success(&engine)?;
    terminal::say_caveats(&engine)?;
    // What fails from here on leaves the metrics standing, and the report says what it lacks.
    terminal::with_progress(&engine, || run_for_findings(&engine));
    // Unlike a missing encoder, a lost cluster is a fault that a second run gets past.
    engine.project.cluster_failure().map_or(Ok(()), Err)?;
    let is_asked_for = |(name, _): &(&str, String)| !inputs.skip.iter().any(|skipped| skipped == name);
    for (name, reason) in not_analysed(&engine).into_iter().filter(is_asked_for) {
        terminal::say("unavailable", format!("{name}: {reason}"));
    }
    if outputs.is_empty() {
        return deliver(None, json(&engine)?.as_bytes());
    }
    outputs.iter().zip(writers).try_for_each(|(path, write)| deliver(Some(path), write(&engine)?.as_bytes()))
}

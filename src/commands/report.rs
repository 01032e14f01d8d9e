//! Writes the report.

use std::path::Path;

use azimuth_core::{
    Error, Result,
    analyses::{evaluation::Predictions, scoring::Scoring, user_metrics::UserMetrics},
    engine::{Engine, Scope},
    query::View,
};

use super::{deliver, refuse_to_overwrite_input, require_success};
use crate::{
    arguments::{Inputs, PipelineOrder},
    inputs::open_project,
    terminal,
};

pub fn report(inputs: &Inputs, order: &PipelineOrder, output: Option<&Path>) -> Result<()> {
    if let Some(path) =
        output.filter(|path| !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json")))
    {
        return Err(Error::new(path.display(), "this version writes reports only as JSON", "end the name in .json"));
    }
    let engine = Engine::new(open_project(inputs, order, output)?);
    refuse_to_overwrite_input(&engine.project, output)?;
    terminal::with_progress(&engine, || {
        engine.run_everywhere::<Predictions>();
        engine.run_everywhere::<Scoring>();
        engine.run_everywhere::<UserMetrics>();
    });
    require_success(&engine)?;
    for scope in Scope::predicted(&engine.project) {
        let pipeline = scope.pipeline.map_or("", |index| &engine.project.pipelines[index].config.name);
        for caveat in View::new(&engine, scope, false)?.caveats() {
            terminal::say("warning", format!("{pipeline}, {} split: {caveat}", scope.split.name()));
        }
    }
    deliver(output, format!("{:#}\n", azimuth_core::report::report(&engine)?).as_bytes())
}

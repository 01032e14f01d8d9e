//! Writes one pipeline's predictions for one split.

use std::path::Path;

use azimuth_core::{
    Error, Project, Result, SplitName,
    analyses::evaluation::Predictions,
    engine::{Engine, Scope},
    export::prediction_columns,
    query::View,
};
use azimuth_formats::{TableFormat, list_names, write_table};

use super::{deliver, refuse_to_overwrite_input};
use crate::{
    arguments::{Inputs, PipelineOrder},
    inputs::open_project,
    terminal,
};

pub fn predict(
    inputs: &Inputs,
    order: &PipelineOrder,
    output: Option<&Path>,
    split: Option<&str>,
    pipeline: Option<&str>,
) -> Result<()> {
    let format = output.map_or(Ok(TableFormat::JsonLines), TableFormat::of)?;
    let project = open_project(inputs, order, output.map(Path::to_owned).as_slice())?;
    refuse_to_overwrite_input(&project, output)?;
    let scope = Scope::new(
        split.and_then(SplitName::parse).unwrap_or(project.splits[0].name),
        choose_pipeline(&project, pipeline)?,
    );
    let engine = Engine::new(project);
    terminal::with_progress(&engine, || engine.run_one::<Predictions>(scope));
    let view = View::new(&engine, scope, false)?;
    view.caveats().into_iter().for_each(|caveat| terminal::say("warning", caveat));
    let bytes = write_table(&prediction_columns(&view), format)
        .map_err(|error| Error::writing(output.unwrap_or(Path::new("stdout")), error))?;
    deliver(output, &bytes)
}

fn choose_pipeline(project: &Project, wanted: Option<&str>) -> Result<usize> {
    let names: Vec<&str> = project.pipelines.iter().map(|pipeline| pipeline.config.name.as_str()).collect();
    match (wanted, &names[..]) {
        (_, []) => Err(Error::new("predict", "there is no model to predict with", "pass --model")),
        (None, [_]) => Ok(0),
        (None, [first, ..]) => {
            terminal::say("note", format!("writing the predictions of {first:?}; --pipeline chooses another"));
            Ok(0)
        }
        (Some(wanted), _) => {
            let index = names
                .iter()
                .position(|name| *name == wanted)
                .or(wanted.parse().ok().filter(|index| *index < names.len()));
            index.ok_or_else(|| {
                Error::new(
                    "--pipeline",
                    format!("no pipeline is named {wanted:?}"),
                    format!("use one of {}", list_names(&names)),
                )
            })
        }
    }
}

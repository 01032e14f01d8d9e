//! Routes about the project as a whole. They answer while the analyses are still running.

use azimuth_core::{
    SplitName,
    config::{ModelContract, history},
    engine::{Engine, State},
};
use serde_json::{Value, json};

use super::Answer;

fn task_states(engine: &Engine) -> Value {
    let word = |state: &State| match state {
        State::Waiting | State::Running(..) => "pending",
        State::Finished => "finished",
        State::Failed(_) => "error",
    };
    engine.statuses().iter().map(|task| (task.name.clone(), word(&task.state))).collect()
}

pub fn status(engine: &Engine) -> Answer {
    let mut status = json!({"startupTasksReady": engine.is_done(), "startupTasksStatus": task_states(engine)});
    let failures: Vec<String> = engine.failures().iter().map(ToString::to_string).collect();
    if !failures.is_empty() {
        status["errors"] = failures.into();
    }
    Ok(status)
}

pub fn dataset_info(engine: &Engine) -> Answer {
    let (project, config) = (&engine.project, &engine.project.config);
    let [eval, train] = SplitName::ALL.map(|name| project.split(name).map(|split| split.rows()));
    let editable = config
        .pipelines
        .as_ref()
        .map(|all| all.iter().map(|pipeline| pipeline.postprocessors != Some(None)).collect::<Vec<_>>());
    let from_files =
        config.pipelines.as_ref().is_some_and(|all| all.iter().all(|pipeline| pipeline.predictions.is_some()));
    Ok(json!({
        "projectName": config.name,
        // These list what can be filtered by, and this version has neither.
        "dataActions": [],
        "smartTags": [],
        "startupTasks": task_states(engine),
        "modelContract": if from_files { ModelContract::FileBased } else { config.model_contract },
        "predictionAvailable": !project.pipelines.is_empty(),
        "perturbationTestingAvailable": false,
        "availableDatasetSplits": {"train": train.is_some(), "eval": eval.is_some()},
        "utteranceCountPerDatasetSplit": {"train": train, "eval": eval},
        "similarityAvailable": false,
        "modelAveragingAvailable": false,
        "postprocessingEditable": editable,
        "task": project.task,
        "classNames": project.classes.names(),
    }))
}

pub fn config(engine: &Engine) -> Answer {
    Ok(json!(engine.project.config))
}

pub fn config_history(engine: &Engine) -> Answer {
    let entries = history::read(&engine.project.config.artifact_path)?;
    Ok(entries
        .iter()
        .map(|entry| json!({"config": entry.config, "created_on": entry.created_on, "hash": entry.hash()}))
        .collect())
}

//! The contract for checkpoints, on the hub or in a folder.

use std::path::Path;

use azimuth_domain::{Error, Notices, Result};
use azimuth_inference::{Checkpoint, DeviceChoice, Precision, RunOptions};
use azimuth_postprocessing::Aggregation;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Checkpoints, HuggingFaceModel, commit_of, explain};
use crate::{
    AggregationSetting, Model, OpenContext, Opened, Recipe, Request, UseCuda, Worker,
    python::contract::open_code,
    recipe::{Reopener, read_settings},
    registry::Contract,
};

const AZIMUTH_LOADER: &str = "loading_resources.load_hf_text_classif_pipeline";

const REOPENER: Reopener = Reopener { kind: "Checkpoint", open: reopen };

/// A checkpoint that cannot run natively goes to transformers, but even then none of its own code is run.
pub(crate) const CONTRACT: Contract = Contract {
    recognise: |request| request.plain_name().is_some() || request.is_loader(AZIMUTH_LOADER),
    open,
    runs_code: false,
    reopen: Some(REOPENER),
};

/// A checkpoint that runs natively.
#[derive(Clone, Serialize, Deserialize)]
struct CheckpointRecipe {
    name: String,
    use_cuda: UseCuda,
    uses_bf16: bool,
    aggregation: AggregationSetting,
    batch_size: usize,
}

impl CheckpointRecipe {
    fn options(&self) -> RunOptions {
        let device = |is_on| if is_on { DeviceChoice::Gpu } else { DeviceChoice::Cpu };
        RunOptions {
            device: self.use_cuda.0.map_or(DeviceChoice::Auto, device),
            precision: if self.uses_bf16 { Precision::Bf16 } else { Precision::F32 },
            batch_size: self.batch_size,
            ..RunOptions::default()
        }
    }

    fn open(&self, checkpoint: Checkpoint, others: &Checkpoints) -> Result<HuggingFaceModel> {
        let aggregation = match self.aggregation {
            AggregationSetting::First => Aggregation::First,
            AggregationSetting::Simple => Aggregation::Simple,
        };
        HuggingFaceModel::new(&self.name, checkpoint, self.options(), aggregation, others)
    }
}

fn open(request: &Request, context: &OpenContext, notices: &mut Notices) -> Result<Opened> {
    request.refuse_bare_address()?;
    let name = request.paths.resolve(request.named_path("checkpoint_path")?).display().to_string();
    let explain = |error| explain(&name, error);
    let mut recipe = CheckpointRecipe {
        name: name.clone(),
        use_cuda: context.use_cuda,
        uses_bf16: context.precision == Precision::Bf16,
        aggregation: request.aggregation.unwrap_or(AggregationSetting::First),
        batch_size: context.batch_size,
    };
    if recipe.options().device == DeviceChoice::Gpu {
        DeviceChoice::Gpu.open().map_err(explain)?;
    }
    let checkpoint = match Checkpoint::open(&name, context.hub) {
        Err(reason @ azimuth_inference::Error::Unsupported(_)) => {
            notices.note(format!("{name}: {reason}, so transformers runs it in Python"));
            let with_reason = |error: Error| Error { place: format!("{} ({reason})", error.place), ..error };
            return open_in_transformers(&recipe, context, notices).map_err(with_reason);
        }
        checkpoint => checkpoint.map_err(explain)?,
    };

    let in_bf16 = RunOptions { precision: Precision::Bf16, ..recipe.options() };
    let has_bf16 = in_bf16.precision_for(&checkpoint) == Precision::Bf16;
    if recipe.uses_bf16 && !has_bf16 {
        recipe.uses_bf16 = false;
        let reason = if checkpoint.uses_our_encoder() {
            "this CPU has no bf16 instructions"
        } else {
            "its architecture has no bf16 code"
        };
        notices.unavailable(format!("{name} runs in f32: {reason}"));
    }
    Ok(Opened {
        model: Box::new(recipe.open(checkpoint, context.checkpoints)?),
        recipe: Some(Recipe::new(REOPENER, &recipe)),
        shortcuts: if has_bf16 && !recipe.uses_bf16 { vec!["add --precision bf16"] } else { Vec::new() },
    })
}

fn open_in_transformers(recipe: &CheckpointRecipe, context: &OpenContext, notices: &mut Notices) -> Result<Opened> {
    let name = &recipe.name;
    let config_file = if Path::new(name).is_dir() { None } else { context.hub.model(name).cached("config.json") };
    let source = json!({
        "kind": "transformers",
        "checkpoint": name,
        // Left to itself, transformers would load the hub's newest commit, and not the one that answers are stored under.
        "revision": config_file.as_deref().and_then(commit_of),
        "aggregation": recipe.aggregation,
        "use_cuda": recipe.use_cuda,
    });
    open_code(name, source, &Value::Null, context, notices)
}

fn reopen(settings: &Value, worker: &Worker) -> Result<Box<dyn Model>> {
    let recipe: CheckpointRecipe = read_settings(settings)?;
    let checkpoint = Checkpoint::open(&recipe.name, worker.hub).map_err(|error| explain(&recipe.name, error))?;
    Ok(Box::new(recipe.open(checkpoint, &Checkpoints::default())?))
}

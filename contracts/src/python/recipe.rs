//! How to open a model, in a form that means the same on another machine.

use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use azimuth_contracts::{
    huggingface::{Checkpoints, HuggingFaceModel},
    python::{Identity, Python, PythonModel, PythonOptions},
};
use azimuth_formats::Result;
use azimuth_inference::{Checkpoint, DeviceChoice, Hub, Precision, RunOptions};
use azimuth_postprocessing::Aggregation;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::config::{AggregationSetting, UseCuda};

/// What a worker opens.
#[derive(Clone, Serialize, Deserialize)]
pub enum Recipe {
    Checkpoint(CheckpointRecipe),
    Python(PythonRecipe),
    Encoder { name: String, batch_size: usize },
}

/// A checkpoint that runs natively.
#[derive(Clone, Serialize, Deserialize)]
pub struct CheckpointRecipe {
    pub name: String,
    pub use_cuda: UseCuda,
    pub uses_bf16: bool,
    pub aggregation: AggregationSetting,
    pub batch_size: usize,
}

impl CheckpointRecipe {
    pub fn options(&self) -> RunOptions {
        let device = |is_on| if is_on { DeviceChoice::Gpu } else { DeviceChoice::Cpu };
        RunOptions {
            device: self.use_cuda.0.map_or(DeviceChoice::Auto, device),
            precision: if self.uses_bf16 { Precision::Bf16 } else { Precision::F32 },
            batch_size: self.batch_size,
            ..RunOptions::default()
        }
    }

    pub fn open(&self, checkpoint: Checkpoint, others: &Checkpoints) -> Result<HuggingFaceModel> {
        let aggregation = match self.aggregation {
            AggregationSetting::First => Aggregation::First,
            AggregationSetting::Simple => Aggregation::Simple,
        };
        HuggingFaceModel::new(&self.name, checkpoint, self.options(), aggregation, others)
    }
}

/// Python code, with all that it is started with but the interpreter.
#[derive(Clone, Serialize, Deserialize)]
pub struct PythonRecipe {
    name: String,
    source: Value,
    config: Value,
    shared_folder: Option<PathBuf>,
    timeout: Duration,
    allow_install: bool,
    unrelated_files: Vec<PathBuf>,
}

impl PythonRecipe {
    pub fn new(name: &str, source: Value, python: &Python) -> Self {
        Self {
            name: name.into(),
            source,
            config: python.config.clone(),
            shared_folder: python.shared_folder.clone(),
            timeout: python.options.timeout,
            allow_install: python.options.allow_install,
            unrelated_files: python.options.unrelated_files.iter().chain([&python.artifact_path]).cloned().collect(),
        }
    }

    /// The model in `interpreter`, with its working files in `scratch`.
    pub fn open(&self, interpreter: &Path, scratch: &Path) -> Result<PythonModel> {
        let python = Python {
            options: PythonOptions {
                interpreter: Some(interpreter.into()),
                timeout: self.timeout,
                allow_install: self.allow_install,
                unrelated_files: self.unrelated_files.clone(),
            },
            config: self.config.clone(),
            shared_folder: self.shared_folder.clone(),
            artifact_path: scratch.into(),
        };
        PythonModel::new(&self.name, self.source.clone(), "", python.into())
    }

    /// The identity of `model` on this machine. A checkpoint from the hub is known by its commit.
    pub fn identify(&self, model: &PythonModel, hub: &Hub) -> Identity {
        let on_hub = self.source["checkpoint"].as_str().filter(|name| !Path::new(name).is_dir());
        let settings = on_hub.and_then(|id| hub.model(id).fetch("config.json").ok()?);
        let commit = settings.as_deref().and_then(|file| file.parent()?.file_name()?.to_str());
        model.identity().at_revision(commit.unwrap_or_default())
    }
}

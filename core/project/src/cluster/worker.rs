//! This program as the child of a Dask worker: it opens one model, and computes chunks until its input closes.

use std::{
    env, io,
    path::Path,
    sync::Arc,
    time::{Duration, Instant},
};

use azimuth_contracts::{
    Batch, Model, SplitName,
    huggingface::{Checkpoints, explain},
    python::{Frame, Identity},
};
use azimuth_formats::{Error, Result};
use azimuth_inference::{Checkpoint, Hub};
use serde_json::Value;

use super::{
    Recipe,
    wire::{Job, Request, VERSION, write_reply},
};
use crate::{
    analyses::similarity::Encoder,
    store::{Computed, Question},
};

enum Opened {
    Model(Box<dyn Model>),
    Encoder(Box<Encoder>),
}

/// Answers the requests on stdin, on stdout. Python models run in `interpreter`.
pub fn answer_chunks(interpreter: &Path) -> Result<()> {
    let scratch = tempfile::tempdir().map_err(|error| Error::writing(&env::temp_dir(), error))?;
    let mut opened = None;
    while let Ok(frame) = Frame::read(&mut io::stdin().lock()) {
        let result = read_request(frame.header).and_then(|request| {
            // A failure to open is not kept, as its cause may pass.
            let model = opened.take().map_or_else(|| open(&request.job, interpreter, scratch.path()), Ok)?;
            compute(opened.insert(model), &request)
        });
        if write_reply(result).write(&mut io::stdout().lock()).is_err() {
            break;
        }
    }
    Ok(())
}

fn read_request(header: Value) -> Result<Request> {
    let refuse = |cause| Error::new("azimuth", cause, "install the same release on every machine");
    if header["version"] != VERSION {
        return Err(refuse(format!("it is release {VERSION}, and the run is of {}", header["version"])));
    }
    serde_json::from_value(header).map_err(|error| refuse(format!("the request cannot be read: {error}")))
}

/// Opens a job's model, and refuses one that is not the very model that the run has.
fn open(job: &Job, interpreter: &Path, scratch: &Path) -> Result<Opened> {
    // Without that folder here, relative paths start from the Dask worker's own.
    job.folder.iter().for_each(|folder| drop(env::set_current_dir(folder)));
    let hub = Hub::from_env(job.refresh, Arc::new(|_, _, _| {}));
    let (name, identity, opened) = match &job.recipe {
        Recipe::Checkpoint(recipe) => {
            let checkpoint = Checkpoint::open(&recipe.name, &hub).map_err(|error| explain(&recipe.name, error))?;
            let model = recipe.open(checkpoint, &Checkpoints::default())?;
            (model.description(), Identity::of_content(model.fingerprint), Opened::Model(Box::new(model)))
        }
        Recipe::Python(recipe) => {
            let model = recipe.open(interpreter, scratch)?;
            (model.description(), recipe.identify(&model, &hub), Opened::Model(Box::new(model)))
        }
        Recipe::Encoder { name, batch_size } => {
            let encoder = Encoder::open(name, hub, *batch_size)?;
            (name.clone(), Identity::of_content(encoder.fingerprint), Opened::Encoder(encoder.into()))
        }
    };
    identity.difference_from(&job.identity).map_or(Ok(opened), |(cause, fix)| Err(Error::new(name, cause, fix)))
}

fn compute(opened: &Opened, request: &Request) -> Result<(Computed, Duration)> {
    let texts: Vec<&str> = request.texts.iter().map(String::as_str).collect();
    let split = SplitName::parse(&request.split).unwrap_or_default();
    let (batch, started) = (Batch { split, rows: &request.rows, texts: &texts }, Instant::now());
    let computed = match (opened, request.question) {
        (Opened::Model(model), question) => question.put_to(model.as_ref(), batch),
        (Opened::Encoder(encoder), Question::Answer) => encoder.embed(&texts),
        (Opened::Encoder(_), _) => Err(Error::new("the encoder", "it gives only embeddings", "please report this")),
    }?;
    Ok((computed, started.elapsed()))
}

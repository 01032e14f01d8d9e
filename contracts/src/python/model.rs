//! A model that is Python code.

use std::{
    net::SocketAddr,
    path::{Path, PathBuf},
    sync::{Arc, OnceLock},
    time::Duration,
};

use azimuth_domain::{Error, Result};
use azimuth_formats::write_atomically;
use azimuth_inference::Hub;
use azimuth_postprocessing::Activation;
use azimuth_reading::{
    Entities, Output, OwnStep, OwnSteps, Scale, Scores,
    entities::{SHAPE, parse_spans},
    scores::{BadRow, check_finite, check_range},
};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    Python,
    fingerprint::Scope,
    frames::Frame,
    worker::{Worker, malformed},
};
use crate::{Abilities, Batch, Identity, Inspect, Model, Pace, Saliency, huggingface::commit_of};

/// How the Python package names an object that lives in the user's own process.
pub const LIVE_SCHEME: &str = "live://";
/// Raise this when a change in the worker changes answers, so that stored ones are not reused.
const ANSWERS_VERSION: u32 = 1;

/// A model in a worker of its own. Its code first runs when it is asked something.
pub struct PythonModel {
    name: String,
    worker: Worker,
    load: Frame,
    takes_new_text: bool,
    fingerprint: Option<blake3::Hash>,
    saliency_layer: Value,
    traits: OnceLock<Value>,
    traits_file: Option<PathBuf>,
    /// The files and folders that it is made of.
    paths: Vec<PathBuf>,
    /// The versions of Python and of its libraries.
    environment: String,
}

#[derive(Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
enum Reply {
    Scores { columns: usize, scale: String, classes: Option<Vec<String>>, truncated: Vec<usize>, own: Option<OwnReply> },
    Labels { labels: Vec<String> },
    Ranked { ranked: Vec<Vec<(String, f32)>> },
    Entities { entities: Vec<Value>, types: Option<Vec<String>> },
}

#[derive(Deserialize)]
struct OwnReply {
    preprocessing: Vec<NamedTexts>,
    steps: Vec<NamedPredictions>,
}

#[derive(Deserialize)]
struct NamedTexts {
    name: String,
    texts: Vec<String>,
}

#[derive(Deserialize)]
struct NamedPredictions {
    name: String,
    preds: Vec<i64>,
}

impl PythonModel {
    /// `source` is the worker's description of what to load. `inputs` is whatever else shapes the answers.
    pub fn new(name: &str, source: Value, inputs: &str, python: Arc<Python>) -> Result<Self> {
        let mut model = Self::unlocated(name, &source, python.clone(), None);
        let located =
            model.worker.call(&Frame::new(json!({"op": "locate", "source": source}), &[]), &|_| name.into())?.header;
        let mut paths: Vec<PathBuf> = serde_json::from_value(located["paths"].clone()).map_err(|_| malformed(name))?;
        // An argument may name the weights.
        let object = &source["object"];
        let arguments = object["args"]
            .as_array()
            .into_iter()
            .flatten()
            .chain(object["kwargs"].as_object().into_iter().flat_map(|all| all.values()));
        paths.extend(
            arguments
                .filter_map(Value::as_str)
                .map(PathBuf::from)
                .filter(|path| path.file_name().is_some() && path.exists()),
        );

        let settings = format!("python {ANSWERS_VERSION} {source} {inputs} {}", located["environment"]);
        let fingerprint = python.hash_files(&settings, &paths);
        model.fingerprint = Some(fingerprint);
        model.traits_file =
            Some(python.artifact_path.join("python/traits").join(format!("{}.json", &fingerprint.to_hex()[..32])));
        Ok(Self { paths, environment: located["environment"].as_str().unwrap_or_default().into(), ..model })
    }

    /// An object in the process that started this one. It can change unseen, so its answers are not stored.
    pub fn live(name: &str, url: &str, python: Arc<Python>) -> Result<Self> {
        let address =
            url.trim_start_matches(LIVE_SCHEME).parse().ok().filter(|address: &SocketAddr| address.ip().is_loopback());
        let address = address.ok_or_else(|| {
            Error::new(url, "a live model must be on this machine", "pass the object to azimuth.launch")
        })?;
        Ok(Self::unlocated(name, &json!({"kind": "live"}), python, Some(address)))
    }

    fn unlocated(name: &str, source: &Value, python: Arc<Python>, live: Option<SocketAddr>) -> Self {
        Self {
            name: name.into(),
            load: Frame::new(
                json!({"op": "load_model", "source": source, "batch_size": python.config["batch_size"]}),
                &[],
            ),
            saliency_layer: python.config["saliency_layer"].as_str().unwrap_or("auto").into(),
            traits: OnceLock::new(),
            traits_file: None,
            paths: Vec::new(),
            environment: String::new(),
            worker: Worker::new(python, live),
            takes_new_text: source["contract"] != "file_based_text_classification",
            fingerprint: None,
        }
    }

    pub(super) fn ask(&self, request: Value, batch: Batch) -> Result<Frame> {
        let place = |index: Option<usize>| match (index, batch.rows.iter().min(), batch.rows.iter().max()) {
            (None, Some(first), Some(last)) if first < last => {
                format!("{}, {} rows {first} to {last}", self.name, batch.split.name())
            }
            _ => batch.place(self, index.unwrap_or(0)),
        };
        self.worker.call_loaded((&self.load, &|_| self.name.clone()), Some((&Frame::new(request, &[]), &place)))
    }

    /// What the worker says of the model once it has loaded it. It is kept, so that a later start need not load it.
    fn traits(&self) -> &Value {
        self.traits.get_or_init(|| {
            let stored =
                self.traits_file.as_ref().and_then(|file| serde_json::from_slice(&std::fs::read(file).ok()?).ok());
            stored.unwrap_or_else(|| {
                // A model that cannot load says so when it is asked to predict.
                let Ok(reply) = self.worker.call_loaded((&self.load, &|_| self.name.clone()), None) else {
                    return Value::Null;
                };
                self.traits_file
                    .iter()
                    .for_each(|file| drop(write_atomically(file, reply.header.to_string().as_bytes())));
                reply.header
            })
        })
    }

    /// Checks a reply before it can be stored.
    fn read_answers(&self, mut reply: Frame, batch: Batch) -> Result<Output> {
        let rows = batch.inputs.len();
        let fail = |row: usize, cause: String, fix: &str| Error::new(batch.place(self, row), cause, fix);
        let not_probabilities = |BadRow { row, cause }| {
            let fix = if cause.contains("outside") {
                "these look like logits: apply softmax to them, or return an object with a logits field"
            } else {
                "return finite probabilities"
            };
            fail(row, cause, fix)
        };
        match serde_json::from_value(reply.header.take()).map_err(|_| malformed(&self.name))? {
            Reply::Labels { labels } if labels.len() == rows => Ok(Output::Labels(labels)),
            Reply::Ranked { ranked } if ranked.len() == rows => {
                let listed = |(row, rank): (usize, usize)| ranked[row].get(rank).map_or(0.0, |(_, score)| *score);
                check_range(&ndarray::Array2::from_shape_fn(
                    (rows, ranked.iter().map(Vec::len).max().unwrap_or(0)),
                    listed,
                ))
                .map_err(not_probabilities)?;
                Ok(Output::Ranked(ranked))
            }
            Reply::Entities { entities, types } if entities.len() == rows => {
                let spans = entities.iter().enumerate().map(|(row, found)| {
                    parse_spans(found, batch.inputs[row].text).map_err(|cause| fail(row, cause, SHAPE))
                });
                Ok(Output::Entities(Entities { spans: spans.collect::<Result<_>>()?, types }))
            }
            Reply::Scores { columns, scale, classes, truncated, own } => {
                let steps = own.as_ref().map_or(0, |own| own.steps.len());
                let mut matrices = reply.matrices(1 + steps, (rows, columns)).ok_or_else(|| malformed(&self.name))?;
                let scale = match scale.as_str() {
                    "softmax_logits" => Scale::Logits(Activation::Softmax),
                    "sigmoid_logits" => Scale::Logits(Activation::Sigmoid),
                    _ => Scale::Probabilities,
                };
                let values = matrices.remove(0);
                if scale == Scale::Probabilities { check_range(&values) } else { check_finite(&values) }
                    .map_err(not_probabilities)?;
                matrices.iter().try_for_each(check_range).map_err(not_probabilities)?;
                let own_of_row = |own: &OwnReply, row: usize| {
                    let step = |(step, probs): (&NamedPredictions, &ndarray::Array2<f32>)| {
                        let prediction =
                            usize::try_from(*step.preds.get(row)?).ok().filter(|&column| column < columns.max(2));
                        Some(OwnStep { name: step.name.clone(), probabilities: probs.row(row).to_vec(), prediction })
                    };
                    let preprocessing = own
                        .preprocessing
                        .iter()
                        .map(|step| Some((step.name.clone(), step.texts.get(row)?.clone())))
                        .collect::<Option<_>>()?;
                    Some(OwnSteps {
                        preprocessing,
                        postprocessing: own.steps.iter().zip(&matrices).map(step).collect::<Option<_>>()?,
                    })
                };
                let own = own
                    .map(|own| {
                        (0..rows)
                            .map(|row| own_of_row(&own, row))
                            .collect::<Option<_>>()
                            .ok_or_else(|| malformed(&self.name))
                    })
                    .transpose()?;
                let mut scores = Scores { classes, own, ..Scores::new(values, scale) };
                truncated.into_iter().filter(|&row| row < rows).for_each(|row| scores.truncated[row] = true);
                Ok(Output::Scores(scores))
            }
            _ => Err(malformed(&self.name)),
        }
    }
}

impl Model for PythonModel {
    fn description(&self) -> String {
        self.name.clone()
    }

    fn abilities(&self) -> Abilities {
        let has = |name: &str| self.traits()[name] == true;
        Abilities {
            new_text: self.takes_new_text,
            gradients: has("gradients"),
            named_layers: true,
            dropout: has("dropout"),
        }
    }

    fn fingerprint(&self) -> Option<blake3::Hash> {
        self.fingerprint
    }

    /// This reads all of its files. A checkpoint from the hub is known by its commit.
    fn identity(&self, hub: &Hub) -> Identity {
        let settings = format!("python {ANSWERS_VERSION}");
        let content = self.worker.python.hash_files_for(Scope::AnyMachine, &settings, &self.paths);
        let on_hub = self.load.header["source"]["checkpoint"].as_str().filter(|name| !Path::new(name).is_dir());
        let config_file = on_hub.and_then(|id| hub.model(id).fetch("config.json").ok()?);
        let commit = config_file.as_deref().and_then(commit_of);
        Identity::of_python(content, &self.environment).at_revision(commit.unwrap_or_default())
    }

    fn predict(&self, batch: Batch) -> Result<Output> {
        let rows: Vec<u32> =
            if batch.rows.is_empty() { (0..batch.inputs.len() as u32).collect() } else { batch.rows.into() };
        let request = json!({"op": "predict", "texts": batch.texts(), "rows": rows, "split": batch.split.name(), "records": null});
        self.read_answers(self.ask(request, batch)?, batch)
    }

    fn sample(&self, batch: Batch, seeds: &[u64]) -> Result<Output> {
        self.read_answers(self.ask(json!({"op": "sample", "texts": batch.texts(), "seeds": seeds}), batch)?, batch)
    }

    fn saliency(&self, batch: Batch) -> Result<Vec<Saliency>> {
        let mut reply =
            self.ask(json!({"op": "saliency", "texts": batch.texts(), "layer": self.saliency_layer}), batch)?.header;
        serde_json::from_value(reply["rows"].take())
            .ok()
            .filter(|rows: &Vec<_>| rows.len() == batch.inputs.len())
            .ok_or_else(|| malformed(&self.name))
    }

    fn inspector(&self) -> Option<&dyn Inspect> {
        (self.traits()["layers"] == true).then_some(self)
    }

    /// Short calls, so that slow code is called one batch at a time. Only a PyTorch pipeline is known to pad.
    fn pace(&self) -> Pace {
        Pace { call_time: Duration::from_millis(50), first_call: None, pads: self.abilities().gradients }
    }
}

//! The user's datasets, postprocessors and metrics. They share one worker.

use std::sync::Arc;

use azimuth_domain::{Error, Result, SplitName};
use azimuth_formats::{Column, Table, Values};
use azimuth_postprocessing::{PostProcessingIO, Postprocessor};
use azimuth_reading::scores::{BadRow, check_range};
use ndarray::{Array2, ArrayView2, s};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    Python,
    frames::Frame,
    worker::{Worker, malformed},
};

/// About how many scores go to a postprocessor at once.
const STEP_SCORES: usize = 1 << 22;

/// Runs custom objects other than models.
#[derive(Clone)]
pub struct PythonObjects(Arc<Worker>);

/// What a user's metric is computed on.
pub struct MetricInput<'a> {
    /// Every class's name.
    pub classes: &'a [String],
    /// The rejection class.
    pub rejection_class: u32,
    /// Each row's label.
    pub labels: &'a [u32],
    /// Each row's prediction.
    pub predictions: &'a [u32],
    /// Each row's probabilities, in class order.
    pub probabilities: Option<ArrayView2<'a, f32>>,
    /// How many resamples give the interval; 0 for none.
    pub resamples: usize,
}

/// A user's metric on some rows.
#[derive(Clone, Debug, Deserialize)]
pub struct MetricValue {
    /// Its value, unless that is NaN.
    pub value: Option<f64>,
    /// The lower end of its 95% interval, if it has one.
    pub low: Option<f64>,
    /// The upper end.
    pub high: Option<f64>,
    /// What the metric says of itself.
    pub description: String,
}

fn name_of(object: &Value) -> &str {
    object["class_name"].as_str().unwrap_or_default()
}

impl PythonObjects {
    /// Starts nothing until it is asked something.
    pub fn new(python: Arc<Python>) -> Self {
        Self(Arc::new(Worker::new(python, None)))
    }

    /// Calls a dataset loader.
    pub fn dataset(&self, object: &Value) -> Result<Vec<(SplitName, Table)>> {
        #[derive(Deserialize)]
        struct Sent {
            name: String,
            values: Vec<Value>,
            class_names: Option<Vec<String>>,
        }
        let name = name_of(object);
        let mut reply =
            self.0.call(&Frame::new(json!({"op": "load_dataset", "object": object}), &[]), &|_| name.into())?.header;
        let mut tables = Vec::new();
        for split in SplitName::ALL {
            let Some(sent) = reply["splits"].get_mut(split.name()) else { continue };
            let sent: Vec<Sent> = serde_json::from_value(sent["columns"].take()).map_err(|_| malformed(name))?;
            if sent.iter().any(|column| column.values.len() != sent[0].values.len()) {
                return Err(malformed(name));
            }
            let columns = sent.into_iter().map(|sent| Column {
                name: sent.name,
                values: Values::Json(sent.values),
                class_names: sent.class_names,
            });
            tables.push((
                split,
                Table { source: format!("{name} ({})", split.name()), columns: columns.collect(), ..Table::default() },
            ));
        }
        Ok(tables)
    }

    /// Computes a metric, passing `arguments` on to it.
    pub fn metric(&self, name: &str, object: &Value, arguments: &Value, input: &MetricInput) -> Result<MetricValue> {
        let request = json!({
            "op": "metric",
            "object": object,
            "additional_kwargs": arguments,
            "label_list": input.classes,
            "rejection_class_idx": input.rejection_class,
            "predictions": input.predictions,
            "references": input.labels,
            "columns": input.probabilities.map_or(0, |probabilities| probabilities.ncols()),
            "resamples": input.resamples,
        });
        let reply =
            self.0.call(&Frame::new(request, input.probabilities.as_slice()), &|_| format!("the metric {name:?}"))?;
        serde_json::from_value(reply.header).map_err(|_| malformed(name))
    }
}

/// A postprocessor of the user's.
pub struct PythonStep {
    /// The worker that runs it.
    pub objects: PythonObjects,
    /// The custom object.
    pub object: Value,
    /// The rejection class.
    pub rejection_class: u32,
    /// The pipeline's threshold, for a step that asks for one.
    pub threshold: Option<f64>,
}

impl Postprocessor<Error> for PythonStep {
    fn name(&self) -> &str {
        name_of(&self.object).rsplit('.').next().unwrap_or_default()
    }

    fn apply(&self, texts: &[&str], input: &PostProcessingIO) -> Result<PostProcessingIO> {
        let (name, (rows, columns)) = (name_of(&self.object), input.probs.dim());
        let (mut logits, mut probs, mut preds) =
            (input.logits(), Array2::zeros((rows, columns)), Vec::with_capacity(rows));
        let size = (STEP_SCORES / columns).max(1);
        for part in (0..rows).step_by(size).map(|start| start..rows.min(start + size)) {
            let place =
                |index: Option<usize>| index.map_or(name.into(), |index| format!("{name}, row {}", part.start + index));
            let request = json!({
                "op": "postprocess",
                "object": self.object,
                "rejection_class_idx": self.rejection_class,
                "threshold": self.threshold,
                "texts": texts[part.clone()],
                "columns": columns,
                "preds": input.preds[part.clone()],
            });
            let slice = s![part.clone(), ..];
            let mut reply =
                self.objects.0.call(&Frame::new(request, &[logits.slice(slice), input.probs.slice(slice)]), &place)?;
            let decided: Option<Vec<i64>> = serde_json::from_value(reply.header["preds"].take()).ok();
            let (matrices, decided) = reply
                .matrices(2, (part.len(), columns))
                .zip(decided.filter(|all| all.len() == part.len()))
                .ok_or_else(|| malformed(name))?;
            check_range(&matrices[1])
                .map_err(|BadRow { row, cause }| Error::new(place(Some(row)), cause, "return probs between 0 and 1"))?;
            if let Some(row) = matrices[0].rows().into_iter().position(|row| row.iter().any(|logit| logit.is_nan())) {
                return Err(Error::new(place(Some(row)), "a logit is NaN", "return logits that match the probs"));
            }
            for (row, pred) in decided.into_iter().enumerate() {
                let class = u32::try_from(pred)
                    .ok()
                    .filter(|&class| (class as usize) < columns || class == self.rejection_class);
                preds.push(class.ok_or_else(|| {
                    Error::new(
                        place(Some(row)),
                        format!("the prediction {pred} is not a class index"),
                        "return a column's index, or rejection_class_idx",
                    )
                })?);
            }
            logits.slice_mut(slice).assign(&matrices[0]);
            probs.slice_mut(slice).assign(&matrices[1]);
        }
        Ok(PostProcessingIO::from_parts(logits, probs, preds, input.activation))
    }
}

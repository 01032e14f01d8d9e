//! `report.json`.

use azimuth_formats::Result;
use azimuth_postprocessing::Outcome;
use serde_json::{Map, Value, json};

use crate::{
    analyses::user_metrics::UserMetrics,
    config::Task,
    engine::{Engine, Scope},
    metrics::{ClassMetrics, Intervals},
    query::View,
};

/// The report's version. Fields may be added without raising it.
const FORMAT: u32 = 1;

/// The report of an engine that has run.
pub fn report(engine: &Engine) -> Result<Value> {
    let project = &engine.project;
    let splits = project
        .splits
        .iter()
        .map(|split| (split.name.name().to_owned(), json!({"rows": split.rows(), "labelled": split.is_labelled()})));
    let mut pipelines = Vec::new();
    for (index, pipeline) in project.pipelines.iter().enumerate() {
        let mut splits = Map::new();
        for split in project.splits.iter().filter(|split| pipeline.covers(split.name)) {
            splits.insert(
                split.name.name().into(),
                split_report(&View::new(engine, Scope::new(split.name, index), false)?),
            );
        }
        pipelines.push(json!({"name": pipeline.config.name, "model": pipeline.description(), "threshold": pipeline.threshold(), "splits": splits}));
    }
    Ok(json!({
        "format": FORMAT,
        "name": project.config.name,
        "task": project.task,
        "classes": project.classes.real(),
        "splits": splits.collect::<Map<_, _>>(),
        "pipelines": pipelines,
        "findings": [],
        // So that an empty list is not taken for a clean bill of health.
        "not_analysed": ["findings"],
        "notices": project.notices,
    }))
}

fn split_report(view: &View) -> Value {
    let all = view.all();
    let mut report = json!({"metrics": {}});
    if let Some(metrics) = all.metrics(Intervals::With) {
        let of_class = |class: &ClassMetrics| {
            let ClassMetrics { support, predicted, correct, precision, recall, f1, .. } = class;
            let fields = json!({"support": support, "predicted": predicted, "correct": correct, "precision": precision, "recall": recall, "f1": f1});
            (view.classes().name(class.class).to_owned(), fields)
        };
        report["metrics"] = json!(metrics.overall);
        for (name, metric) in view.engine.result::<UserMetrics>(view.scope).iter().flat_map(|all| all.iter()) {
            let name =
                if metrics.overall.contains_key(name.as_str()) { format!("{name} (user)") } else { name.clone() };
            report["metrics"][name] = json!({"value": metric.value, "low": metric.low, "high": metric.high});
        }
        report["per_class"] = metrics.per_class.iter().map(of_class).collect();
        if view.engine.project.task == Task::Classification {
            let counts = all.outcome_counts();
            report["outcomes"] = Outcome::ALL.into_iter().map(|outcome| (outcome.name(), counts.of(outcome))).collect();
        }
    }
    report["truncated_rows"] = view.evaluation.as_ref().map_or(0, |evaluation| evaluation.truncated_rows()).into();
    report["caveats"] = view.caveats().into();
    report
}

impl View<'_> {
    /// What a reader should know about this view's numbers.
    pub fn caveats(&self) -> Vec<String> {
        let metrics = self.engine.result::<crate::analyses::scoring::Scoring>(self.scope).ok();
        let of_answers = self.evaluation.iter().flat_map(|evaluation| &evaluation.caveats);
        of_answers.chain(metrics.iter().flat_map(|metrics| &metrics.caveats)).cloned().collect()
    }
}

//! `report.json`.

use azimuth_analysis::{
    analyses::{
        behavioral::{BehavioralTests, TestSummary, UserTestResult, UserTests},
        temperature::TemperatureFit,
        user_metrics::UserMetrics,
    },
    query::CutOffs,
    view::View,
};
use azimuth_domain::{Result, Task};
use azimuth_engine::Engine;
use azimuth_findings::{Weighed, own_training_data};
use azimuth_postprocessing::Outcome;
use azimuth_project::{Scope, dataset::Split};
use azimuth_statistics::Intervals;
use azimuth_tasks::metrics::ClassMetrics;
use serde_json::{Map, Value, json};

use crate::{FORMAT, all_findings, check::digest, not_analysed};

const CONFORMAL_LEVEL: f64 = 0.9;

/// The report of an engine that has run.
pub fn report(engine: &Engine) -> Result<Value> {
    let project = &engine.project;
    let of_split = |split: &Split| json!({"rows": split.rows(), "labelled": split.is_labelled(), "digest": digest(project, split)});
    let splits = project.splits.iter().map(|split| (split.name.name().to_owned(), of_split(split)));
    let mut pipelines = Vec::new();
    for (index, pipeline) in project.pipelines.iter().enumerate() {
        let mut splits = Map::new();
        for split in project.splits.iter().filter(|split| pipeline.covers(split.name)) {
            splits.insert(
                split.name.name().into(),
                split_report(engine, &View::new(engine, Scope::new(split.name, index), false)?),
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
        "comparisons": Scope::predicted(project).into_iter().filter_map(|scope| comparison(engine, scope)).collect::<Value>(),
        "findings": all_findings(engine).iter().map(|weighed| finding(engine, weighed)).collect::<Value>(),
        // So that an empty list is not taken for a clean bill of health.
        "not_analysed": not_analysed(engine).into_iter().map(|(name, _)| name).collect::<Value>(),
        "notices": project.notices,
    }))
}

fn split_report(engine: &Engine, view: &View) -> Value {
    let all = view.all();
    let mut report = json!({"metrics": {}});
    if let Some(metrics) = all.metrics(Intervals::With) {
        let of_class = |class: &ClassMetrics| {
            let ClassMetrics { support, predicted, correct, precision, recall, f1, .. } = class;
            let fields = json!({"support": support, "predicted": predicted, "correct": correct, "precision": precision, "recall": recall, "f1": f1});
            (view.classes().name(class.class).to_owned(), fields)
        };
        report["metrics"] = json!(metrics.overall);
        for (name, metric) in view.result::<UserMetrics>().iter().flat_map(|all| all.iter()) {
            let name =
                if metrics.overall.contains_key(name.as_str()) { format!("{name} (user)") } else { name.clone() };
            report["metrics"][name] = json!({"value": metric.value, "low": metric.low, "high": metric.high});
        }
        report["error_rows"] = all.rows.iter().copied().filter(|&row| view.decisions().has_error(row)).collect();
        calibration(view).into_iter().for_each(|calibration| report["calibration"] = calibration);
        for cost in &metrics.error_kinds {
            report["error_kinds"][cost.kind.name()] = json!({"count": cost.count, "f1_gain": cost.gain});
        }
        report["may_be_training_data"] = own_training_data(engine, view).is_some().into();
        report["per_class"] = metrics.per_class.iter().map(of_class).collect();
        if matches!(view.task(), Task::Classification) {
            let counts = all.outcome_counts();
            report["outcomes"] = Outcome::ALL.into_iter().map(|outcome| (outcome.name(), counts.of(outcome))).collect();
        }
    }
    robustness(view).into_iter().for_each(|robustness| report["robustness"] = robustness);
    report["truncated_rows"] = view.evaluation.as_ref().map_or(0, |evaluation| evaluation.truncated_rows()).into();
    report["caveats"] = view.caveats().into();
    report
}

fn calibration(view: &View) -> Option<Value> {
    let (sets, fitted) = (CutOffs::of(view).ok()?.conformal(CONFORMAL_LEVEL), view.result::<TemperatureFit>().ok());
    let held_out = fitted.as_ref().map(|fitted| {
        Map::from_iter(["ece", "brier", "nll"].map(|key| (key.into(), json!(fitted.held_out.overall[key]))))
    });
    Some(json!({
        "temperature": fitted.map(|fitted| fitted.temperature),
        "held_out": held_out,
        "conformal": {"level": CONFORMAL_LEVEL, "least_probability": sets.least_probability, "coverage": sets.coverage, "mean_size": sets.mean_size},
    }))
}

fn robustness(view: &View) -> Option<Value> {
    let results = view.result::<BehavioralTests>().ok();
    let own = view.result::<UserTests>().unwrap_or_default();
    let built_in = |test: &TestSummary| json!({"name": test.test.name(), "edit": test.kind.name(), "count": test.count, "failed": test.failed, "failure_rate": test.rate});
    let of_user = |test: &UserTestResult| json!({"name": test.name, "edit": null, "count": test.count, "failed": test.failed, "failure_rate": (test.count > 0).then_some(test.rate)});
    let tests: Vec<Value> =
        results.iter().flat_map(|results| &results.summary).map(built_in).chain(own.iter().map(of_user)).collect();
    let overall = results.filter(|results| !results.summary.is_empty()).map(|results| results.failure_rate(|_| true));
    (!tests.is_empty()).then(|| json!({"failure_rate": overall, "tests": tests}))
}

/// A pipeline against the first that covers the same split.
fn comparison(engine: &Engine, scope: Scope) -> Option<Value> {
    let first = engine.project.first_covering(scope.split).filter(|&first| scope.pipeline != Some(first))?;
    let candidate = View::new(engine, scope, false).ok()?;
    let baseline = candidate.of_pipeline(first).ok()?;
    let (ours, theirs) = (candidate.all().metrics(Intervals::With)?, baseline.all().metrics(Intervals::With)?);
    let counts = candidate.all().paired_with(&baseline);
    let difference = |&key: &&str| {
        Some((
            key.to_owned(),
            json!(if key == "accuracy" { counts.difference() } else { ours.difference(&theirs, key)? }),
        ))
    };
    Some(json!({
        "baseline": baseline.pipeline()?.config.name,
        "candidate": candidate.pipeline()?.config.name,
        "split": scope.split.name(),
        "fixed": counts.fixed,
        "broken": counts.broken,
        "p_value": counts.p_value(),
        "differences": ours.overall.keys().filter_map(difference).collect::<Map<_, _>>(),
    }))
}

fn finding(engine: &Engine, Weighed { finding, errors, effect, .. }: &Weighed) -> Value {
    let effect = effect.map(|effect| json!({"value": effect.change.value, "low": effect.change.low, "high": effect.change.high, "condition": effect.condition}));
    let mut all = json!({
        "kind": finding.kind.name(),
        "id": finding.id,
        "title": finding.title,
        "split": finding.scope.split.name(),
        "pipeline": engine.project.pipeline(finding.scope).map(|pipeline| &pipeline.config.name),
        "evidence": finding.evidence,
        "advice": finding.advice,
        "errors": errors,
        "effect": effect,
        "rows": finding.rows,
    });
    finding.fields.iter().for_each(|(name, value)| all[name] = value.clone());
    all
}

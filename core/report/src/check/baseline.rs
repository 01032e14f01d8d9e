//! Whether a pipeline is significantly worse than in an earlier report.

use std::{collections::HashSet, path::Path};

use azimuth_analysis::{
    analyses::{evaluation::Predictions, scoring::Scoring},
    query::Dimension,
    view::View,
};
use azimuth_domain::{
    Error, Result, SplitName, list_names,
    writing::{p_value, percent},
};
use azimuth_engine::Engine;
use azimuth_formats::{parse_json, read_text};
use azimuth_project::{Project, Scope, dataset::Split};
use azimuth_reading::rows::Gold;
use azimuth_statistics::{Estimate, Paired, Rate};
use serde_json::{Value, json};
use statrs::distribution::{ContinuousCDF, Normal};

use super::Checked;
use crate::FORMAT;

/// The one-sided levels of the test on all rows, and of the tests on classes together. Pipelines share them.
const OVERALL_LEVEL: f64 = 0.025;
const CLASS_LEVEL: f64 = 0.0125;
const NAME: &str = "no regression against the baseline";

/// A hash of a split's texts and right answers, in order.
pub(crate) fn digest(project: &Project, split: &Split) -> String {
    let mut hasher = blake3::Hasher::new();
    for (row, text) in split.texts.iter().enumerate() {
        let gold = match &split.gold {
            Gold::None => Value::Null,
            Gold::Labels(labels) => project.classes.name(labels[row]).into(),
            Gold::Entities(spans) => spans[row].iter().map(|span| json!([span.start, span.end, span.kind])).collect(),
        };
        hasher.update(json!([text, gold]).to_string().as_bytes());
    }
    hasher.finalize().to_hex()[..32].into()
}

/// An earlier `report.json`.
pub struct Baseline(Value);

impl Baseline {
    /// Reads one.
    pub fn read(path: &Path) -> Result<Self> {
        let (place, fix) = (path.display().to_string(), "give a file that azimuth report --output FILE.json wrote");
        let report =
            parse_json(&read_text(path)?, &place).map_err(|error| Error::new(error.place, error.cause, fix))?;
        match report["format"].as_u64() {
            Some(format) if format > FORMAT => {
                Err(Error::new(place, "it was written by a newer version", "upgrade azimuth"))
            }
            Some(_) if report["pipelines"].is_array() => Ok(Self(report)),
            _ => Err(Error::new(place, "this is not a report", fix)),
        }
    }

    /// A result for each pipeline. It is set against the earlier one of its name, or the only one.
    pub fn check(&self, engine: &Engine) -> Vec<Checked> {
        let (pipelines, earlier) =
            (&engine.project.pipelines, self.0["pipelines"].as_array().map_or(&[][..], Vec::as_slice));
        if pipelines.is_empty() {
            return vec![Checked::new(
                "",
                NAME,
                Err("there is nothing to compare; add --model or --predictions".into()),
            )];
        }
        let check = |(index, pipeline): (usize, &azimuth_project::pipeline::Pipeline)| {
            let name = pipeline.config.name.as_str();
            let old = earlier.iter().find(|old| old["name"] == name).or(earlier.first().filter(|_| earlier.len() == 1));
            let names = || list_names(earlier.iter().filter_map(|old| old["name"].as_str()));
            let old = old.ok_or_else(|| {
                format!("the baseline has no pipeline of this name, but [{}]; give it one of those names", names())
            });
            Checked::new(name, NAME, old.and_then(|old| self.compare(engine, index, &old["splits"]["eval"])))
        };
        pipelines.iter().enumerate().map(check).collect()
    }

    fn compare(&self, engine: &Engine, pipeline: usize, old: &Value) -> Result<(bool, String), String> {
        let (project, scope) = (&engine.project, Scope::new(SplitName::Eval, pipeline));
        engine.run_one::<Predictions>(scope);
        engine.run_one::<Scoring>(scope);
        let view = View::new(engine, scope, false).map_err(|unready| unready.reason())?;
        let metrics =
            engine.result::<Scoring>(scope).map_err(|_| "it needs labels, and the evaluation split has none")?;
        if self.0["task"] != json!(project.task) {
            return Err("the baseline is of another task".into());
        }
        let mut old_classes = self.0["classes"].as_array().into_iter().flatten().filter_map(Value::as_str);
        if !old_classes.any(|name| project.classes.real().iter().any(|class| class == name)) {
            return Err("the baseline shares no class with this project, so it is of another one".into());
        }
        let (old_split, shares) = (&self.0["splits"]["eval"], project.pipelines.len() as f64);
        let errors: Option<HashSet<usize>> = serde_json::from_value(old["error_rows"].clone()).ok();
        if let Some(errors) = errors.filter(|_| old_split["digest"] == digest(project, view.split)) {
            return match errors.iter().all(|&row| row < view.split.rows()) {
                true => Ok(paired(&view, &errors, shares)),
                false => Err("the baseline's error_rows are not rows of its data; write it again".into()),
            };
        }
        let key = if metrics.overall.contains_key("accuracy") { "accuracy" } else { "f1" };
        let [Some(value), Some(low), Some(high)] = ["value", "low", "high"]
            .map(|part| old["metrics"][key][part].as_f64().filter(|share| (0.0..=1.0).contains(share)))
        else {
            return Err(format!("the baseline has no {key} on the evaluation split"));
        };
        let (now, rows) = (
            metrics.overall[key],
            old_split["rows"]
                .as_u64()
                .filter(|&rows| rows > 0)
                .ok_or("the baseline does not say how many rows it had")?,
        );
        let p = match key {
            "accuracy" => {
                let right = |share: f64, rows: u64| Rate { hits: (share * rows as f64).round() as u64, rows };
                right(value, rows).p_above(right(now.value, view.split.rows() as u64))
            }
            _ => {
                let change = now.minus(Estimate { value, low, high });
                Normal::standard().cdf(change.value / ((change.high - change.value) / 1.96).max(f64::MIN_POSITIVE))
            }
        };
        let message = format!(
            "{key} went from {} to {} (one-sided {}); the rows are not known to be the same, so they are not paired, and only a large drop shows",
            percent(value),
            percent(now.value),
            p_value(p)
        );
        Ok((p * shares >= OVERALL_LEVEL, message))
    }
}

fn paired(view: &View, old_errors: &HashSet<usize>, shares: f64) -> (bool, String) {
    let counts = |rows: &[usize]| {
        Paired::of(rows.iter().map(|row| (!old_errors.contains(row), !view.decisions().has_error(*row))))
    };
    let is_worse = |counts: Paired, level: f64| counts.broken > counts.fixed && counts.p_value() / 2.0 * shares < level;
    let (all, classes) = (counts(&view.all().rows), view.all().scored_parts(Dimension::Label));
    let told = |counts: Paired| {
        let [before, after] = counts.shares().map(|share| percent(share.value));
        format!(
            "from {before} to {after} ({} broken, {} fixed, McNemar {})",
            counts.broken,
            counts.fixed,
            p_value(counts.p_value())
        )
    };
    let of_classes = classes.iter().map(|class| (class.value, counts(&class.selection.rows)));
    let worse: Vec<String> = of_classes
        .filter(|(_, counts)| is_worse(*counts, CLASS_LEVEL / classes.len() as f64))
        .map(|(name, counts)| format!("; for the label {} it fell {}", list_names([name]), told(counts)))
        .collect();
    (
        !is_worse(all, OVERALL_LEVEL) && worse.is_empty(),
        format!("on the same rows, the share that is right went {}{}", told(all), worse.concat()),
    )
}

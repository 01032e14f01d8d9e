//! The route for dataset warnings.

use azimuth_analysis::query::warnings::{self, Check, Lengths, SplitProfile, Warning, WarningKind};
use azimuth_tasks::Noun;
use indexmap::IndexMap;
use serde_json::Value;

use super::plots;
use crate::ask::{Answer, Ask};

answers! {
    pub struct WarningGroup {
        name: &'static str,
        warnings: Vec<DatasetWarning>,
    }

    pub struct DatasetWarning {
        name: String,
        description: String,
        columns: Vec<&'static str>,
        /// `Integer`, `Percentage` or `Decimal`.
        format: &'static str,
        comparisons: Vec<ClassChecks>,
        plots: WarningPlots,
    }

    pub struct ClassChecks {
        name: String,
        alert: bool,
        /// One for each column.
        data: Vec<CheckedValue>,
    }

    pub struct CheckedValue {
        value: Value,
        alert: bool,
    }

    pub struct WarningPlots {
        overall: Value,
        per_class: Option<IndexMap<String, Value>>,
    }
}

/// Azimuth's route speaks of rows whatever the task.
const ROWS: Noun = Noun { one: "row", many: "rows" };

pub fn warnings(ask: &Ask) -> Answer<Vec<WarningGroup>> {
    let (project, mut profiles) = (ask.project(), SplitProfile::all(&ask.engine)?);
    let (all, names) = (warnings::warnings(&profiles, &project.config.dataset_warnings, ROWS), project.classes.real());
    profiles.retain(|profile| !profile.classes.is_empty());
    profiles.reverse();
    let lengths = |of: &dyn Fn(&SplitProfile) -> &Lengths| plots::lengths(&profiles, of);
    let answer = |warning: Warning| {
        let (format, overall) = match warning.kind {
            WarningKind::MissingSamples => ("Integer", plots::class_sizes(&profiles, names)),
            WarningKind::ClassImbalance => ("Percentage", plots::class_sizes(&profiles, names)),
            WarningKind::RepresentationMismatch => ("Percentage", plots::class_shares(&profiles, names)),
            WarningKind::LengthMismatch => ("Decimal", lengths(&|profile| &profile.lengths)),
        };
        let of_class = |(class, name): (usize, &String)| (name.clone(), lengths(&|profile| &profile.classes[class]));
        let per_class =
            (warning.kind == WarningKind::LengthMismatch).then(|| names.iter().enumerate().map(of_class).collect());
        let checked = |&Check { value, alert }: &Check| CheckedValue {
            value: if format == "Integer" { value.map(|count| count as u64).into() } else { value.into() },
            alert,
        };
        let comparisons = names.iter().zip(&warning.classes).map(|(name, checks)| ClassChecks {
            name: name.clone(),
            alert: checks.iter().any(|check| check.alert),
            data: checks.iter().map(checked).collect(),
        });
        let (comparisons, Warning { name, description, columns, .. }) = (comparisons.collect(), warning);
        DatasetWarning { name, description, columns, format, comparisons, plots: WarningPlots { overall, per_class } }
    };
    let (syntactic, general): (Vec<_>, Vec<_>) =
        all.into_iter().partition(|warning| warning.kind == WarningKind::LengthMismatch);
    let groups = [("General Warnings", general), ("Syntactic Warnings", syntactic)]
        .into_iter()
        .filter(|(_, all)| !all.is_empty());
    Ok(groups.map(|(name, all)| WarningGroup { name, warnings: all.into_iter().map(answer).collect() }).collect())
}

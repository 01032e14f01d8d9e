//! A split's entities, one pair on each line.

use azimuth_analysis::{
    query::EntityPair,
    view::{Filter, View},
};
use azimuth_formats::Column;
use azimuth_project::Project;
use azimuth_tasks::decisions::Decision;
use serde_json::Value;

use super::{id_column, text_column, value_column};

/// Each labelled entity beside the prediction that it is paired with.
pub fn entity_columns(project: &Project, view: &View) -> Vec<Column> {
    let mut pairs = view.all().entity_pairs(&Filter::default());
    pairs.retain(|pair| pair.gold.or(pair.predicted).is_some_and(|decision| decision.entity.is_some()));
    let mut columns = vec![
        id_column(project, view.split, pairs.iter().map(|pair| pair.row)),
        text_column("error_kind", pairs.iter().map(|pair| pair.kind.map_or("", |kind| kind.name()))),
    ];
    for (prefix, is_gold) in [("gold", true), ("predicted", false)] {
        let side = |pair: &EntityPair| if is_gold { pair.gold.copied() } else { pair.predicted.copied() };
        let class = |one: Decision| Some(view.classes().name(if is_gold { one.label } else { one.prediction }?));
        let offset = |part: fn((usize, usize)) -> usize| {
            pairs
                .iter()
                .map(move |pair| Value::from(side(pair).and_then(|one| one.entity).map(|entity| part(entity.extent()))))
        };
        columns.extend([
            text_column(
                &format!("{prefix}_text"),
                pairs.iter().map(|pair| side(pair).map_or("", |one| view.form(pair.row, &one))),
            ),
            text_column(
                &format!("{prefix}_type"),
                pairs.iter().map(|pair| side(pair).and_then(class).unwrap_or_default()),
            ),
            value_column(&format!("{prefix}_start"), offset(|extent| extent.0)),
            value_column(&format!("{prefix}_end"), offset(|extent| extent.1)),
        ]);
    }
    let score = |pair: &EntityPair| {
        pair.predicted.and_then(|one| one.confidence).map_or(Value::Null, azimuth_formats::short_number)
    };
    columns.push(value_column("score", pairs.iter().map(score)));
    columns
}

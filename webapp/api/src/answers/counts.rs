//! Routes that divide some rows by each filter's values.

use azimuth_analysis::{
    query::{Dimension, Part},
    tags::Family,
    view::Selection,
};
use indexmap::IndexMap;

use super::{field_of, outcome_count, scores::Scores, unavailable_tags};
use crate::ask::{Answer, Ask};

answers! {
    pub struct ValueCount {
        utterance_count: usize,
        filter_value: String,
        #[serde(skip_serializing_if = "Option::is_none")]
        outcome_count: Option<IndexMap<String, usize>>,
    }

    pub struct Counts {
        count_per_filter: IndexMap<String, Vec<ValueCount>>,
        utterance_count: usize,
        /// The families of tags that are not known, each with the reason. Their lists are empty.
        #[serde(skip_serializing_if = "IndexMap::is_empty")]
        unavailable_tags: IndexMap<String, String>,
    }

    pub struct ValueScores {
        filter_value: String,
        #[serde(flatten)]
        scores: Scores,
    }

    pub struct ScoresPerFilter {
        metrics_per_filter: IndexMap<String, Vec<ValueScores>>,
        utterance_count: usize,
        metrics_overall: Vec<ValueScores>,
        #[serde(skip_serializing_if = "IndexMap::is_empty")]
        unavailable_tags: IndexMap<String, String>,
    }
}

/// The dimensions that the rows' view has, in Azimuth's order.
fn divide<T>(rows: &Selection, keep: fn(Dimension) -> bool, answer: impl Fn(Part) -> T) -> IndexMap<String, Vec<T>> {
    let families = |of_pipeline: bool| {
        let chosen = Family::ALL.into_iter().filter(move |family| family.needs_pipeline() == of_pipeline);
        chosen.map(|family| (field_of(family), Dimension::Tags(family)))
    };
    let of_pipeline =
        families(true).chain([("prediction".into(), Dimension::Prediction), ("outcome".into(), Dimension::Outcome)]);
    let of_data = families(false).chain([("label".into(), Dimension::Label), ("dataAction".into(), Dimension::Action)]);
    let all = of_pipeline.filter(|_| rows.view.evaluation.is_some()).chain(of_data).filter(|(_, by)| keep(*by));
    all.map(|(name, by)| (name, rows.parts(by).into_iter().map(&answer).collect())).collect()
}

fn counts(rows: &Selection) -> Counts {
    let count = |Part { value, selection }: Part| ValueCount {
        utterance_count: selection.rows.len(),
        filter_value: value.into(),
        outcome_count: rows.view.has_outcomes().then(|| outcome_count(selection.outcome_counts())),
    };
    Counts {
        count_per_filter: divide(rows, |_| true, count),
        utterance_count: rows.rows.len(),
        unavailable_tags: unavailable_tags(rows.view),
    }
}

pub fn outcomes(ask: &Ask) -> Answer<Counts> {
    Ok(counts(&ask.select(&ask.scored_view()?)?))
}

pub fn rows(ask: &Ask) -> Answer<Counts> {
    let view = ask.data_view()?;
    // As in Azimuth, this route alone takes a label that is no class for one that no row has.
    let known = ask.location.keeping(|key, value| key != "label" || view.classes().find(value).is_some());
    let mut rows = view.select(&known.filter(&ask.engine, &view)?);
    if ask.location.get("label").is_some() && known.get("label").is_none() {
        rows.rows.clear();
    }
    Ok(counts(&rows))
}

pub fn metrics(ask: &Ask) -> Answer<ScoresPerFilter> {
    let view = ask.scored_view()?;
    let rows = ask.select(&view)?;
    let overall = Scores::of(ask.project(), &rows);
    let scores = |value: &str, part: &Selection| ValueScores {
        filter_value: value.into(),
        scores: if part.rows.len() == rows.rows.len() { overall.clone() } else { Scores::of(ask.project(), part) },
    };
    Ok(ScoresPerFilter {
        metrics_per_filter: divide(
            &rows,
            |by| !matches!(by, Dimension::Outcome | Dimension::Action),
            |part| scores(part.value, &part.selection),
        ),
        utterance_count: rows.rows.len(),
        metrics_overall: vec![scores("overall", &rows)],
        unavailable_tags: unavailable_tags(&view),
    })
}

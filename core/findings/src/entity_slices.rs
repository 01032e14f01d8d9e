//! Kinds of labelled entity that the model finds less often, and whether it has only memorised the others.

use std::collections::HashSet;

use azimuth_analysis::view::View;
use azimuth_domain::writing::{count, p_value, percent, points};
use azimuth_engine::Engine;
use azimuth_statistics::Rate;
use azimuth_tasks::{decisions::Decision, entities::Trait};
use serde_json::json;

use crate::{
    Basis, FALSE_ALARMS, Finding, Kind, SearchInputs, columns,
    detail::{Condition, ConditionKind, FindingDetail, RecallBySeen},
    features::rows_by,
    search::{Bits, Found, SetKind, search},
    wording::{after_search, class, quoted, with_interval},
};

const PRIORITY: f64 = 2.0;
const LEAST_ENTITIES: usize = 10;
/// The least gap in recall between seen and unseen entities that is reported.
const LEAST_GAP: f64 = 0.05;

/// One condition on labelled entities.
struct Feature {
    /// What follows "Entities" in a sentence.
    phrase: String,
    condition: Condition,
    /// The same as a filter parameter.
    parameter: (String, String),
    entities: Bits,
}

/// Every labelled entity after its row.
struct Labelled<'a> {
    engine: &'a Engine,
    view: &'a View<'a>,
    all: Vec<(usize, &'a Decision)>,
    /// Those that are the first of their text and type. A name that comes again is no further evidence.
    distinct: Vec<usize>,
}

pub fn find(inputs: &SearchInputs) -> Vec<Finding> {
    let view = &inputs.view;
    if view.traits.lacks(Trait::Error).is_some() {
        return Vec::new();
    }
    let of_row =
        |row| view.decisions().of_row(row).iter().filter(|one| view.is_entity(one.label)).map(move |one| (row, one));
    let (all, mut seen): (Vec<_>, _) = (view.labelled().rows.into_iter().flat_map(of_row).collect(), HashSet::new());
    let distinct = (0..all.len())
        .filter(|&index| seen.insert((view.form(all[index].0, all[index].1).to_lowercase(), all[index].1.label)))
        .collect();
    let labelled = Labelled { engine: inputs.engine, view, all, distinct };
    labelled.weak().into_iter().chain(labelled.memorisation()).collect()
}

impl Labelled<'_> {
    fn is_lost(&self, index: usize) -> bool {
        self.all[index].1.label != self.all[index].1.prediction
    }

    fn value(&self, by: Trait, index: usize) -> Option<usize> {
        self.view.traits.value_of(by, self.all[index].0, self.all[index].1)
    }

    /// The rows of some entities, those where one is lost first.
    fn rows(&self, mut entities: Vec<usize>) -> Vec<usize> {
        entities.sort_by_key(|&index| !self.is_lost(index));
        entities.into_iter().map(|index| self.all[index].0).collect::<indexmap::IndexSet<_>>().into_iter().collect()
    }

    fn features(&self) -> Vec<Feature> {
        let (view, size, mut features) = (self.view, self.all.len(), Vec::new());
        let mut add = |phrase: String, condition: Condition, key: String, entities: Vec<usize>| {
            let parameter = (key, condition.value.clone());
            features.push(Feature { phrase, condition, parameter, entities: Bits::of(size, entities) });
        };
        for (label, entities) in rows_by(size, LEAST_ENTITIES, |index| self.all[index].1.label) {
            add(
                format!("of type {}", class(view, label)),
                Condition::new(ConditionKind::Label, view.classes().name(label)),
                "label".into(),
                entities,
            );
        }
        for (by, kind) in [(Trait::Length, ConditionKind::EntityLength), (Trait::Casing, ConditionKind::EntityCasing)] {
            for (value, entities) in rows_by(size, LEAST_ENTITIES, |index| self.value(by, index)) {
                let (name, title) = by.values()[value];
                let phrase = match (by, name) {
                    (Trait::Length, _) => format!("of {title}"),
                    (_, "title") => "that are capitalised".into(),
                    (_, "none") => "without case".into(),
                    _ => format!("in {}", title.to_lowercase()),
                };
                add(phrase, Condition::new(kind, name), by.name().into(), entities);
            }
        }
        for column in
            view.split.metadata.iter().filter(|column| !columns::restates_answer(self.engine, view.scope.split, column))
        {
            for (value, entities) in rows_by(size, LEAST_ENTITIES, |index| [column.values.get(self.all[index].0)]) {
                let condition = Condition::on_column(ConditionKind::Metadata, &column.name, value);
                add(
                    format!("where {} is {}", quoted(&column.name), quoted(value)),
                    condition,
                    format!("meta.{}", column.name),
                    entities,
                );
            }
        }
        features
    }

    fn weak(&self) -> Vec<Finding> {
        let (features, size) = (self.features(), self.all.len());
        let sets: Vec<_> = features.iter().map(|feature| (SetKind::Trait, &feature.entities)).collect();
        let describe = |found: Found| {
            let parts = || found.parts.iter().map(|&part| &features[part]);
            let subject = parts().map(|part| part.phrase.as_str()).collect::<Vec<_>>().join(" and ");
            let conditions: Vec<Condition> = parts().map(|part| part.condition.clone()).collect();
            let entities: Vec<usize> = found.rows.rows().collect();
            let title = format!(
                "Entities {subject} are missed or wrong {} of the time, against {} for the rest",
                percent(found.inside.share()),
                percent(found.outside.share())
            );
            let evidence = [
                format!(
                    "{} of {} distinct names are lost. A name that comes again counts once, so this can differ from the recall.",
                    count(found.inside.hits as usize),
                    count(found.inside.rows as usize)
                ),
                format!(
                    "A search favours unlucky slices. Allowing for that, the rate is {}.",
                    with_interval(found.corrected)
                ),
                after_search(found.p, found.tested, "slices"),
            ];
            let weight =
                PRIORITY * entities.len() as f64 / size as f64 * (found.corrected.value - found.outside.share());
            let key = json!(conditions).to_string();
            let detail = FindingDetail::WeakSlice { conditions, error_rate: found.corrected, p_value: found.p };
            let finding = Finding::new(Kind::WeakSlice, &key, self.view.scope, title, self.rows(entities), detail);
            Finding { narrowing: parts().map(|part| part.parameter.clone()).collect(), ..finding }
                .because(evidence).because([format!("Doing as well on them as on the rest would move the recall by about {} points.", points(weight / PRIORITY))])
                .advising("Read the errors. If the labels follow the same guidelines as the model's training data, add training entities like these.")
                .weighing(weight, Basis::None)
        };
        let lost = Bits::of(size, (0..size).filter(|&index| self.is_lost(index)));
        search(&sets, &Bits::of(size, self.distinct.iter().copied()), &lost).into_iter().map(describe).collect()
    }

    fn memorisation(&self) -> Option<Finding> {
        let having = |value| move |index: &usize| self.value(Trait::Seen, *index) == Some(value);
        let [seen, unseen] = [0, 1].map(|value| {
            Rate::of(self.distinct.iter().copied().filter(having(value)).map(|index| !self.is_lost(index)))
        });
        let (gap, p) = (seen.estimate().minus(unseen.estimate()), seen.p_unlike(unseen));
        if self.view.traits.lacks(Trait::Seen).is_some() || p >= FALSE_ALARMS || gap.value < LEAST_GAP {
            return None;
        }
        let title = format!(
            "The model finds {} of the names that are in the training split, but {} of new ones",
            percent(seen.share()),
            percent(unseen.share())
        );
        let evidence = format!(
            "That is over {} seen and {} unseen distinct names: a gap of {} points (95% interval {} to {}, {}).",
            count(seen.rows as usize),
            count(unseen.rows as usize),
            points(gap.value),
            points(gap.low),
            points(gap.high),
            p_value(p)
        );
        let entities: Vec<usize> = (0..self.all.len()).filter(having(1)).collect();
        let weight = gap.low * entities.len() as f64 / self.all.len() as f64;
        let detail =
            FindingDetail::Memorisation { recall: RecallBySeen { seen: seen.estimate(), unseen: unseen.estimate() } };
        let finding = Finding::new(Kind::Memorisation, "", self.view.scope, title, self.rows(entities), detail)
            .because([evidence]);
        Some(
            Finding { narrowing: vec![(Trait::Seen.name().into(), "unseen".into())], ..finding }
                .advising("If real traffic has new names, expect the lower number. Swap other names into the training rows, so that context has to decide.")
                .weighing(weight, Basis::None)
                ,
        )
    }
}

//! Settles the entity types, and says where a model's names do not meet the data's.

use azimuth_domain::{Classes, Notices, classes::fold, list_names};
use indexmap::IndexMap;
use serde_json::json;

use super::{
    Evidence,
    alignment::predicted_names,
    resolution::{sorted, warn_of_look_alikes},
};
use crate::{
    entities::EntitySettings,
    rows::{RawGold, RawSplit},
};

const NO_ENTITY: &str = "(no entity)";
/// Names that well-known corpora give to much the same type, the closest first. They are only ever suggested.
const SYNONYMS: [&[&str]; 8] = [
    &["per", "person", "pers", "people", "persons"],
    &["loc", "location", "place", "gpe", "geo", "geoloc"],
    &["org", "organization", "organisation", "corporation", "company", "corp"],
    &["misc", "miscellaneous", "other"],
    &["prod", "product"],
    &["workofart", "creativework", "cw", "art"],
    &["grp", "group", "norp"],
    &["evt", "event", "eve"],
];

/// The entity types of an NER project: those of the data, and those of every model once renamed.
pub fn resolve_entity_types(
    splits: &[RawSplit],
    evidence: &[Evidence],
    settings: &EntitySettings,
    saw_every_row: bool,
    notices: &mut Notices,
) -> Classes {
    let gold_spans =
        splits.iter().filter_map(|split| if let RawGold::Entities(spans) = &split.gold { Some(spans) } else { None });
    let labelled: Vec<&str> = gold_spans.flatten().flatten().flatten().map(|span| span.kind.as_str()).collect();
    let gold = Classes::new(sorted(labelled.iter().copied()), NO_ENTITY);
    let mut of_pipelines: IndexMap<&str, Vec<String>> = IndexMap::new();
    for Evidence { pipeline, output, .. } in evidence {
        of_pipelines.entry(*pipeline).or_default().extend(predicted_names(output));
    }
    check_mapping(settings, &gold, &Vec::from_iter(of_pipelines.values().flatten()), notices);

    let mut names = gold.real().to_vec();
    for (pipeline, own) in &of_pipelines {
        let predicted = sorted(own.iter().filter_map(|name| settings.rename(name)));
        let of_model = Classes::new(predicted.clone(), NO_ENTITY);
        let unreachable: Vec<&String> = gold.real().iter().filter(|name| of_model.find(name).is_none()).collect();
        if saw_every_row && !unreachable.is_empty() {
            let count = labelled.iter().filter(|kind| unreachable.iter().any(|name| name.as_str() == **kind)).count();
            let advice = advise(settings, own, &gold, unreachable.len() == gold.real().len()).unwrap_or_default();
            let theirs = if predicted.is_empty() { "none".into() } else { list_names(&predicted) };
            notices.warn(format!(
                "{pipeline:?} never gives the type(s) {}, so none of those {count} labelled entities can be found; its types are {theirs}{advice}",
                list_names(unreachable)
            ));
        }
        names.extend(predicted.into_iter().filter(|name| gold.find(name).is_none()));
    }
    let names = sorted(names.iter().map(String::as_str));
    warn_of_look_alikes(&names, notices);
    Classes::new(names, NO_ENTITY)
}

/// A misspelt name on either side would otherwise only lower the scores.
fn check_mapping(settings: &EntitySettings, gold: &Classes, predicted: &[&String], notices: &mut Notices) {
    for from in settings.types.iter().flat_map(IndexMap::keys).filter(|_| !predicted.is_empty()) {
        match settings.rename(from) {
            _ if !predicted.iter().any(|name| name.to_lowercase() == from.to_lowercase()) => {
                let theirs = list_names(sorted(predicted.iter().map(|name| name.as_str())));
                notices.warn(format!("entities.types renames {from:?}, which no pipeline gives; they give {theirs}"));
            }
            Some(to) if !gold.real().is_empty() && gold.find(to).is_none() => {
                let ours = list_names(gold.real());
                notices.warn(format!("entities.types renames {from:?} to {to:?}, which the data lacks; it has {ours}"));
            }
            Some(to) => notices.note(format!("predictions of the type {from:?} count as {to:?}")),
            None => notices.note(format!("predictions of the type {from:?} are left out")),
        }
    }
}

/// The data's type that a model's name most likely means.
fn counterpart<'a>(name: &str, gold: &'a [String]) -> Option<&'a String> {
    let letters = |name: &str| fold(name).replace(|c: char| !c.is_alphanumeric(), "");
    let own = letters(name);
    let spelt = |wanted: &str| gold.iter().find(|kind| letters(kind) == wanted);
    let synonym = || SYNONYMS.iter().find(|group| group.contains(&own.as_str()))?.iter().find_map(|word| spelt(word));
    let abbreviation = || {
        let abbreviates = |short: &str, long: &str| short.chars().count() >= 3 && long.starts_with(short);
        let mut all = gold.iter().filter(|kind| abbreviates(&own, &letters(kind)) || abbreviates(&letters(kind), &own));
        all.next().filter(|_| all.next().is_none())
    };
    let is_known = SYNONYMS.iter().any(|group| group.contains(&own.as_str()));
    spelt(&own).or_else(|| if is_known { synonym() } else { abbreviation() })
}

/// The config line and the flag that would match a model's `own` types to the data's.
fn advise(settings: &EntitySettings, own: &[String], gold: &Classes, none_match: bool) -> Option<String> {
    let is_stray = |name: &&str| settings.rename(name) == Some(*name) && gold.find(name).is_none();
    let strays = sorted(own.iter().map(String::as_str).filter(is_stray));
    let mut pairs: Vec<(&String, &String)> =
        strays.iter().filter_map(|name| Some((name, counterpart(name, gold.real())?))).collect();
    let lead = if pairs.is_empty() { "to rename its types, write pairs such as" } else { "if they mean the same, add" };
    if pairs.is_empty() {
        pairs.push((strays.first().filter(|_| none_match)?, gold.real().first()?));
    }
    let mut types = settings.types.clone().unwrap_or_default();
    types.extend(pairs.into_iter().map(|(from, to)| (from.clone(), Some(to.clone()))));
    let pair = |(from, to): (&String, &Option<String>)| format!("{from}={}", to.as_deref().unwrap_or_default());
    let flag = types.iter().map(pair).collect::<Vec<_>>().join(",");
    let quote = if flag.chars().all(|c| c.is_alphanumeric() || "=,-_.".contains(c)) { "" } else { "'" };
    let line = json!(EntitySettings { types: Some(types), ..settings.clone() });
    Some(format!("; {lead} \"entities\": {line} in the config, or pass --entity-types {quote}{flag}{quote}"))
}

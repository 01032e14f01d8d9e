//! Query parameters to checked values. The API and the pages share the names.

use std::str::FromStr;

use azimuth_core::{
    Outcome, Project,
    annotations::Action,
    engine::{Engine, Scope},
    entities::Trait,
    findings::LabelDoubts,
    query::{Filter, SortBy, View},
    tags::{Family, NO_TAG, Tag},
};
use azimuth_formats::{list_names, nearest};

use crate::{failure::Failure, location::Location, routes::FILTERS};

/// What comes before a metadata column's name in a parameter.
pub const METADATA_PREFIX: &str = "meta.";

type TagConditions = Vec<(Family, Vec<Option<Tag>>)>;

pub(crate) fn invalid(key: &str, value: &str, expected: impl std::fmt::Display) -> Failure {
    Failure::bad_request(format!("query parameter {key}={value}: expected {expected}"))
}

fn parsed<T: FromStr>(key: &str, value: &str, expected: &str) -> Result<T, Failure> {
    value.trim().parse().map_err(|_| invalid(key, value, expected))
}

/// The filter of some parameters, each of which must be a condition. Elsewhere, others are passed over.
pub fn strict_filter(view: &View, pairs: Vec<(String, String)>) -> Result<Filter, String> {
    let known = || FILTERS.split_whitespace().filter(|&key| key != "finding");
    for (key, value) in pairs.iter().filter(|(key, _)| !key.starts_with(METADATA_PREFIX)) {
        if !known().any(|known| known == key) {
            let hint = nearest(key, known()).map_or(format!("{METADATA_PREFIX}{key}"), str::to_owned);
            return Err(format!("{key:?} is no filter; did you mean {hint:?}?"));
        }
        if value.is_empty() {
            return Err(format!("the filter {key:?} has no value"));
        }
    }
    Location { path: String::new(), pairs }.filter(view).map_err(|failure| failure.detail)
}

impl Location {
    pub fn count(&self, key: &str) -> Result<Option<usize>, Failure> {
        self.get(key).map(|value| parsed(key, value, "a whole number, 0 or more")).transpose()
    }

    pub fn share(&self, key: &str) -> Result<Option<f64>, Failure> {
        let checked = |value: &str| {
            let number = value.trim().parse().ok().filter(|number| (0.0..=1.0).contains(number));
            number.ok_or_else(|| invalid(key, value, "a number from 0 to 1"))
        };
        self.get(key).map(checked).transpose()
    }

    fn tags(&self) -> Result<TagConditions, Failure> {
        let of_family = |family: Family| {
            let names = || list_names(family.tags().iter().map(|tag| tag.name()).chain([NO_TAG]));
            let tag = |name| match Tag::parse(name) {
                None if name != NO_TAG => Err(invalid(family.name(), name, format!("one of {}", names()))),
                tag => Ok(tag),
            };
            Ok((family, self.all(family.name()).map(tag).collect::<Result<_, _>>()?))
        };
        Family::ALL.into_iter().filter(|family| self.get(family.name()).is_some()).map(of_family).collect()
    }

    fn traits(&self, view: &View) -> Result<Vec<(Trait, Vec<usize>)>, Failure> {
        let of_trait = |by: Trait| {
            let values = by.values();
            let find = |name: &str| match view.lacks(by) {
                Some(reason) => Err(Failure::bad_request(format!("query parameter {}: {reason}", by.name()))),
                None => values.iter().position(|value| value.0 == name).ok_or_else(|| {
                    invalid(by.name(), name, format!("one of {}", list_names(values.iter().map(|value| value.0))))
                }),
            };
            Ok((by, self.all(by.name()).map(find).collect::<Result<_, _>>()?))
        };
        Trait::ALL.into_iter().filter(|by| self.get(by.name()).is_some()).map(of_trait).collect()
    }

    /// The split and pipeline as `without_postprocessing` and `use_bma` ask to see them.
    pub fn view<'a>(&self, engine: &'a Engine, scope: Scope) -> Result<View<'a>, Failure> {
        let view = View::new(engine, scope, self.switch("without_postprocessing", false)?)?;
        Ok(if self.switch("use_bma", false)? { view.averaged()? } else { view })
    }

    pub fn switch(&self, key: &str, default: bool) -> Result<bool, Failure> {
        self.get(key).map_or(Ok(default), |value| match value.to_ascii_lowercase().as_str() {
            "true" | "1" | "yes" | "on" => Ok(true),
            "false" | "0" | "no" | "off" => Ok(false),
            _ => Err(invalid(key, value, "true or false")),
        })
    }

    pub fn pipeline(&self, project: &Project) -> Result<Option<usize>, Failure> {
        match self.count("pipeline_index")? {
            Some(index) if index >= project.pipelines.len() => Err(invalid(
                "pipeline_index",
                &index.to_string(),
                format!("less than {}, the number of pipelines", project.pipelines.len()),
            )),
            index => Ok(index),
        }
    }

    pub fn order(&self, view: &View) -> Result<(SortBy, bool), Failure> {
        let name = self.get("sort").unwrap_or("index");
        let (_, by) = SortBy::NAMED.into_iter().find(|(known, _)| *known == name).ok_or_else(|| {
            invalid("sort", name, format!("one of {}", list_names(SortBy::NAMED.map(|(name, _)| name))))
        })?;
        if by == SortBy::Doubt {
            view.engine.result::<LabelDoubts>(view.scope)?;
        }
        Ok((by, self.switch("descending", false)?))
    }

    pub fn filter(&self, view: &View) -> Result<Filter, Failure> {
        let known = view.classes();
        let classes = |key: &str| {
            self.all(key)
                .map(|name| {
                    known.find(name).ok_or_else(|| invalid(key, name, format!("one of {}", list_names(known.names()))))
                })
                .collect::<Result<_, _>>()
        };
        let outcome = |name| {
            Outcome::ALL.into_iter().find(|outcome| outcome.name() == name).ok_or_else(|| {
                invalid("outcome", name, format!("one of {}", list_names(Outcome::ALL.map(Outcome::name))))
            })
        };
        let confidence = |key: &str| Ok::<_, Failure>(self.share(key)?.map(|share| share as f32));
        let action = |name| {
            Action::parse(name).ok_or_else(|| {
                invalid("data_action", name, format!("one of {}", list_names(Action::ALL.map(Action::name))))
            })
        };
        let pattern = |pattern| {
            Filter::compile(pattern)
                .map_err(|cause| invalid("regex", pattern, format!("a regular expression; {cause}")))
        };
        let index = |value| match parsed("indices", value, "a row index")? {
            index if index < view.split.rows() => Ok(index),
            _ => Err(Failure::not_found(format!("there is no row {value}; the split has {}", view.split.rows()))),
        };
        let mut metadata: Vec<(usize, Vec<String>)> = Vec::new();
        for (key, value) in &self.pairs {
            let Some(name) = key.strip_prefix(METADATA_PREFIX) else { continue };
            let column = view
                .split
                .metadata
                .iter()
                .position(|column| column.name == name)
                .ok_or_else(|| invalid(key, value, "a metadata column of this split"))?;
            match metadata.iter_mut().find(|(other, _)| *other == column) {
                Some((_, values)) => values.push(value.clone()),
                None => metadata.push((column, vec![value.clone()])),
            }
        }
        let filter = Filter {
            pattern: self.get("regex").map(pattern).transpose()?,
            tags: self.tags()?,
            actions: self.all("data_action").map(action).collect::<Result<_, _>>()?,
            labels: classes("label")?,
            predictions: classes("prediction")?,
            outcomes: self.all("outcome").map(outcome).collect::<Result<_, _>>()?,
            confidence_min: confidence("confidence_min")?,
            confidence_max: confidence("confidence_max")?,
            text: self.get("utterance").map(str::to_owned),
            metadata,
            truncated: self.switch("truncated", false)?,
            indices: self.all("indices").map(index).collect::<Result<_, _>>()?,
            masks: self.masks(view)?,
            traits: self.traits(view)?,
            forms: self.all("entity_text").map(str::to_owned).collect(),
        };
        view.check(&filter)?;
        Ok(filter)
    }
}

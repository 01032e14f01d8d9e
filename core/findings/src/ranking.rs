//! A view's findings in one list: sized, most important first, and with near-duplicates merged.

use super::{Basis, Finding, Kind, Search, behaviour, search::Bits, wording};
use crate::{
    analyses::behavioral::BehavioralTests,
    engine::{Scope, Unready},
    metrics::{Estimate, Rate},
    query::View,
    writing::{count, points},
};

/// Two findings are one when they share this much of their errors.
const SAME_ERRORS: f64 = 0.5;

/// How the share of right rows would change.
#[derive(Clone, Copy, Debug)]
pub struct Effect {
    /// The change.
    pub change: Estimate,
    /// When it would, as the end of a sentence.
    pub condition: &'static str,
}

/// A finding with what it means for one pipeline.
#[derive(Clone, Debug)]
pub struct Weighed {
    /// The finding.
    pub finding: Finding,
    /// How many of its rows have an error.
    pub errors: Option<usize>,
    /// Its effect on the accuracy; none for NER.
    pub effect: Option<Effect>,
    /// How important it is, against other findings.
    pub weight: f64,
}

impl Weighed {
    /// Its errors and its effect in a sentence, if it has either.
    pub fn size(&self) -> Option<String> {
        let errors =
            format!("It covers {}, {} with an error.", wording::rows(self.finding.rows.len()), count(self.errors?));
        let effect = self.effect.map(|Effect { change, condition }| {
            let [value, low, high] = [change.value, change.low, change.high].map(points);
            format!(" The share of right rows would move by {value} points (95% interval {low} to {high}) {condition}.")
        });
        Some(errors + &effect.unwrap_or_default())
    }
}

/// The findings so far.
#[derive(Clone, Debug, Default)]
pub struct Ranked {
    /// The most important first.
    pub findings: Vec<Weighed>,
    /// More may come.
    pub is_partial: bool,
}

impl View<'_> {
    /// `all` counts the errors of the whole split.
    fn weighed(&self, finding: Finding, all: Rate) -> Weighed {
        let decisions = self.decisions();
        let own = Rate::of(finding.rows.iter().map(|&row| decisions.has_error(row)));
        let left_out = |rate: Estimate| Effect {
            change: rate.minus(all.without(own).estimate()).times(own.rows as f64 / all.rows as f64),
            condition: "without these rows",
        };
        let effect = match finding.basis {
            Basis::MadeRight => {
                Some(Effect { change: Estimate::proportion(own.hits, all.rows), condition: "if these rows were right" })
            }
            _ if own.rows == 0 || own.rows == all.rows => None,
            Basis::LeftOut => Some(left_out(own.estimate())),
            Basis::Searched(rate) => Some(left_out(rate)),
            Basis::None => None,
        };
        let is_scored = self.has_outcomes() && own.rows > 0 && finding.narrowing.is_empty();
        Weighed {
            errors: is_scored.then_some(own.hits as usize),
            effect: effect.filter(|_| is_scored && self.split.labels().is_some()),
            weight: finding.weight,
            finding,
        }
    }

    /// The findings about this split, and about this pipeline's final answers for it.
    pub fn findings(&self) -> Result<Ranked, Unready> {
        let (engine, view) = (self.engine, View::new(self.engine, self.scope, false)?);
        let is_testing = matches!(engine.result::<BehavioralTests>(self.scope), Err(Unready::Pending));
        let (mut all, mut is_partial) = (behaviour::fragility(&view), is_testing);
        for scope in [Scope::of_data(self.scope.split)].into_iter().chain(self.scope.pipeline.map(|_| self.scope)) {
            let full = engine.result::<Search<true>>(scope);
            is_partial |= matches!(full, Err(Unready::Pending));
            all.extend_from_slice(&full.or_else(|unready| {
                if unready == Unready::Pending { engine.result::<Search<false>>(scope) } else { Err(unready) }
            })?);
        }
        all.sort_by(|a, b| b.weight.total_cmp(&a.weight));

        let (rows, decisions) = (view.split.rows(), view.decisions());
        let mut kept: Vec<(Finding, Option<Bits>)> = Vec::new();
        for finding in all {
            let explains_errors = [Kind::WeakSlice, Kind::ConfusedClasses, Kind::Shortcut].contains(&finding.kind)
                && finding.narrowing.is_empty();
            let errors = finding.rows.iter().copied().filter(|&row| decisions.has_error(row));
            let errors = explains_errors.then(|| Bits::of(rows, errors));
            let is_same = |(_, others): &&mut (Finding, Option<Bits>)| {
                let overlap = errors.as_ref().zip(others.as_ref()).map(|(errors, others)| errors.overlap(others));
                overlap.is_some_and(|(both, either)| f64::from(both) > SAME_ERRORS * f64::from(either))
            };
            match kept.iter_mut().find(is_same) {
                Some((first, _)) => {
                    // A shortcut, or a confusion of a weak class, says why its rows are weak, so it takes the slice's place.
                    let other = match (first.kind, finding.kind) {
                        (Kind::WeakSlice, Kind::Shortcut | Kind::ConfusedClasses)
                            if finding.kind == Kind::Shortcut || is_of_a_label(first) =>
                        {
                            std::mem::replace(first, Finding { weight: first.weight, ..finding })
                        }
                        _ => finding,
                    };
                    first.evidence.push(format!("Mostly the same errors: {}.", other.title));
                    first.evidence.extend((other.kind == Kind::ConfusedClasses).then_some(other.advice));
                }
                None => kept.push((finding, errors)),
            }
        }
        let all = Rate::of((0..rows).map(|row| decisions.has_error(row)));
        Ok(Ranked { findings: kept.into_iter().map(|(finding, _)| view.weighed(finding, all)).collect(), is_partial })
    }

    /// The finding with this id.
    pub fn finding(&self, id: &str) -> Result<Finding, Unready> {
        let Ranked { findings, is_partial } = self.findings()?;
        let gone = Unready::Absent(
            "there is no such finding for this split and pipeline; a change of the config or the data can remove one"
                .into(),
        );
        let found = findings.into_iter().map(|weighed| weighed.finding).find(|finding| finding.id == id);
        found.ok_or(if is_partial { Unready::Pending } else { gone })
    }
}

fn is_of_a_label(slice: &Finding) -> bool {
    let conditions = slice.fields.get("conditions").and_then(|conditions| conditions.as_array());
    conditions.is_some_and(|all| all.iter().all(|condition| condition["kind"] == "label"))
}

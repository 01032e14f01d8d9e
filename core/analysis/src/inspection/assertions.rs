//! What must hold inside a model, on one pass or on many.

use azimuth_domain::writing::{count, counted, percent};
use azimuth_project::config::{Assertion, Bound, Bounded, InspectorSettings};
use indexmap::IndexMap;
use serde::Serialize;

use super::{Breach, Call, Pass, Statistics, brief, parent_of};

/// Each assertion with its name, the likeliest causes first.
const ALL: [(Assertion, &str); 7] = [
    (Assertion::Nan, "nan"),
    (Assertion::Inf, "inf"),
    (Assertion::Bounds, "bounds"),
    (Assertion::Dead, "dead"),
    (Assertion::Saturated, "saturated"),
    (Assertion::Exploding, "exploding"),
    (Assertion::Vanishing, "vanishing"),
];
/// A GELU never quite reaches zero.
const NEAR_ZERO: f32 = 1e-4;
const NEAR_LIMIT: f32 = 1e-3;

/// How one assertion came out.
#[derive(Clone, Debug, Serialize)]
pub struct Verdict {
    /// Its name.
    pub assertion: String,
    /// What it asks, as a sentence.
    pub rule: String,
    /// Whether the model has anything for it to check.
    pub applies: bool,
    /// Where it first does not hold.
    pub breach: Option<Breach>,
    /// The rows on which it does not hold.
    #[serde(skip)]
    pub rows: Vec<usize>,
}

/// The assertions, and what the passes so far have shown.
pub struct Assertions<'a> {
    settings: &'a InspectorSettings,
    verdicts: IndexMap<String, Verdict>,
    /// For each activation, the assertion that is about it, and which of its units have been seen to work.
    working: IndexMap<String, (Assertion, Vec<bool>)>,
    /// The bounds that have matched a module.
    matched: Vec<bool>,
}

/// A tensor that is checked: its module, what it is in words, which kind, and its statistics.
type Checked<'a> = (&'a str, String, Bounded, Statistics);

fn matches(pattern: &str, name: &str) -> bool {
    let Some((head, tail)) = pattern.split_once('*') else { return pattern == name };
    let (middle, tail) = tail.rsplit_once('*').unwrap_or(("", tail));
    let between = name.strip_prefix(head).and_then(|rest| rest.strip_suffix(tail));
    between.and_then(|rest| middle.split('*').try_fold(rest, |rest, piece| Some(rest.split_once(piece)?.1))).is_some()
}

/// Outputs in the order of the pass, then parameters, then gradients in the order of the way back.
fn tensors_of(pass: &Pass) -> Vec<Checked<'_>> {
    let calls = || pass.recording.calls.iter().zip(&pass.statistics);
    let parameters = || {
        pass.recording
            .parameters
            .iter()
            .map(|own| (parent_of(&own.name), own.name.rsplit('.').next().unwrap_or_default(), own))
    };
    let outputs =
        calls().map(|(call, (output, _))| (call.name.as_str(), "its output".into(), Bounded::Output, *output));
    let weights = parameters().map(|(module, name, own)| (module, format!("its {name}"), Bounded::Weights, own.values));
    let gradients = calls()
        .rev()
        .filter_map(|(call, (_, own))| Some((call.name.as_str(), "its gradient".into(), Bounded::Gradient, (*own)?)));
    outputs.chain(weights).chain(gradients).collect()
}

/// Whether an output shows a unit at work.
type IsWorking = fn(f32) -> bool;

/// The assertion about an activation's units, and its test.
fn idleness(call: &Call) -> Option<(Assertion, IsWorking)> {
    let kind = call.kind.to_lowercase();
    match kind.as_str() {
        "tanh" => Some((Assertion::Saturated, |value| 1.0 - value.abs() > NEAR_LIMIT || value.is_nan())),
        "sigmoid" => Some((Assertion::Saturated, |value| value.min(1.0 - value) > NEAR_LIMIT || value.is_nan())),
        _ if ["relu", "gelu", "silu"].iter().any(|name| kind.contains(name)) => {
            Some((Assertion::Dead, |value| value.abs() > NEAR_ZERO || value.is_nan()))
        }
        _ => None,
    }
}

impl<'a> Assertions<'a> {
    /// Those that the settings ask for, with nothing checked yet.
    pub fn new(settings: &'a InspectorSettings) -> Self {
        let share = percent(settings.idle_share);
        let rule = |assertion| match assertion {
            Assertion::Nan => "No output, parameter or gradient is NaN.".into(),
            Assertion::Inf => "No output, parameter or gradient is infinite.".into(),
            Assertion::Bounds => "The bounds in the config hold.".into(),
            Assertion::Dead => format!("At most {share} of a ReLU's or GELU's units are always zero."),
            Assertion::Saturated => format!("At most {share} of a tanh's or sigmoid's units are always at a limit."),
            Assertion::Exploding => format!("No gradient is over {:e} times that at the output.", settings.exploding),
            Assertion::Vanishing => format!("No gradient is under {:e} times that at the output.", settings.vanishing),
        };
        let wanted = ALL.into_iter().filter(|(assertion, _)| !settings.skip.contains(assertion));
        let verdicts =
            wanted.map(|(assertion, name)| (name.into(), Verdict::unchecked(name, rule(assertion)))).collect();
        Self { settings, verdicts, working: IndexMap::new(), matched: vec![false; settings.bounds.len()] }
    }

    /// Notes one check of an assertion, with the module that breaks it and how.
    fn note(&mut self, assertion: Assertion, row: Option<usize>, breach: Option<(&str, String)>) {
        let name = ALL.iter().find(|(own, _)| *own == assertion).map_or("", |(_, name)| name);
        if let Some(verdict) = self.verdicts.get_mut(name) {
            verdict.applies = true;
            if let Some((module, message)) = breach {
                verdict.breach.get_or_insert(Breach { assertion: name.into(), module: module.into(), message });
                verdict.rows.extend(row);
            }
        }
    }

    /// Checks a pass.
    pub fn add(&mut self, pass: &Pass, row: Option<usize>) {
        let (mut tensors, settings) = (tensors_of(pass), self.settings);
        let gradients = || tensors.iter().filter(|own| own.2 == Bounded::Gradient && own.3.is_finite());
        if let Some(start) = gradients().next().map(|own| own.3.largest()).filter(|largest| *largest > 0.0) {
            let first = |is_out: &dyn Fn(f64) -> bool| {
                let (module, .., found) = gradients().find(|own| is_out(own.3.largest() / start))?;
                Some((
                    *module,
                    format!("its gradient reaches {}, against {} at the output", brief(found.largest()), brief(start)),
                ))
            };
            self.note(Assertion::Exploding, row, first(&|ratio| ratio > settings.exploding));
            self.note(Assertion::Vanishing, row, first(&|ratio| ratio < settings.vanishing));
        }
        if !settings.bounds.is_empty() {
            let breach = self.first_out_of_bounds(pass, &tensors);
            self.note(Assertion::Bounds, row, breach);
        }
        let of_parameters = pass.recording.parameters.iter().filter_map(|own| Some((own, own.gradient?)));
        tensors.extend(of_parameters.map(|(own, found)| {
            (parent_of(&own.name), format!("the gradient of {}", own.name), Bounded::Weights, found)
        }));
        type Counter = fn(&Statistics) -> usize;
        let counters: [(_, Counter, _); 2] =
            [(Assertion::Nan, |own| own.nan, "NaN"), (Assertion::Inf, |own| own.inf, "infinite")];
        for (assertion, counter, word) in counters {
            let mut found = tensors.iter().filter(|own| counter(&own.3) > 0);
            let breach = found.next().map(|(module, what, _, first)| {
                let cause = found.find(|own| own.0 == *module && own.2 == Bounded::Weights);
                let cause = cause.map(|(_, what, _, own)| format!(", and {what} has {}", count(counter(own))));
                let values = counted(counter(first), &format!("{word} value"), &format!("{word} values"));
                (*module, format!("{what} has {values}{}", cause.unwrap_or_default()))
            });
            self.note(assertion, row, breach);
        }
        self.add_units(pass);
        for name in &pass.recording.checked {
            let rule = if name == "zeroed" {
                "Gradients are zeroed before the backward pass."
            } else {
                "An assertion of your own."
            };
            let breach = pass.recording.breaches.iter().find(|breach| breach.assertion == *name).cloned();
            self.verdicts.insert(
                format!("own {name}"),
                Verdict { applies: true, breach, ..Verdict::unchecked(name, rule.into()) },
            );
        }
    }

    fn first_out_of_bounds<'p>(&mut self, pass: &'p Pass, tensors: &[Checked<'p>]) -> Option<(&'p str, String)> {
        // A module that only holds others has the output of the last of them.
        let holders = pass
            .graph
            .all()
            .filter(|module| module.kind.is_empty())
            .filter_map(|module| Some((module, pass.statistics[module.call?])));
        let of_holders = holders.flat_map(|(module, (output, gradient))| {
            let own = [("its output", Bounded::Output, Some(output)), ("its gradient", Bounded::Gradient, gradient)];
            own.into_iter().filter_map(|(what, of, found)| Some((module.name.as_str(), what.to_owned(), of, found?)))
        });
        let mut first = None;
        for (module, what, kind, found) in tensors.iter().cloned().chain(of_holders) {
            let applies = |(_, bound): &(usize, &Bound)| bound.of == kind && matches(&bound.module, module);
            for (index, bound) in self.settings.bounds.iter().enumerate().filter(applies) {
                self.matched[index] = true;
                let low = bound
                    .min
                    .filter(|min| found.min < *min)
                    .map(|min| format!("falls to {}, under {min}", brief(found.min)));
                let high = bound
                    .max
                    .filter(|max| found.max > *max)
                    .map(|max| format!("rises to {}, over {max}", brief(found.max)));
                let unbounded = (!found.is_finite()).then(|| "is not finite".to_owned());
                first = first.or(unbounded.or(high).or(low).map(|how| (module, format!("{what} {how}"))));
            }
        }
        first
    }

    fn add_units(&mut self, pass: &Pass) {
        for call in &pass.recording.calls {
            let units = call.output.shape.last().copied().unwrap_or(0);
            // One unit is a model's final probability, which may well be sure.
            let Some((assertion, works)) = idleness(call).filter(|_| units > 1) else { continue };
            let (_, working) = self.working.entry(call.name.clone()).or_insert_with(|| (assertion, vec![false; units]));
            for values in call.output.numbers.chunks(units) {
                working.iter_mut().zip(values).for_each(|(working, &value)| *working |= works(value));
            }
        }
    }

    /// How each came out. A unit is dead or saturated if it was so in every pass.
    pub fn verdicts(mut self) -> Vec<Verdict> {
        for (module, (assertion, working)) in std::mem::take(&mut self.working) {
            let idle = working.iter().filter(|works| !**works).count();
            let word = if assertion == Assertion::Dead { "zero" } else { "at a limit" };
            let message = format!("{} of its {} units are always {word}", count(idle), count(working.len()));
            self.note(
                assertion,
                None,
                (idle as f64 > self.settings.idle_share * working.len() as f64).then_some((&module, message)),
            );
        }
        // A bound with a misspelt name would otherwise hold for ever.
        if let Some(index) = self.matched.iter().position(|matched| !matched) {
            let module = self.settings.bounds[index].module.clone();
            self.note(
                Assertion::Bounds,
                None,
                Some((&module, "no module of this name has what the bound limits".into())),
            );
        }
        self.verdicts.into_values().collect()
    }
}

impl Verdict {
    fn unchecked(name: &str, rule: String) -> Self {
        Self { assertion: name.into(), rule, applies: false, breach: None, rows: Vec::new() }
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng, seq::IndexedRandom};

    use super::*;

    #[test]
    fn a_star_matches_as_a_regular_expression_would() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(10);
        for _ in 0..500 {
            let mut word = |letters: &[&str]| {
                (0..random.random_range(0..6)).filter_map(|_| letters.choose(&mut random).copied()).collect::<String>()
            };
            let (pattern, name) = (word(&["a", ".", "*"]), word(&["a", ".", "b"]));
            let expression =
                regex::Regex::new(&format!("^{}$", pattern.replace('.', r"\.").replace('*', ".*"))).unwrap();
            assert_eq!(matches(&pattern, &name), expression.is_match(&name), "{pattern} on {name}");
        }
    }
}

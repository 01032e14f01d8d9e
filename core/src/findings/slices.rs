//! Weak slices, and slices on which a pipeline loses to the first one.

use std::collections::HashSet;

use serde_json::{Value, json};

use super::{
    Basis, FALSE_ALARMS, Finding, Kind, Sources,
    features::Feature,
    search::{Bits, Found, search},
    wording::{after_search, quoted, rows, with_interval},
};
use crate::{
    metrics::Paired,
    query::{Selection, Shift, View},
    writing::{count, percent},
};

/// A weak slice counts for more than its errors alone, as it says where they come from.
const PRIORITY: f64 = 2.0;

/// The first row of each text and label. A text that is repeated is no further evidence.
pub fn distinct_rows(view: &View) -> Vec<usize> {
    let (split, mut seen) = (view.split, HashSet::new());
    (0..split.rows())
        .filter(|&row| seen.insert((split.texts.get(row), split.labels().map(|labels| labels[row]))))
        .collect()
}

struct Searcher<'a> {
    sources: &'a Sources<'a>,
    features: Vec<Feature>,
    distinct: Vec<usize>,
}

pub fn find(sources: &Sources) -> Vec<Finding> {
    let view = &sources.view;
    if !view.has_outcomes() {
        return Vec::new();
    }
    let searcher = Searcher { sources, features: sources.features(), distinct: distinct_rows(view) };
    let first = view.engine.project.pipelines.iter().position(|pipeline| pipeline.covers(view.scope.split));
    let baseline = first.filter(|_| first != view.scope.pipeline).and_then(|first| view.of_pipeline(first).ok());
    searcher.weak().into_iter().chain(baseline.iter().flat_map(|baseline| searcher.worse_than(baseline))).collect()
}

impl Searcher<'_> {
    fn search(&self, counts: &dyn Fn(usize) -> bool, happens: &dyn Fn(usize) -> bool) -> Vec<Found> {
        let size = self.sources.view.split.rows();
        let sets: Vec<_> = self.features.iter().map(|feature| (feature.source, &feature.rows)).collect();
        let population = Bits::of(size, self.distinct.iter().copied().filter(|&row| counts(row)));
        search(&sets, &population, &Bits::of(size, (0..size).filter(|&row| happens(row))))
    }

    /// A finding whose title goes on after its rows are named. The rows where `happens` come first.
    fn finding(&self, kind: Kind, found: &Found, predicate: String, happens: &dyn Fn(usize) -> bool) -> Finding {
        let parts = || found.parts.iter().map(|&part| &self.features[part]);
        let subject = parts().map(|part| part.phrase.as_str()).collect::<Vec<_>>().join(" and ");
        let conditions: Value = parts().map(|part| part.condition.clone()).collect();
        let mut rows: Vec<usize> = found.rows.rows().collect();
        rows.sort_by_key(|&row| !happens(row));
        Finding::new(
            kind,
            &conditions.to_string(),
            self.sources.view.scope,
            format!("Rows {subject} {predicate}"),
            rows,
        )
        .with("conditions", conditions)
    }

    fn weak(&self) -> Vec<Finding> {
        let view = &self.sources.view;
        let is_wrong = |row: usize| view.decisions().has_error(row);
        let describe = |found: Found| {
            let Found { inside, outside, corrected, .. } = found;
            let rate = match inside.share() - corrected.value {
                ..0.02 => format!("{} of the time", percent(inside.share())),
                _ => format!(
                    "{} of the time (likely {:.0}% on new rows)",
                    percent(inside.share()),
                    corrected.value * 100.0
                ),
            };
            let predicate = format!("fail {rate}, against {} for the rest", percent(outside.share()));
            let finding = self.finding(Kind::WeakSlice, &found, predicate, &is_wrong);
            let repeats = if finding.rows.len() as u64 > inside.rows { ", counting a repeated text once" } else { "" };
            let evidence = [
                format!(
                    "{} of {} are wrong, or {}{repeats}.",
                    count(inside.hits as usize),
                    rows(inside.rows as usize),
                    percent(inside.share())
                ),
                format!(
                    "A search favours unlucky slices. Allowing for that, the error rate is {}.",
                    with_interval(corrected)
                ),
                after_search(found.p, found.tested, "slices"),
            ];
            let weight = PRIORITY * self.sources.share(finding.rows.len()) * (corrected.value - outside.share());
            finding
                .because(evidence)
                .advising("Read the errors. If their labels hold, add training rows like them, and guard the slice with azimuth check.")
                .weighing(weight, Basis::Searched(corrected))
                .with("error_rate", json!(corrected))
                .with("p_value", found.p.into())
        };
        self.search(&|_| true, &is_wrong).into_iter().map(describe).collect()
    }

    /// Among the rows that only one of the two gets right, the slices where that is more often the baseline.
    fn worse_than(&self, baseline: &View) -> Vec<Finding> {
        let view = &self.sources.view;
        let is_broken = |row: usize| view.has_shifted(baseline, Shift::Broken, row);
        let name = baseline.pipeline().map_or("", |pipeline| &pipeline.config.name);
        let describe = |found: Found| {
            let counts: Paired = Selection { view, rows: found.rows.rows().collect() }.paired_with(baseline);
            let predicate = format!(
                "got worse than in {}: {} broken, {} fixed",
                quoted(name),
                count(counts.broken as usize),
                count(counts.fixed as usize)
            );
            let evidence = [
                format!(
                    "Where only one of the two is right, this pipeline is the wrong one in {} of these rows, allowing for the search, and in {} of the others.",
                    with_interval(found.corrected),
                    percent(found.outside.share())
                ),
                after_search(found.p, found.tested, "slices"),
            ];
            let net_loss = (2.0 * found.corrected.value - 1.0).max(0.0)
                * self.sources.share((counts.broken + counts.fixed) as usize);
            (counts.broken > counts.fixed && counts.p_value() < FALSE_ALARMS).then(|| {
                self.finding(Kind::Regression, &found, predicate, &is_broken)
                    .because(evidence)
                    .advising("Read the broken rows before this pipeline replaces the other.")
                    .weighing(PRIORITY * net_loss, Basis::None)
                    .with("baseline", name.into())
            })
        };
        let differs = |row: usize| is_broken(row) || view.has_shifted(baseline, Shift::Fixed, row);
        self.search(&differs, &is_broken).into_iter().filter_map(describe).collect()
    }
}

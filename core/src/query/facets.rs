//! How many rows each choice in a filter would give.

use std::collections::{HashMap, HashSet};

use azimuth_postprocessing::Outcome;

use super::{Filter, OutcomeCounts, View};
use crate::{decisions::Decision, entities::Trait, metrics::Estimate};

/// A metadata column with more distinct values than this is not offered as a list of choices.
const MOST_METADATA_VALUES: usize = 50;

/// One choice in a filter.
#[derive(Clone, Debug, PartialEq)]
pub struct FacetValue<T> {
    /// The label, prediction, outcome or metadata value.
    pub value: T,
    /// The rows that choosing it alone gives, under the filter's other conditions.
    pub rows: usize,
    /// How the matching decisions turned out.
    pub outcomes: OutcomeCounts,
}

/// The rows that share one metadata value.
#[derive(Clone, Debug)]
pub struct Group<'a> {
    /// The column's name.
    pub column: &'a str,
    /// The value.
    pub value: &'a str,
    /// How many rows have it.
    pub rows: usize,
    /// The share of them without any error.
    pub right: Estimate,
}

impl View<'_> {
    /// Every group of every column of categories, by the top of its interval, lowest first.
    pub fn metadata_groups(&self) -> Vec<Group<'_>> {
        let errors = Filter {
            outcomes: Outcome::ALL.into_iter().filter(|outcome| !outcome.is_correct()).collect(),
            ..Filter::default()
        };
        let mut groups = Vec::new();
        for (index, column) in self.split.metadata.iter().enumerate() {
            let Some((all, wrong)) =
                self.metadata_facet(&Filter::default(), index).zip(self.metadata_facet(&errors, index))
            else {
                continue;
            };
            for FacetValue { value, rows, .. } in all {
                let right = rows - wrong.iter().find(|count| count.value == value).map_or(0, |count| count.rows);
                groups.push(Group {
                    column: &column.name,
                    value,
                    rows,
                    right: Estimate::proportion(right as u64, rows as u64),
                });
            }
        }
        groups.sort_by(|a, b| a.right.high.total_cmp(&b.right.high));
        groups
    }

    /// Counts by some part of each decision. `others` is the filter without its condition on that part.
    fn count_decisions(
        &self,
        others: &Filter,
        values: usize,
        part: impl Fn(usize, &Decision) -> Option<usize>,
    ) -> Vec<FacetValue<usize>> {
        let mut counts: Vec<_> =
            (0..values).map(|value| FacetValue { value, rows: 0, outcomes: OutcomeCounts::default() }).collect();
        let mut last_row = vec![None; values];
        let others = &self.applicable(others);
        for row in self.select(others).rows {
            let admitted = self.decisions().of_row(row).iter().filter(|decision| self.admits(others, row, decision));
            for (value, decision) in admitted.filter_map(|decision| Some((part(row, decision)?, decision))) {
                counts[value].rows += usize::from(last_row[value].replace(row) != Some(row));
                counts[value].outcomes.add(decision.outcome(self.classes()));
            }
        }
        counts
    }

    fn count_classes(&self, others: &Filter, part: fn(&Decision) -> Option<u32>) -> Vec<FacetValue<u32>> {
        let counts = self.count_decisions(others, self.classes().names().len(), |_, decision| {
            part(decision).map(|class| class as usize)
        });
        let mut counts: Vec<_> = counts
            .into_iter()
            .map(|count| FacetValue { value: count.value as u32, rows: count.rows, outcomes: count.outcomes })
            .collect();
        counts.sort_by_key(|count| std::cmp::Reverse(count.rows));
        counts
    }

    /// Every class as a label, the most frequent first.
    pub fn label_facet(&self, filter: &Filter) -> Vec<FacetValue<u32>> {
        self.count_classes(&Filter { labels: Vec::new(), ..filter.clone() }, |decision| decision.label)
    }

    /// Every class as a prediction, the most frequent first.
    pub fn prediction_facet(&self, filter: &Filter) -> Vec<FacetValue<u32>> {
        self.count_classes(&Filter { predictions: Vec::new(), ..filter.clone() }, |decision| decision.prediction)
    }

    /// The four outcomes, from best to worst.
    pub fn outcome_facet(&self, filter: &Filter) -> Vec<FacetValue<Outcome>> {
        let others = Filter { outcomes: Vec::new(), ..filter.clone() };
        let counts = self.count_decisions(&others, Outcome::ALL.len(), |_, decision| {
            decision.outcome(self.classes()).map(|outcome| outcome as usize)
        });
        counts
            .into_iter()
            .map(|count| FacetValue { value: Outcome::ALL[count.value], rows: count.rows, outcomes: count.outcomes })
            .collect()
    }

    /// Every value of a trait of entities, by its name.
    pub fn trait_facet(&self, filter: &Filter, by: Trait) -> Vec<FacetValue<&'static str>> {
        let (mut others, values) = (filter.clone(), by.values());
        others.traits.retain(|(filtered, _)| *filtered != by);
        let counts = self.count_decisions(&others, values.len(), |row, decision| self.trait_of(by, row, decision));
        counts
            .into_iter()
            .map(|count| FacetValue { value: values[count.value].0, rows: count.rows, outcomes: count.outcomes })
            .collect()
    }

    /// A metadata column's values, the most frequent first; `None` if it is not a column of categories.
    pub fn metadata_facet(&self, filter: &Filter, column: usize) -> Option<Vec<FacetValue<&str>>> {
        let values = &self.split.metadata[column].values;
        let blank = |value| (value, FacetValue { value, rows: 0, outcomes: OutcomeCounts::default() });
        let mut counts: HashMap<&str, FacetValue<&str>> = self.categories(column)?.into_iter().map(blank).collect();
        let mut others = filter.clone();
        others.metadata.retain(|(filtered, _)| *filtered != column);
        for row in self.select(&others).rows {
            let count = counts.get_mut(values.get(row))?;
            count.rows += 1;
            self.decisions()
                .of_row(row)
                .iter()
                .for_each(|decision| count.outcomes.add(decision.outcome(self.classes())));
        }
        let mut counts: Vec<_> = counts.into_values().collect();
        counts.sort_by_key(|count| (std::cmp::Reverse(count.rows), count.value));
        Some(counts)
    }

    /// A metadata column's distinct values, if they are several but few.
    fn categories(&self, column: usize) -> Option<HashSet<&str>> {
        let (values, mut distinct) = (&self.split.metadata[column].values, HashSet::new());
        let most = MOST_METADATA_VALUES.min(values.len() / 2);
        let is_few = values.iter().all(|value| !distinct.insert(value) || distinct.len() <= most);
        (is_few && distinct.len() > 1).then_some(distinct)
    }

    /// The indices of the metadata columns that hold categories.
    pub fn category_columns(&self) -> impl Iterator<Item = usize> {
        (0..self.split.metadata.len()).filter(|&column| self.categories(column).is_some())
    }
}

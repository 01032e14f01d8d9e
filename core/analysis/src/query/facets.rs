//! How many rows each choice in a filter would give.

use azimuth_postprocessing::Outcome;

use super::{Filter, OutcomeCounts, View};
use crate::{decisions::Decision, entities::Trait, metrics::Estimate};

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

/// The rows and decisions so far that have one value.
#[derive(Clone, Copy, Default)]
struct Count {
    rows: usize,
    outcomes: OutcomeCounts,
    last_row: Option<usize>,
}

impl Count {
    #[inline]
    fn add(&mut self, row: usize, outcome: Option<Outcome>) {
        self.rows += usize::from(self.last_row.replace(row) != Some(row));
        self.outcomes.add(outcome);
    }
}

impl View<'_> {
    /// `add` adds a row to the counts of its values.
    fn count_by(
        &self,
        filter: &Filter,
        values: usize,
        add: impl Fn(&mut [Count], usize, &[Decision]) + Sync,
    ) -> Vec<FacetValue<usize>> {
        let merge = |counts: &mut Vec<Count>, later: Vec<Count>| {
            for (count, more) in counts.iter_mut().zip(later) {
                count.rows += more.rows;
                count.outcomes.merge(more.outcomes);
            }
        };
        let counts = self.tally(
            &self.selected_rows(filter),
            vec![Count::default(); values],
            |counts, row, decisions| add(counts, row, decisions),
            merge,
        );
        counts
            .into_iter()
            .enumerate()
            .map(|(value, Count { rows, outcomes, .. })| FacetValue { value, rows, outcomes })
            .collect()
    }
    /// Every group of every column of categories, by the top of its interval, lowest first.
    pub fn metadata_groups(&self) -> Vec<Group<'_>> {
        let (mut groups, decisions) = (Vec::new(), self.decisions());
        for (index, column) in self.split.metadata.iter().enumerate() {
            let Some(categories) = self.split.categories(index) else { continue };
            let mut counts: Vec<_> = categories.values.iter().map(|value| (value, 0, 0)).collect();
            for (row, &category) in categories.of_rows.iter().enumerate() {
                let (_, rows, right) = &mut counts[usize::from(category)];
                *rows += 1;
                *right += u64::from(!decisions.has_error(row));
            }
            counts.sort_by_key(|&(value, rows, _)| (std::cmp::Reverse(rows), value));
            groups.extend(counts.into_iter().map(|(value, rows, right)| Group {
                column: &column.name,
                value,
                rows,
                right: Estimate::proportion(right, rows as u64),
            }));
        }
        groups.sort_by(|a, b| a.right.high.total_cmp(&b.right.high));
        groups
    }

    /// Counts by some part of each decision. `others` is the filter without its condition on that part.
    fn count_decisions(
        &self,
        others: &Filter,
        values: usize,
        part: impl Fn(usize, &Decision) -> Option<usize> + Sync,
    ) -> Vec<FacetValue<usize>> {
        let others = &self.applicable(others);
        let (admits, classes) = (self.admission(others), self.classes());
        self.count_by(others, values, |counts, row, decisions| {
            // A row's only decision is the one that it was selected for.
            for decision in decisions.iter().filter(|decision| decisions.len() == 1 || admits(row, decision)) {
                part(row, decision).into_iter().for_each(|value| counts[value].add(row, decision.outcome(classes)));
            }
        })
    }

    fn count_classes(&self, others: &Filter, part: impl Fn(&Decision) -> Option<u32> + Sync) -> Vec<FacetValue<u32>> {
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
        let (categories, classes, mut others) = (self.split.categories(column)?, self.classes(), filter.clone());
        others.metadata.retain(|(filtered, _)| *filtered != column);
        let counts = self.count_by(&others, categories.values.len(), |counts, row, decisions| {
            let count = &mut counts[usize::from(categories.of_rows[row])];
            count.add(row, None);
            decisions.iter().for_each(|decision| count.outcomes.add(decision.outcome(classes)));
        });
        let named = |count: FacetValue<usize>| FacetValue {
            value: categories.values.get(count.value),
            rows: count.rows,
            outcomes: count.outcomes,
        };
        let mut counts: Vec<_> = counts.into_iter().map(named).collect();
        counts.sort_by_key(|count| (std::cmp::Reverse(count.rows), count.value));
        Some(counts)
    }

    /// The indices of the metadata columns that hold categories.
    pub fn category_columns(&self) -> impl Iterator<Item = usize> {
        (0..self.split.metadata.len()).filter(|&column| self.split.categories(column).is_some())
    }
}

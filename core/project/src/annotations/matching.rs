//! Which row of a data set an earlier edit was about, after the rows may have changed.

use std::collections::{BTreeMap, HashMap};

use azimuth_domain::Key;

use super::{
    Action, Change,
    edits::Edit,
    keys::{RowKey, RowKeys, Surroundings},
};

/// A text and how many rows had it. Places among copies can be compared only while that number stays the same.
type Group = (Key, Option<u32>);

fn group_of(key: &RowKey) -> Group {
    (key.text, key.surroundings.map(|around| around.copies))
}

/// Finds the rows of one data set's edits.
pub struct Matcher<'a> {
    keys: &'a RowKeys,
    /// The places, in order, of the copies whose last action is `remove`.
    removals: HashMap<Group, Vec<u32>>,
}

impl<'a> Matcher<'a> {
    /// The edits come oldest first.
    pub fn new(keys: &'a RowKeys, edits: &[Edit]) -> Self {
        let mut actions: BTreeMap<(Group, u32), Action> = BTreeMap::new();
        for edit in edits {
            if let Change::Action(action) = edit.change {
                actions.insert((group_of(&edit.key), edit.key.copy), action);
            }
        }
        let mut removals: HashMap<Group, Vec<u32>> = HashMap::new();
        for ((group, copy), action) in actions {
            if action == Action::Remove {
                removals.entry(group).or_default().push(copy);
            }
        }
        Self { keys, removals }
    }

    fn removals_beside(&self, key: &RowKey) -> &[u32] {
        self.removals.get(&group_of(key)).map(Vec::as_slice).unwrap_or_default()
    }

    /// Such a row is likely to be gone, and its marks do the most harm on another, so it needs more evidence.
    pub fn was_to_be_removed(&self, key: &RowKey) -> bool {
        self.removals_beside(key).binary_search(&key.copy).is_ok()
    }

    /// The row, even if its text has been corrected.
    pub fn find(&self, key: &RowKey) -> Option<usize> {
        let Some(id) = self.keys.id_of(key) else { return self.find_by_text(key) };
        let row = self.keys.row_of(id);
        let Some(around) = key.surroundings else { return row };
        if self.keys.ids_count_the_rows() {
            return self.find_by_text(key).or_else(|| row.filter(|&row| self.is_corrected(row, key, around)));
        }
        let has_its_text = row.is_some_and(|row| self.keys.text(row) == key.text);
        if has_its_text || self.keys.ids_are_named {
            return row;
        }
        // Nobody vouches for a column that was only recognised, so the text counts for more where the two disagree.
        match row {
            None => self.find_by_text(key),
            Some(_) if around.copies == 1 && !self.keys.copies(key.text).is_empty() => self.find_by_text(key),
            Some(row) if self.was_to_be_removed(key) && !self.has_both_neighbours(row, around) => None,
            Some(row) => Some(row),
        }
    }

    /// The row, only if it still has its text. This is for edits that may be about other data.
    pub fn find_unchanged(&self, key: &RowKey) -> Option<usize> {
        self.find(key).filter(|&row| self.keys.text(row) == key.text)
    }

    fn has_both_neighbours(&self, row: usize, around: Surroundings) -> bool {
        self.keys.neighbours(row) == [around.previous, around.next]
    }

    /// Whether the row at a marked row's position is that row with a new text, and not one that moved up.
    fn is_corrected(&self, row: usize, key: &RowKey, around: Surroundings) -> bool {
        let is_a_former_neighbour = [around.previous, around.next].contains(&self.keys.wording(row));
        if is_a_former_neighbour || self.keys.text(row) == key.text {
            return false;
        }
        if self.keys.ids_are_named && !self.was_to_be_removed(key) {
            let [previous, next] = self.keys.neighbours(row);
            return previous == around.previous || next == around.next;
        }
        self.has_both_neighbours(row, around)
    }

    fn find_by_text(&self, key: &RowKey) -> Option<usize> {
        let copies = self.keys.copies(key.text);
        let in_its_place = copies.get(key.copy as usize).copied();
        let Some(around) = key.surroundings else { return in_its_place };
        if copies.len() < around.copies as usize {
            return self.find_among_fewer(key, around, copies);
        }
        let row = self.find_twin(key, around).or(in_its_place)?;
        // The row may have been removed, and another copy added since.
        let needs_evidence = around.copies > 1 && self.was_to_be_removed(key);
        let has_evidence = self.keys.cells(row) == around.cells || self.has_both_neighbours(row, around);
        (!needs_evidence || has_evidence).then_some(row)
    }

    /// Some of the rows with this text are gone, and the marks of those must not pass to the ones that stayed.
    fn find_among_fewer(&self, key: &RowKey, around: Surroundings, copies: &[usize]) -> Option<usize> {
        if self.was_to_be_removed(key) {
            return None;
        }
        let place = key.copy as usize;
        let gone = around.copies as usize - copies.len();
        let removals = self.removals_beside(key);
        if gone == removals.len() {
            let removed_before = removals.partition_point(|&copy| copy < key.copy);
            return copies.get(place - removed_before).copied();
        }
        self.find_twin(key, around).or_else(|| {
            let mut likely = [place, place.saturating_sub(gone)].into_iter().filter_map(|at| copies.get(at).copied());
            likely.find(|&row| self.keys.cells(row) == around.cells && self.has_both_neighbours(row, around))
        })
    }

    /// Copies that differ in their label or in another cell can be told apart in any order.
    fn find_twin(&self, key: &RowKey, around: Surroundings) -> Option<usize> {
        let twins = self.keys.twins(key.text, around.cells);
        if twins.len() == around.twins as usize { twins.get(around.twin as usize).copied() } else { None }
    }
}

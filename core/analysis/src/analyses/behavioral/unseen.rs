//! The entities that can be swapped in.

use std::collections::{HashMap, HashSet};

use rand::Rng;

use super::mentions::Mention;

/// For each type, the names that training did not show. They are sorted, so the order of the rows does not matter.
pub struct Unseen(HashMap<String, Vec<String>>);

impl Unseen {
    /// Those of `candidates` that are not among `seen`, in any case or type.
    pub fn new(candidates: impl IntoIterator<Item = Mention>, seen: impl IntoIterator<Item = Mention>) -> Self {
        let seen: HashSet<String> = seen.into_iter().map(|one| one.text.to_lowercase()).collect();
        let mut names = HashMap::<String, Vec<String>>::new();
        for one in candidates.into_iter().filter(|one| !seen.contains(&one.text.to_lowercase())) {
            names.entry(one.kind).or_default().push(one.text);
        }
        for names in names.values_mut() {
            names.sort_unstable();
            names.dedup();
        }
        Self(names)
    }

    /// A name of this type that is nowhere in `taken`, which is in small letters.
    pub fn choose(&self, kind: &str, taken: &str, rng: &mut impl Rng) -> Option<&str> {
        let names = self.0.get(kind)?;
        let (before, after) = names.split_at(rng.random_range(0..names.len()));
        after.iter().chain(before).map(String::as_str).find(|name| !taken.contains(&name.to_lowercase()))
    }
}

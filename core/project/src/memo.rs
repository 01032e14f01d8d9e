//! Values that are worked out when first asked for, and kept.
//!
//! No lock is held meanwhile: the work may use the thread pool, whose threads may ask for the same value.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

const MOST_KEPT: usize = 8;

/// A cell's value, computed if it has none.
pub fn once<T>(cell: &OnceLock<T>, compute: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let value = compute();
        cell.get_or_init(|| value)
    })
}

/// The values of the last few keys.
pub struct Recent<Key, T>(Mutex<Vec<(Key, Arc<T>)>>);

impl<Key, T> Default for Recent<Key, T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<Key: PartialEq + Clone, T> Recent<Key, T> {
    pub fn get(&self, key: &Key, compute: impl FnOnce() -> T) -> Arc<T> {
        let kept = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let known = kept().iter().find(|(other, _)| other == key).map(|(_, value)| value.clone());
        known.unwrap_or_else(|| {
            let (value, mut kept) = (Arc::new(compute()), kept());
            kept.insert(0, (key.clone(), value.clone()));
            kept.truncate(MOST_KEPT);
            value
        })
    }
}

//! A list of words for each row, held as numbers.

use indexmap::IndexSet;

/// Each row's words, in order.
#[derive(Debug, Default)]
pub struct WordLists {
    vocabulary: IndexSet<Box<str>, foldhash::fast::RandomState>,
    words: Vec<u32>,
    ends: Vec<usize>,
}

impl WordLists {
    /// Adds a row.
    pub fn push(&mut self, words: impl IntoIterator<Item = impl AsRef<str>>) {
        for word in words {
            let known = self.vocabulary.get_index_of(word.as_ref());
            self.words.push(known.unwrap_or_else(|| self.vocabulary.insert_full(word.as_ref().into()).0) as u32);
        }
        self.ends.push(self.words.len());
    }

    /// One row's words.
    #[inline]
    pub fn of_row(&self, row: usize) -> &[u32] {
        &self.words[row.checked_sub(1).map_or(0, |previous| self.ends[previous])..self.ends[row]]
    }

    /// How a word is written.
    pub fn spelling(&self, word: u32) -> &str {
        &self.vocabulary[word as usize]
    }

    /// The number of a word, if any row has it.
    pub fn find(&self, spelling: &str) -> Option<u32> {
        self.vocabulary.get_index_of(spelling).map(|word| word as u32)
    }

    /// How many distinct words there are.
    pub fn distinct(&self) -> usize {
        self.vocabulary.len()
    }
}

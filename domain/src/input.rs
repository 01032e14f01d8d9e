//! What a model reads, and the key that its results are kept under.

/// A hash of what was asked.
pub type Key = [u8; 16];

/// UTF-8 never has this byte, so no single text can have the key of a pair.
const PAIR_SEPARATOR: u8 = 0xff;

/// What a model reads for one row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Input<'a> {
    /// The text.
    pub text: &'a str,
    /// A second text that is read with the first. No reader gives one yet.
    pub pair: Option<&'a str>,
}

impl<'a> Input<'a> {
    /// A single text.
    #[inline]
    pub fn new(text: &'a str) -> Self {
        Self { text, pair: None }
    }

    /// Its key in the store and in the annotations. What users have stored depends on it, so it must never change.
    pub fn key(self) -> Key {
        self.key_after(&[])
    }

    /// Its key for a result that also depends on something else, such as a layer or a pass, which `prefix` names.
    pub fn key_after(self, prefix: &[u8]) -> Key {
        let mut hasher = blake3::Hasher::new();
        hasher.update(prefix).update(self.text.as_bytes());
        if let Some(pair) = self.pair {
            hasher.update(&[PAIR_SEPARATOR]).update(pair.as_bytes());
        }
        let mut key = Key::default();
        hasher.finalize_xof().fill(&mut key);
        key
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_single_text_has_the_start_of_its_blake3_hash_as_its_key() {
        // These are the start of BLAKE3's published hashes of no input and of "abc".
        assert_eq!(Input::new("").key(), 0xaf1349b9f5f9a1a6a0404dea36dcc949_u128.to_be_bytes());
        assert_eq!(Input::new("abc").key(), 0x6437b3ac38465133ffb63b75273a8db5_u128.to_be_bytes());
    }

    #[test]
    fn the_same_letters_cut_differently_have_different_keys() {
        let inputs = [("ab", None), ("ab", Some("")), ("a", Some("b")), ("", Some("ab"))];
        let keys = inputs.map(|(text, pair)| Input { text, pair }.key());
        assert_eq!(std::collections::HashSet::from(keys).len(), inputs.len());
    }
}

//! Slips of the fingers.

use std::ops::Range;

use rand::{
    Rng,
    seq::{IndexedRandom, SliceRandom},
};
use unicode_normalization::UnicodeNormalization;

use super::edits::{Edit, EditKind};
use crate::analyses::saliency::is_word_part;

/// Each row starts half a key to the right of the one above.
const KEYBOARD: [&[u8]; 4] = [b"1234567890", b"qwertyuiop", b"asdfghjkl", b"zxcvbnm"];
const LEAST_WORD_LETTERS: usize = 4;
const MOST_HITS: usize = 10;

/// The keys that touch a letter's key, in the letter's case. An accented letter is on its plain letter's key.
fn nearby_keys(letter: char) -> Vec<char> {
    let plain = letter.nfd().next().unwrap_or(letter).to_ascii_lowercase();
    let place = |(row, keys): (usize, &&[u8])| Some((row, keys.iter().position(|&key| char::from(key) == plain)?));
    let Some((row, column)) = KEYBOARD.iter().enumerate().find_map(place) else { return Vec::new() };
    let key = |(down, right): (isize, isize)| {
        let key = char::from(*KEYBOARD.get(row.checked_add_signed(down)?)?.get(column.checked_add_signed(right)?)?);
        Some(if letter.is_uppercase() { key.to_ascii_uppercase() } else { key })
    };
    [(-1, 0), (-1, 1), (0, -1), (0, 1), (1, -1), (1, 0)].into_iter().filter_map(key).collect()
}

/// The places in a word where an edit of this kind changes something.
fn places(word: &[char], kind: EditKind) -> Vec<usize> {
    let is_open = |&at: &usize| match kind {
        EditKind::Replacement => !nearby_keys(word[at]).is_empty(),
        EditKind::Swap => word.get(at + 1).is_some_and(|next| *next != word[at]),
        _ => true,
    };
    let is_long_word = word.len() >= LEAST_WORD_LETTERS && !word.iter().any(|c| c.is_numeric());
    (0..word.len()).filter(|at| is_long_word && is_open(at)).collect()
}

/// Mistypes a word, and gives each stretch of its letters that was hit with what is there now.
fn hit(word: &mut Vec<char>, kind: EditKind, strength: usize, rng: &mut impl Rng) -> Vec<(Range<usize>, String)> {
    let hits = (strength * word.len()).div_ceil(10).min(MOST_HITS).min(word.len() - 1);
    let mut places = places(word, kind);
    places.shuffle(rng);
    places.truncate(hits);
    places.sort_unstable();
    for &at in places.iter().rev() {
        match kind {
            EditKind::Replacement => word[at] = nearby_keys(word[at]).choose(rng).copied().unwrap_or(word[at]),
            EditKind::Swap => word.swap(at, at + 1),
            _ => _ = word.remove(at),
        }
    }
    // Swaps at neighbouring places share a letter.
    let is_swap = kind == EditKind::Swap;
    let stretch = |run: &[usize]| {
        let letters = run[0]..run[0] + run.len() + usize::from(is_swap);
        (letters.clone(), if kind == EditKind::Deletion { String::new() } else { word[letters].iter().collect() })
    };
    places.chunk_by(|a, b| is_swap && a + 1 == *b).map(stretch).collect()
}

/// Hits `strength` words, but at most 30% of the tokens, and `strength` tenths of each one's letters.
pub fn mistype(text: &str, kind: EditKind, strength: usize, rng: &mut impl Rng) -> Edit {
    let characters: Vec<char> = text.chars().collect();
    let pieces: Vec<Vec<char>> =
        characters.chunk_by(|&a, &b| is_word_part(a) && is_word_part(b)).map(Vec::from).collect();
    let tokens = pieces.iter().filter(|piece| !piece[0].is_whitespace()).count();
    let mut chosen: Vec<usize> = (0..pieces.len()).filter(|&index| !places(&pieces[index], kind).is_empty()).collect();
    chosen.shuffle(rng);
    chosen.truncate(strength.min((3 * tokens).div_ceil(10)));
    let bytes: Vec<usize> = text.char_indices().map(|(at, _)| at).chain([text.len()]).collect();
    let (mut splices, mut changes, mut start) = (Vec::new(), Vec::new(), 0);
    for (index, mut piece) in pieces.into_iter().enumerate() {
        let (bytes, length) = (&bytes[start..], piece.len());
        if chosen.contains(&index) {
            let hits = hit(&mut piece, kind, strength, rng);
            splices.extend(hits.into_iter().map(|(letters, new)| (bytes[letters.start]..bytes[letters.end], new)));
            changes.push(piece.into_iter().collect());
        }
        start += length;
    }
    Edit::new(kind, text, splices, changes)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::SeedableRng;

    use super::{EditKind::*, *};

    /// Every text that the edit can give.
    fn outcomes(text: &str, kind: EditKind, strength: usize) -> Vec<String> {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(8);
        (0..600).map(|_| mistype(text, kind, strength, &mut rng).text).collect::<BTreeSet<_>>().into_iter().collect()
    }

    #[test]
    fn one_typo_gives_exactly_the_texts_that_its_definition_allows() {
        assert_eq!(outcomes("my  card!", Deletion, 1), ["my  ard!", "my  cad!", "my  car!", "my  crd!"]);
        assert_eq!(outcomes("a book, 12345", Swap, 1), ["a boko, 12345", "a obok, 12345"]);
        assert_eq!(
            outcomes("Qzzz", Replacement, 1),
            ["1zzz", "2zzz", "Azzz", "Qazz", "Qszz", "Qxzz", "Qzaz", "Qzsz", "Qzxz", "Qzza", "Qzzs", "Qzzx", "Wzzz"]
        );
        assert_eq!(outcomes("it is 1234 a4b5", Deletion, 1), ["it is 1234 a4b5"]);
        assert_eq!(nearby_keys('é'), ['3', '4', 'w', 'r', 's', 'd']);
    }

    #[test]
    fn strength_sets_the_words_and_letters_that_are_hit() {
        let (six, long) = ("abcdef ", "x".repeat(200));
        for (text, strength, letters_lost) in [
            (six.repeat(3), 2, 2),  // One word of three, and 0.2 × 6 rounds up to 2 letters.
            (six.repeat(4), 2, 4),  // Two words of four.
            (six.repeat(10), 4, 9), // Three words of ten, and 3 letters each.
            ("abcdefghijk".into(), 1, 2),
            (long, 1, 10),
        ] {
            assert!(outcomes(&text, Deletion, strength).iter().all(|edited| text.len() - edited.len() == letters_lost));
        }
    }
}

//! Which rows are edited.

use std::collections::HashMap;

/// The rows that are not blank, or `size` of them at random, in order. The choice rests on the texts and the seed,
/// not on the order of the rows, and a larger sample holds a smaller one.
pub fn choose<'a>(texts: impl Iterator<Item = &'a str>, size: Option<usize>, seed: u64) -> Vec<usize> {
    let rows = texts.enumerate().filter(|(_, text)| !text.trim().is_empty());
    let Some(size) = size else { return rows.map(|(row, _)| row).collect() };
    // Each copy of a text gets a rank of its own, or a frequent text could fill the sample.
    let mut copies = HashMap::<&str, usize>::new();
    let ranked = |(row, text): (usize, &'a str)| {
        let copy = copies.entry(text).and_modify(|copy| *copy += 1).or_default();
        (*blake3::hash(format!("{seed} sample {copy} {text}").as_bytes()).as_bytes(), row)
    };
    let mut ranked: Vec<_> = rows.map(ranked).collect();
    ranked.sort_unstable();
    let mut rows: Vec<usize> = ranked.into_iter().take(size).map(|(_, row)| row).collect();
    rows.sort_unstable();
    rows
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chosen<'a>(texts: &[&'a str], size: usize, seed: u64) -> Vec<&'a str> {
        let mut chosen: Vec<_> =
            choose(texts.iter().copied(), Some(size), seed).iter().map(|&row| texts[row]).collect();
        chosen.sort_unstable();
        chosen
    }

    #[test]
    fn the_choice_rests_on_the_texts_and_the_seed() {
        let texts: Vec<&str> = "a b c d e f g h i j k l a a".split(' ').collect();
        let reversed: Vec<&str> = texts.iter().rev().copied().collect();
        assert_eq!(chosen(&texts, 5, 1), chosen(&reversed, 5, 1));
        assert_ne!(chosen(&texts, 5, 1), chosen(&texts, 5, 2));
        assert!(chosen(&texts, 5, 1).iter().all(|text| chosen(&texts, 6, 1).contains(text)));
        assert_eq!(chosen(&["b", " ", "a"], 3, 1), ["a", "b"]);
    }

    #[test]
    fn every_row_is_as_likely_however_often_its_text_comes() {
        let copies = (0..2000).filter(|&seed| chosen(&["a", "a", "a", "b"], 1, seed) == ["a"]).count();
        // 1,500 are expected, with a standard deviation of 19.
        assert!((1420..1580).contains(&copies), "{copies}");
    }
}

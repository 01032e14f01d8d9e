//! Edits of numbers, web addresses and handles.

use std::sync::LazyLock;

use rand::Rng;
use regex::Regex;

use super::{
    edits::{Edit, EditKind},
    splices::{insertion, of_matches},
};

type Pattern = LazyLock<Option<Regex>>;

/// Replaces each match for which `other` gives something.
fn replace(text: &str, pattern: &Pattern, mut other: impl FnMut(&str) -> Option<String>) -> Edit {
    let splices = pattern.as_ref().map(|pattern| of_matches(text, pattern, |found| other(found.as_str())));
    Edit::listing(EditKind::Replacement, text, splices.unwrap_or_default())
}

/// Lowers each whole number of 3 or more, at most to its half and never under 2, so that dates, times and plurals
/// stay right. Of `10:30` or `12.50` only the first part changes.
pub fn numbers(text: &str, rng: &mut impl Rng) -> Vec<Edit> {
    static NUMBER: Pattern = LazyLock::new(|| Regex::new(r"\b[0-9]+(?:[.,:/-][0-9]+)*\w*").ok());
    vec![replace(text, &NUMBER, |written| {
        let (digits, rest) = written.split_at(written.find(|c: char| !c.is_ascii_digit()).unwrap_or(written.len()));
        let is_word = rest.starts_with(|c: char| !".,:/-".contains(c));
        let number = digits.parse::<u64>().ok().filter(|&number| number >= 3 && !is_word)?;
        let width = if digits.starts_with('0') { digits.len() } else { 0 };
        Some(format!("{:0width$}{rest}", rng.random_range(number.div_ceil(2)..number)))
    })]
}

/// Replaces each match by `start` and random letters, or else adds that after the text.
fn replace_or_add(text: &str, pattern: &Pattern, start: &str, rng: &mut impl Rng) -> Vec<Edit> {
    let mut random = || start.chars().chain((0..8).map(|_| rng.random_range('a'..='z'))).collect::<String>();
    let replaced = replace(text, pattern, |_| Some(random()));
    if !replaced.changes.is_empty() {
        return vec![replaced];
    }
    let added = random();
    let splices = [(text.trim_end().len()..text.len(), String::new()), insertion(text.len(), format!(" {added}"))];
    vec![Edit::new(EditKind::PostInsertion, text, splices, vec![added])]
}

/// Replaces each web address, or else adds one.
pub fn urls(text: &str, rng: &mut impl Rng) -> Vec<Edit> {
    static URL: Pattern = LazyLock::new(|| Regex::new(r"(?i)\b(?:https?://|www\.)\S*[\w/]").ok());
    replace_or_add(text, &URL, "https://example.com/", rng)
}

/// Replaces each handle, or else adds one.
pub fn handles(text: &str, rng: &mut impl Rng) -> Vec<Edit> {
    static HANDLE: Pattern = LazyLock::new(|| Regex::new(r"\B@\w+").ok());
    replace_or_add(text, &HANDLE, "@", rng)
}

#[cfg(test)]
mod tests {
    use super::{
        super::edits::{Editor, outcomes},
        *,
    };

    #[test]
    fn numbers_fall_by_at_most_half() {
        for (text, expected) in [
            ("3 cats", &["2 cats"][..]),
            ("$5.99", &["$3.99", "$4.99"]),
            ("at 06:45pm", &["at 03:45pm", "at 04:45pm", "at 05:45pm"]),
            ("0, 1, 2, 1,500, 4th, mp3, 99999999999999999999999", &[]),
        ] {
            assert_eq!(outcomes(text, numbers), expected, "{text}");
        }
    }

    #[test]
    fn addresses_and_handles_are_replaced_or_else_added() {
        let table: [(Editor, &str, &str); 5] = [
            (urls, "see (http://a.b/c?d=1).", r"see \(https://example\.com/#\)\."),
            (urls, "WWW.a.b, then", r"https://example\.com/#, then"),
            (urls, "awww.nice\n", r"awww\.nice https://example\.com/#"),
            (handles, "@a_1: hi @b!", "@#: hi @#!"),
            (handles, "me@a.b @ 5", r"me@a\.b @ 5 @#"),
        ];
        for (edit, text, expected) in table {
            let expected = Regex::new(&format!("^{}$", expected.replace('#', "[a-z]{8}"))).unwrap();
            let all = outcomes(text, edit);
            assert!(all.len() > 1 && all.iter().all(|edited| expected.is_match(edited)), "{text}: {}", all[0]);
        }
    }
}

//! Edits that put one listed word in place of another.

use std::{collections::HashMap, sync::LazyLock};

use azimuth_project::{config::Language, dataset::clean};
use rand::{Rng, seq::IndexedRandom};
use regex::Regex;

use super::{
    characters::capitalised,
    edits::{Edit, EditKind},
    splices::of_matches,
    word_lists::{MISSPELLINGS_EN, MISSPELLINGS_FR, NAMES, NOT_OWNED, PLACES_EN, PLACES_FR},
};

/// Finds whole words in any case, each with what may replace it.
struct Lexicon {
    pattern: Option<Regex>,
    choices: HashMap<String, Vec<String>>,
}

impl Lexicon {
    fn new<'a>(entries: impl Iterator<Item = (&'a str, Vec<&'a str>)>) -> Self {
        let spaced = |word: &str| word.replace('_', " ");
        let choices: HashMap<String, Vec<String>> =
            entries.map(|(word, others)| (clean(&spaced(word)), others.into_iter().map(spaced).collect())).collect();
        let mut forms: Vec<String> = choices.keys().map(|word| word.replace('\'', "['’]")).collect();
        // The first alternative that matches wins, and "New York City" must come before "New York".
        forms.sort_by_key(|form| std::cmp::Reverse(form.len()));
        Self { pattern: Regex::new(&format!(r"(?i)\b(?:{})\b", forms.join("|"))).ok(), choices }
    }

    fn of_pairs(pairs: &str) -> Self {
        Self::new(pairs.split(' ').filter_map(|pair| pair.split_once(':')).map(|(word, other)| (word, vec![other])))
    }

    fn of_groups(groups: &[&str]) -> Self {
        Self::new(groups.iter().flat_map(|group| {
            group.split(' ').map(|word| (word, group.split(' ').filter(|other| *other != word).collect()))
        }))
    }

    /// `choose` gets each word that is found, in small letters, with its choices and the text after it.
    fn replace<'a>(&'a self, text: &str, mut choose: impl FnMut(&str, &'a [String], &str) -> &'a str) -> Vec<Edit> {
        let Some(pattern) = &self.pattern else { return Vec::new() };
        let splices = of_matches(text, pattern, |found| {
            let (written, word) = (found.as_str(), clean(found.as_str()));
            Some(in_case_of(written, choose(&word, self.choices.get(&word)?, &text[found.end()..])))
        });
        vec![Edit::listing(EditKind::Replacement, text, splices)]
    }

    /// A word that comes twice is replaced alike.
    fn replace_at_random(&self, text: &str, rng: &mut impl Rng) -> Vec<Edit> {
        let mut chosen = HashMap::new();
        self.replace(text, |word, choices, _| {
            *chosen.entry(word.to_owned()).or_insert_with(|| choices.choose(rng).map_or("", String::as_str))
        })
    }
}

fn in_case_of(written: &str, word: &str) -> String {
    match (written.starts_with(char::is_uppercase), written.contains(char::is_lowercase)) {
        (true, false) => word.to_uppercase(),
        (true, true) => capitalised(word),
        (false, _) => word.to_lowercase(),
    }
}

/// Misspells every listed word.
pub fn misspellings(text: &str, language: Language) -> Vec<Edit> {
    static ENGLISH: LazyLock<Lexicon> = LazyLock::new(|| Lexicon::of_pairs(MISSPELLINGS_EN));
    static FRENCH: LazyLock<Lexicon> = LazyLock::new(|| Lexicon::of_pairs(MISSPELLINGS_FR));
    (if language == Language::Fr { &FRENCH } else { &ENGLISH }).replace(text, |_, choices, _| &choices[0])
}

/// Replaces every listed first name.
pub fn names(text: &str, rng: &mut impl Rng) -> Vec<Edit> {
    static LEXICON: LazyLock<Lexicon> = LazyLock::new(|| Lexicon::of_groups(&NAMES));
    LEXICON.replace_at_random(text, rng)
}

/// Replaces every listed city by a city, and country by a country.
pub fn places(text: &str, language: Language, rng: &mut impl Rng) -> Vec<Edit> {
    static ENGLISH: LazyLock<Lexicon> = LazyLock::new(|| Lexicon::of_groups(&PLACES_EN));
    static FRENCH: LazyLock<Lexicon> = LazyLock::new(|| Lexicon::of_groups(&PLACES_FR));
    (if language == Language::Fr { &FRENCH } else { &ENGLISH }).replace_at_random(text, rng)
}

/// Exchanges the English masculine and feminine pronouns.
pub fn pronouns(text: &str) -> Vec<Edit> {
    const PAIRS: &str = "he:she she:he him:her her:his his:her hers:his himself:herself herself:himself";
    static LEXICON: LazyLock<Lexicon> = LazyLock::new(|| Lexicon::of_pairs(PAIRS));
    LEXICON.replace(text, |word, choices, rest| {
        let next = rest.trim_start().split(|c: char| !c.is_alphanumeric()).next().unwrap_or_default();
        let owns = !next.is_empty() && !NOT_OWNED.split(' ').any(|other| other.eq_ignore_ascii_case(next));
        match word {
            "her" if !owns => "him",
            "his" if !owns => "hers",
            _ => &choices[0],
        }
    })
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::{super::edits::outcomes, *};

    #[test]
    fn listed_words_are_misspelled_in_their_own_case() {
        for (text, language, expected) in [
            ("Please RECEIVE a lot", Language::En, "Plese RECIEVE alot"),
            ("the receiver, my accounts", Language::En, "the receiver, my accounts"),
            ("Aujourd’hui, malgré l'accueil", Language::Fr, "Aujourdhui, malgrés l'acceuil"),
            ("please", Language::Fr, "please"),
        ] {
            assert_eq!(misspellings(text, language)[0].text, expected);
        }
    }

    #[test]
    fn pronouns_keep_their_part_in_the_sentence() {
        for (text, expected) in [
            ("He said she's here", "She said he's here"),
            ("I gave her the card, her card, and thanked her.", "I gave him the card, his card, and thanked him."),
            ("HIS card is his, not hers", "HER card is hers, not his"),
            ("ask him to help himself to this", "ask her to help herself to this"),
        ] {
            assert_eq!(pronouns(text)[0].text, expected);
        }
    }

    /// The texts that `write` makes of a group's other words.
    fn others(group: &str, word: &str, write: fn(String) -> String) -> Vec<String> {
        let others = group.split(' ').filter(|other| *other != word).map(|other| write(other.replace('_', " ")));
        others.collect::<BTreeSet<_>>().into_iter().collect()
    }

    #[test]
    fn a_name_or_place_becomes_any_other_of_its_group() {
        let twice = |name: String| format!("{name}'s {}", name.to_lowercase());
        assert_eq!(outcomes("Mary's mary", names), others(NAMES[0], "Mary", twice));
        assert!(outcomes("Johnson will mark it", names).is_empty());
        let english = |text| outcomes(text, |text, rng| places(text, Language::En, rng));
        assert_eq!(english("New York City"), others(PLACES_EN[0], "New_York_City", |city| city));
        assert_eq!(english("PERU"), others(PLACES_EN[1], "Peru", |country| country.to_uppercase()));
        let french = outcomes("Genève", |text, rng| places(text, Language::Fr, rng));
        assert_eq!(french, others(PLACES_FR[0], "Genève", |city| city));
    }
}

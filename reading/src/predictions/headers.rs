//! The class that the header of a column of scores names, and what it says of the numbers.

use azimuth_formats::unguard_formula;

use crate::{classes::Matcher, column_names::words};

/// What a header says that its numbers are.
#[derive(Clone, Copy, PartialEq)]
pub enum Claim {
    Probabilities,
    Logits,
    Nothing,
}

const AFFIXES: [(&str, Claim); 10] = [
    ("probability", Claim::Probabilities),
    ("probs", Claim::Probabilities),
    ("proba", Claim::Probabilities),
    ("prob", Claim::Probabilities),
    ("p", Claim::Probabilities),
    ("logits", Claim::Logits),
    ("logit", Claim::Logits),
    ("confidence", Claim::Probabilities),
    ("score", Claim::Nothing),
    ("pred", Claim::Nothing),
];

/// Further words that may stand around a class in a header, as in `prob_label_refund` and `P(y=refund)`.
const FILLERS: [&str; 8] = ["label", "class", "of", "y", "predicted", "prediction", "conf", "scores"];

/// The class in a header without its prefix or suffix, such as `prob_`, and what that claims.
pub fn class_in_header<'a>(header: &'a str, known: &Matcher) -> (&'a str, Option<Claim>) {
    let header = unguard_formula(header);
    if known.has_exactly(header) {
        return (header, None);
    }
    // Words come off the ends one at a time, as a class may have such a word in its own name.
    let mut steps: Vec<(&str, Claim)> = Vec::new();
    while let Some((rest, claim)) = strip_word(steps.last().map_or(header, |step| step.0)) {
        let earlier = steps.last().map(|step| step.1).filter(|&claim| claim != Claim::Nothing);
        steps.push((rest, earlier.unwrap_or(claim)));
    }
    // With no class to go by, LABEL_0 and class_0 are names, and not a prefix and a name.
    let has_affix = AFFIXES
        .iter()
        .any(|(affix, _)| words(header).first().into_iter().chain(words(header).last()).any(|word| word == affix));
    let by_affix = steps.first().filter(|_| has_affix || header.starts_with("__label__"));
    let by_class =
        steps.iter().find(|(class, _)| known.has_exactly(class) && (has_affix || class.parse::<usize>().is_err()));
    let by_spelling = || steps.iter().find(|(class, _)| class.parse::<usize>().is_err() && known.find(class).is_some());
    by_class.or_else(by_spelling).or(by_affix).map_or((header, None), |&(class, claim)| (class, Some(claim)))
}

/// A header without its first or last word, if that is an affix or a filler.
fn strip_word(header: &str) -> Option<(&str, Claim)> {
    let is_separator = |c: char| "_ .:-=()[]'\"".contains(c);
    let claim_of = |word: &str| {
        let affix = AFFIXES.iter().find(|(affix, _)| word.eq_ignore_ascii_case(affix)).map(|(_, claim)| *claim);
        affix.or(FILLERS.iter().any(|filler| word.eq_ignore_ascii_case(filler)).then_some(Claim::Nothing))
    };
    let from_start = || {
        let (word, rest) = header.trim_start_matches(['_', '.']).split_once(is_separator)?;
        let is_bracketed = header[..header.len() - rest.len()].ends_with(['(', '[']);
        let rest = if is_bracketed { rest.strip_suffix([')', ']'])?.trim_matches(['\'', '"']) } else { rest };
        Some((rest.trim_start_matches(['_', ' ']), claim_of(word)?))
    };
    let from_end = || header.rsplit_once(is_separator).and_then(|(rest, word)| Some((rest, claim_of(word)?)));
    from_start().or_else(from_end).filter(|(rest, _)| !rest.is_empty())
}

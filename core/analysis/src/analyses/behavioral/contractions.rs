//! English contractions, written out and back.

use std::{collections::HashMap, sync::LazyLock};

use azimuth_project::dataset::clean;
use regex::Regex;

use super::{
    edits::{Edit, EditKind},
    splices::of_matches,
};

/// The words that take an ending, the ending, and the word that it stands for.
const REGULAR: [(&str, &str, &str); 7] = [
    ("are could did do does had has have is might must need should was were would", "n't", "not"),
    ("i you he she it we they that there who what", "'ll", "will"),
    ("i you he she it we they that there who", "'d", "would"),
    ("i you we they who what could might must should would", "'ve", "have"),
    ("you we they who what there", "'re", "are"),
    ("he she it that there here who what when where why how", "'s", "is"),
    ("i", "'m", "am"),
];
const IRREGULAR: [(&str, &str); 6] = [
    ("can't", "cannot"),
    ("won't", "will not"),
    ("shan't", "shall not"),
    ("let's", "let us"),
    ("how'd", "how did"),
    ("where'd", "where did"),
];

/// Finds the forms on one side of the pairs, and gives the other side's.
struct Rewriter {
    pattern: Regex,
    replacements: HashMap<String, String>,
}

impl Rewriter {
    fn new(pairs: impl Iterator<Item = (String, String)>) -> Option<Self> {
        let pairs: Vec<_> = pairs.collect();
        let forms: Vec<String> = pairs.iter().map(|(form, _)| form.replace('\'', "['’]")).collect();
        let pattern = Regex::new(&format!(r"(?i)\b(?:{})\b", forms.join("|"))).ok()?;
        Some(Self { pattern, replacements: pairs.into_iter().collect() })
    }
}

fn pairs() -> impl Iterator<Item = (String, String)> {
    let regular = REGULAR.into_iter().flat_map(|(stems, ending, word)| {
        stems.split(' ').map(move |stem| (format!("{stem}{ending}"), format!("{stem} {word}")))
    });
    regular.chain(IRREGULAR.map(|(short, long)| (short.into(), long.into())))
}

static EXPANDER: LazyLock<Option<Rewriter>> = LazyLock::new(|| Rewriter::new(pairs()));
static CONTRACTOR: LazyLock<Option<Rewriter>> = LazyLock::new(|| {
    Rewriter::new(pairs().map(|(short, long)| (long, short)).chain([("can not".into(), "can't".into())]))
});

fn rewrite(rewriter: &Option<Rewriter>, kind: EditKind, text: &str, allows_rest: fn(&str) -> bool) -> Edit {
    let Some(Rewriter { pattern, replacements }) = rewriter else { return Edit::new(kind, text, [], Vec::new()) };
    let splices = of_matches(text, pattern, |found| {
        let (written, rest) = (found.as_str(), &text[found.end()..]);
        let other = replacements.get(&clean(written)).filter(|_| allows_rest(rest))?;
        Some(written.chars().take(1).chain(other.chars().skip(1)).collect())
    });
    Edit::listing(kind, text, splices)
}

/// Writes every contraction out.
pub fn expand(text: &str) -> Edit {
    rewrite(&EXPANDER, EditKind::Expansion, text, |rest| {
        !rest.starts_with(['\'', '’']) || !rest.chars().nth(1).is_some_and(char::is_alphabetic)
    })
}

/// Contracts what can be. A space must follow, as "yes, it is." has no short form.
pub fn contract(text: &str) -> Edit {
    rewrite(&CONTRACTOR, EditKind::Contraction, text, |rest| rest.starts_with(' '))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn expanding() {
        for (text, expected, changes) in [
            ("I don't know, It’s odd", "I do not know, It is odd", &["do not", "It is"][..]),
            ("Can't, WON'T.", "Cannot, Will not.", &["Cannot", "Will not"]),
            ("the bit's end, my dont, he'd've", "the bit's end, my dont, he'd've", &[]),
        ] {
            let Edit { text: edited, changes: found, .. } = expand(text);
            assert_eq!((edited.as_str(), found), (expected, changes.iter().map(|&change| change.to_owned()).collect()));
        }
    }

    #[test]
    fn contracting() {
        for (text, expected) in [
            ("I am sure we will go", "I'm sure we'll go"),
            ("Do not say what it is.", "Don't say what it is."),
            ("you can not or cannot go", "you can't or can't go"),
            ("the bandit is here", "the bandit is here"),
        ] {
            assert_eq!(contract(text).text, expected);
        }
    }
}

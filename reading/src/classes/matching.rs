//! Finds the class that a name stands for, through prefixes, separators, case and decoration.

use std::borrow::Cow;

use azimuth_domain::classes::fold;
use foldhash::{HashMap, HashMapExt};
use unicode_normalization::UnicodeNormalization;

/// Words that may stand before a class, as in `__label__refund` and `Answer: refund`.
const PREFIXES: [&str; 11] = [
    "label",
    "class",
    "intent",
    "category",
    "answer",
    "sentiment",
    "prediction",
    "output",
    "topic",
    "classification",
    "result",
];
/// What chat models, Markdown and quoting put around a name.
const DECORATION: &str = "*_`'\"“”‘’«»„.,;:!()[]{}<>。";

/// Characters that take no room. The two joiners shape Persian words and emoji, and so count inside a name.
fn is_invisible(c: char) -> bool {
    matches!(c, '\u{ad}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}' | '\u{2066}'..='\u{2069}' | '\u{feff}')
}

/// A name as a person reads it: without white space around it or invisible characters in it.
pub fn plain_name(name: &str) -> Cow<'_, str> {
    if name.is_ascii() {
        return name.trim().into();
    }
    let visible: String = name.nfc().filter(|&c| !is_invisible(c)).collect();
    visible.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200c}' | '\u{200d}')).to_owned().into()
}

/// What two spellings of one class have in common.
pub fn name_key(name: &str) -> String {
    let folded = fold(&plain_name(name));
    let bare = folded.trim_matches(|c: char| c.is_whitespace() || DECORATION.contains(c));
    let number = [folded.as_str(), bare]
        .into_iter()
        .find_map(|text| text.parse::<f64>().ok().filter(|number| number.is_finite()));
    match (number, bare) {
        // Adding 0 turns -0 into 0.
        (Some(number), _) => (number + 0.0).to_string(),
        (_, "true" | "yes") => "1".into(),
        (_, "false" | "no") => "0".into(),
        (_, "") => folded,
        _ => bare.replace(|c: char| c.is_whitespace() || matches!(c, '_' | '-' | '.' | '/'), ""),
    }
}

/// A name without one of the usual words before it.
fn without_prefix(name: &str) -> Option<&str> {
    let name = name.trim_start_matches(|c: char| c.is_whitespace() || DECORATION.contains(c));
    let (word, rest) = name.split_once(|c: char| !c.is_alphabetic())?;
    PREFIXES.iter().any(|prefix| word.eq_ignore_ascii_case(prefix)).then_some(rest)
}

/// Some classes, by every spelling that can mean only one of them.
#[derive(Clone, Debug, Default)]
pub struct Matcher {
    exact: HashMap<String, u32>,
    /// `None` where two classes have one key.
    by_key: HashMap<String, Option<u32>>,
    /// The same for their names without a prefix.
    by_rest: HashMap<String, Option<u32>>,
}

impl Matcher {
    pub fn new(classes: &[String]) -> Self {
        let index = |key: &dyn Fn(&str) -> Option<String>| {
            let mut by_key = HashMap::new();
            for (class, key) in (0..).zip(classes).filter_map(|(class, name)| Some((class, key(name)?))) {
                by_key.entry(key).and_modify(|found| *found = None).or_insert(Some(class));
            }
            by_key
        };
        Self {
            exact: classes.iter().cloned().zip(0..).collect(),
            by_key: index(&|name| Some(name_key(name))),
            by_rest: index(&|name| without_prefix(name).map(name_key)),
        }
    }

    /// Whether a class has this very name, apart from its case.
    pub fn has_exactly(&self, name: &str) -> bool {
        [name.into(), name.to_lowercase(), name.to_uppercase()]
            .iter()
            .any(|name: &String| self.exact.contains_key(name))
    }

    /// The index of the class that a name or an answer stands for.
    pub fn find(&self, name: &str) -> Option<u32> {
        if let Some(&class) = self.exact.get(name) {
            return Some(class);
        }
        let by_key = |name: &str| {
            let key = name_key(name);
            *self.by_key.get(&key).or_else(|| self.by_rest.get(&key))?
        };
        // A chat model may go on to explain its answer on further lines.
        let first_line = name.trim().lines().next()?;
        by_key(first_line).or_else(|| by_key(without_prefix(first_line)?))
    }
}

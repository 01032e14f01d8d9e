//! Finds the class that a name stands for, through prefixes, separators, case and decoration.

use std::borrow::Cow;

use azimuth_domain::classes::fold;
use azimuth_formats::Cell;
use foldhash::{HashMap, HashMapExt};
use unicode_normalization::UnicodeNormalization;

use crate::predictions::name_in;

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
/// How much of a long answer is searched for a second class.
const MOST_WORDS: usize = 300;
/// What chat models, Markdown and quoting put around a name.
const DECORATION: &str = "*_`'\"“”‘’«»„.,;:!()[]{}。";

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
    let is_decoration = |c: char| c.is_whitespace() || DECORATION.contains(c);
    // Before a name, "!" means "not".
    let bare = folded.trim_end_matches(is_decoration).trim_start_matches(|c: char| c != '!' && is_decoration(c));
    let number = [folded.as_str(), bare]
        .into_iter()
        .find_map(|text| text.parse::<f64>().ok().filter(|number| number.is_finite()));
    match (number, bare) {
        // Adding 0 turns -0 into 0.
        (Some(number), _) => (number + 0.0).to_string(),
        (_, "true" | "yes") => "1".into(),
        (_, "false" | "no") => "0".into(),
        (_, "") => folded,
        _ => {
            // A hyphen at the edge is a minus, as in the grade "A-".
            let is_separator = |&(at, c): &(usize, char)| {
                c.is_whitespace() || matches!(c, '_' | '.' | '/') || (c == '-' && at > 0 && at + 1 < bare.len())
            };
            bare.char_indices().filter(|one| !is_separator(one)).map(|(_, c)| c).collect()
        }
    }
}

/// A name without one of the usual words before it.
fn without_prefix(name: &str) -> Option<&str> {
    let name = name.trim_start_matches(|c: char| c.is_whitespace() || DECORATION.contains(c));
    let (word, rest) = name.split_once(|c: char| !c.is_alphabetic())?;
    PREFIXES.iter().any(|prefix| word.eq_ignore_ascii_case(prefix)).then_some(rest)
}

/// A chat model's answer without its reasoning, its tags, its special tokens and a fence around it.
fn unwrapped(answer: &str) -> String {
    let mut rest = answer.rsplit_once("</think>").map_or(answer, |(_, after)| after);
    let mut bare = String::new();
    while let Some((before, after)) = rest.split_once('<') {
        let is_tag = |inside: &str| {
            inside.len() < 30
                && inside.starts_with(|c: char| c.is_ascii_alphabetic() || "/|".contains(c))
                && !inside.contains(' ')
        };
        let after_tag = after.split_once('>').filter(|(inside, _)| is_tag(inside)).map(|(_, after)| after);
        bare.push_str(before);
        bare.extend(after_tag.is_none().then_some('<'));
        rest = after_tag.unwrap_or(after);
    }
    let bare = (bare + rest).replace("```json", "").replace("```", "");
    let bare = bare.trim().trim_start_matches("- ");
    let is_object = bare.starts_with('{');
    let in_object = is_object.then(|| name_in(Cell::Text(bare))).flatten();
    let in_call = bare.strip_prefix("tensor(").and_then(|rest| rest.split([')', ',']).next());
    in_object.unwrap_or(in_call.unwrap_or(bare).into())
}

/// What follows "Final answer:" or "The sentiment is", unless something before it denies it.
fn conclusion(line: &str) -> Option<&str> {
    let (lead, rest) = line.rsplit_once(": ").or_else(|| line.rsplit_once(" is "))?;
    let lead = lead.to_lowercase();
    let denies = |word: &str| {
        ["not", "no", "never", "neither", "nor", "unless", "if", "whether"].contains(&word) || word.ends_with("n't")
    };
    (lead.split_whitespace().count() <= 8 && !lead.split_whitespace().any(denies)).then_some(rest)
}

/// Some classes, by every spelling that can mean only one of them.
#[derive(Clone, Debug, Default)]
pub struct Matcher {
    names: Vec<String>,
    /// The most words in a name, up to a few.
    most_words: usize,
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
        let words = |name: &String| name.split([' ', '_', '-']).count();
        Self {
            names: classes.into(),
            most_words: classes.iter().map(words).max().unwrap_or(1).min(4),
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
        let by_spelling = |name: &str| by_key(name).or_else(|| by_key(without_prefix(name)?));
        if let Some(class) = Some(name).filter(|name| !name.trim().contains('\n')).and_then(by_spelling) {
            return Some(class);
        }
        // A chat model may explain its answer on further lines. That must not name another class.
        let answer = unwrapped(name);
        let first_line = answer.lines().next().or(Some(name.trim_matches(['<', '>'])))?;
        let class = by_spelling(first_line).or_else(|| by_key(conclusion(first_line)?))?;
        let words: Vec<&str> = answer.split_whitespace().take(MOST_WORDS).collect();
        let own_words = self.most_words.min(words.len());
        let mut phrases = (1..=own_words).flat_map(|length| words.windows(length));
        // A longer class may have a shorter one among its own words.
        let is_other = |phrase: &[&str]| {
            by_key(&phrase.join(" ")).is_some_and(|other| {
                other != class && !name_key(&self.names[class as usize]).contains(&name_key(&phrase.join(" ")))
            })
        };
        (!phrases.any(is_other)).then_some(class)
    }
}

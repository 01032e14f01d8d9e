//! The many spellings of tags, as the one that `B-PER` and `O` have.

use std::borrow::Cow;

use foldhash::{HashMap, HashMapExt};

const SEPARATORS: [char; 7] = ['-', '_', ':', '.', '‐', '–', '—'];
/// What stands for "outside any entity" in files that have no `O`.
const OUTSIDE: [&str; 9] = ["o", "_", "-", "0", "out", "outside", "other", "none", "o-o"];
/// The type of entities whose tags have none.
const UNTYPED: &str = "entity";

/// Where a tag has the letter that gives a token's place in its entity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Marks {
    Before,
    After,
    /// The type follows the letter at once, as in `BPER`.
    Glued,
    /// The letter is the whole tag.
    Alone,
    /// Tags are bare types.
    Absent,
}

/// How one column spells its tags.
#[derive(Debug)]
pub struct Spelling {
    marks: Marks,
    /// The column's own sign for the outside, if it has no `O`.
    outside: Option<String>,
    has_outside: bool,
}

/// A mark in upper case. BMES and BMEWO have their own letters for the middle and for a single token.
fn mark(part: &str) -> Option<&'static str> {
    let pairs = [("B", "B"), ("I", "I"), ("M", "I"), ("E", "E"), ("L", "L"), ("S", "S"), ("W", "S"), ("U", "U")];
    pairs.into_iter().find(|(written, _)| part.eq_ignore_ascii_case(written)).map(|(_, mark)| mark)
}

impl Marks {
    /// A tag's mark and type, if it is spelled in this way.
    fn split(self, tag: &str) -> Option<(&'static str, &str)> {
        let (written, kind) = match self {
            Self::Before => tag.split_once(SEPARATORS)?,
            Self::After => tag.rsplit_once(SEPARATORS).map(|(kind, written)| (written, kind))?,
            Self::Glued => tag.split_at_checked(1)?,
            Self::Alone => (tag, UNTYPED),
            Self::Absent => return None,
        };
        Some((mark(written)?, kind)).filter(|_| !kind.is_empty())
    }
}

/// Whether a tag marks a token that is not scored, such as padding or the later piece of a word.
pub fn is_padding(tag: &str) -> bool {
    let is_enclosed = |(open, close): (char, char)| tag.len() > 2 && tag.starts_with(open) && tag.ends_with(close);
    [('<', '>'), ('[', ']')].into_iter().any(is_enclosed)
        || ["-100", "-1", "pad", "ign", "ignore"].iter().any(|mark| tag.eq_ignore_ascii_case(mark))
}

impl Spelling {
    /// The spelling that most of these tags have.
    pub fn of<'a>(tags: impl Iterator<Item = &'a str>) -> Self {
        let mut counts: HashMap<&str, usize> = HashMap::new();
        tags.map(str::trim).filter(|tag| !is_padding(tag)).for_each(|tag| *counts.entry(tag).or_default() += 1);
        let is_outside = |tag: &str| OUTSIDE.iter().any(|sign| tag.eq_ignore_ascii_case(sign));
        let count = |holds: &dyn Fn(&str) -> bool| {
            counts.iter().filter(|(tag, _)| holds(tag)).map(|(_, count)| count).sum::<usize>()
        };

        let inside = count(&|tag| !is_outside(tag) && tag != "X");
        let begins = |marks: Marks| {
            counts.keys().any(|tag| {
                marks.split(tag).is_some_and(|(mark, _)| marks != Marks::Alone || mark == "B" || mark == "I")
            })
        };
        let fitting = |marks: Marks| count(&|tag| marks.split(tag).is_some());
        // The last of equals wins, so the usual spelling comes last.
        let best = [Marks::Alone, Marks::After, Marks::Before]
            .into_iter()
            .filter(|&marks| begins(marks))
            .max_by_key(|&marks| fitting(marks));
        let has_any_prefix = |marks: Marks| {
            marks == Marks::Before && counts.keys().any(|tag| tag.starts_with("B-") || tag.starts_with("I-"))
        };
        // Types such as "e-mail" have what looks like a mark, but then others beside them have none.
        let marks = best.filter(|&marks| fitting(marks) * 10 >= inside * 9 || has_any_prefix(marks));
        let goes_on = |tag: &&str| {
            tag.strip_prefix('B').is_some_and(|kind| kind.len() > 1 && counts.contains_key(format!("I{kind}").as_str()))
        };
        let is_glued = fitting(Marks::Glued) >= inside && counts.keys().any(goes_on);
        let marks = marks.unwrap_or(if is_glued { Marks::Glued } else { Marks::Absent });

        let has_letter = counts.contains_key("O");
        let signs = counts.iter().filter(|(tag, _)| !has_letter && is_outside(tag));
        let outside = signs.max_by_key(|(tag, count)| (**count, **tag)).map(|(tag, _)| (*tag).to_owned());
        Self { marks, has_outside: has_letter || outside.is_some(), outside }
    }

    /// Whether the tags say where entities start.
    pub fn has_marks(&self) -> bool {
        self.marks != Marks::Absent
    }

    /// Whether the tags are bare types, none of which stands for the outside.
    pub fn tags_every_token(&self) -> bool {
        !self.has_marks() && !self.has_outside
    }

    fn is_outside(&self, tag: &str) -> bool {
        // Beside tags with marks, a zero or an underscore can be nothing else.
        let is_sign = self.has_marks() && ["o", "_", "-", "0"].contains(&tag);
        tag == "O" || is_sign || self.outside.as_deref() == Some(tag)
    }

    /// A tag in the usual spelling. `None` for a token that is not scored.
    pub fn read<'a>(&self, tag: &'a str) -> Option<Cow<'a, str>> {
        let tag = tag.trim();
        // Some BERT scripts tag the later pieces of a word with X.
        if is_padding(tag) || (tag == "X" && self.has_marks()) {
            return None;
        }
        Some(match self.marks.split(tag) {
            _ if self.is_outside(tag) => "O".into(),
            Some((_, "O")) if !self.has_outside => "O".into(),
            Some((mark, kind)) => format!("{mark}-{kind}").into(),
            None => tag.into(),
        })
    }

    /// Whether a tag is spelled as the column's others are.
    pub fn fits(&self, tag: &str) -> bool {
        let tag = tag.trim();
        !self.has_marks() || self.read(tag).is_none() || self.is_outside(tag) || self.marks.split(tag).is_some()
    }
}

//! Edits of a text's entities.

use std::{collections::HashMap, ops::Range, sync::LazyLock};

use azimuth_postprocessing::CodePoints;
use azimuth_project::config::Language;
use rand::Rng;
use regex::Regex;

use super::{
    characters,
    edits::{Edit, EditKind, Test, Variant},
    mentions::Mention,
    splices::{Splice, insertion},
    unseen::Unseen,
    word_lists::ABBREVIATIONS,
};

type Pattern = LazyLock<Option<Regex>>;

/// A text with what is known of its entities.
pub struct Marked<'a> {
    text: &'a str,
    /// Those to edit, in order, with their bytes.
    targets: Vec<(Range<usize>, &'a Mention)>,
    /// Those that must be carried through each edit.
    predicted: &'a [Mention],
    /// The bytes at which any of either starts or ends.
    edges: Vec<usize>,
    unseen: &'a Unseen,
}

impl<'a> Marked<'a> {
    pub fn new(text: &'a str, targets: &'a [Mention], predicted: &'a [Mention], unseen: &'a Unseen) -> Self {
        let points = CodePoints::new(text);
        let bytes = |one: &Mention| points.slice(0, one.place.start).len()..points.slice(0, one.place.end).len();
        let edges = targets.iter().chain(predicted).map(bytes).flat_map(|bytes| [bytes.start, bytes.end]).collect();
        Self { text, targets: targets.iter().map(|one| (bytes(one), one)).collect(), predicted, edges, unseen }
    }

    /// Whether a variant has a right answer: each predicted entity has a place in it, and no sign breaks up a name.
    pub fn admits(&self, variant: &Variant) -> bool {
        let adds_sign = matches!(variant.test, Test::InnerComma | Test::InnerPeriod | Test::SpecialCharacters);
        let mut all = self.targets.iter().map(|(_, one)| *one).chain(self.predicted);
        self.predicted.iter().all(|one| variant.alignment.carry(&one.place).is_some())
            && !(adds_sign && all.any(|one| variant.alignment.adds_inside(&one.place)))
    }

    /// Whether these bytes lie in an entity, and can be replaced with no entity's edge among them.
    fn is_open(&self, bytes: &Range<usize>) -> bool {
        self.targets.iter().any(|(entity, _)| entity.start <= bytes.start && bytes.end <= entity.end)
            && !self.edges.iter().any(|&edge| bytes.start < edge && edge < bytes.end)
    }

    /// The matches of a pattern that are open to an edit.
    fn find(&self, pattern: &Pattern) -> Vec<Range<usize>> {
        let all = pattern.iter().flat_map(|pattern| pattern.find_iter(self.text));
        all.map(|found| found.range()).filter(|bytes| self.is_open(bytes)).collect()
    }

    fn edit(&self, kind: EditKind, splices: Vec<Splice>) -> Edit {
        Edit::listing(kind, self.text, splices)
    }

    /// The entities in capitals, in small letters, and with a capital at the start of each word.
    pub fn case(&self) -> Vec<Edit> {
        let within = |(kind, splices): (EditKind, Vec<Splice>)| {
            Edit::new(kind, self.text, splices.into_iter().filter(|(bytes, _)| self.is_open(bytes)), Vec::new())
        };
        characters::cases(self.text).map(within).into()
    }

    /// Replaces each entity by an unseen one of its type. One that comes twice is replaced alike.
    pub fn swap(&self, rng: &mut impl Rng) -> Vec<Edit> {
        let (mut chosen, mut splices) = (HashMap::new(), Vec::<Splice>::new());
        let mut taken = self.text.to_lowercase();
        for (bytes, one) in self.targets.iter().filter(|(bytes, _)| self.is_open(bytes)) {
            let other = *chosen.entry((&one.text, &one.kind)).or_insert_with(|| {
                let other = self.unseen.choose(&one.kind, &taken, rng)?;
                taken.extend(["\n", &other.to_lowercase()]);
                Some(other)
            });
            // Two types may be given for one stretch.
            if splices.last().is_none_or(|(last, _)| last != bytes) {
                splices.extend(other.map(|other| (bytes.clone(), other.to_owned())));
            }
        }
        vec![self.edit(EditKind::Replacement, splices)]
    }

    /// Abbreviates the listed words in entities, and writes their abbreviations out.
    pub fn abbreviations(&self) -> Vec<Edit> {
        fn any_of(forms: impl Iterator<Item = &'static str>) -> Option<Regex> {
            Regex::new(&format!(r"\b(?:{})\b", forms.map(regex::escape).collect::<Vec<_>>().join("|"))).ok()
        }
        static LONG: Pattern = LazyLock::new(|| any_of(ABBREVIATIONS.iter().map(|pair| pair.0)));
        static SHORT: Pattern = LazyLock::new(|| any_of(ABBREVIATIONS.iter().map(|pair| pair.1)));
        let shorten = |bytes: Range<usize>| {
            let (_, short) = ABBREVIATIONS.iter().find(|pair| *pair.0 == self.text[bytes.clone()])?;
            Some((bytes, short.to_string()))
        };
        let write_out = |bytes: Range<usize>| {
            let (long, _) = ABBREVIATIONS.iter().find(|pair| *pair.1 == self.text[bytes.clone()])?;
            let (rest, period) = (&self.text[bytes.end..], bytes.end..bytes.end + 1);
            let after_period = rest.strip_prefix('.');
            // As in "Co-op" and "U.S.A.", it only starts a word.
            if rest.starts_with('-') || after_period.is_some_and(|rest| rest.starts_with(char::is_alphanumeric)) {
                return None;
            }
            let goes_on = |rest: &str| {
                self.targets.iter().any(|(entity, _)| entity.start < period.start && period.end < entity.end)
                    || rest.trim_start().starts_with(|next: char| !next.is_uppercase())
            };
            let period = after_period.is_some_and(goes_on).then(|| (period.clone(), String::new()));
            Some([(bytes, long.to_string())].into_iter().chain(period))
        };
        vec![
            self.edit(EditKind::Expansion, self.find(&SHORT).into_iter().filter_map(write_out).flatten().collect()),
            self.edit(EditKind::Contraction, self.find(&LONG).into_iter().filter_map(shorten).collect()),
        ]
    }

    /// Writes "and" for an ampersand between two words of an entity, and the reverse.
    pub fn ampersands(&self, language: Language) -> Vec<Edit> {
        let word = if language == Language::Fr { "et" } else { "and" };
        let exchange = |kind, old: &str, new: &str| {
            let spaced = format!(" {old} ");
            let found = self.text.match_indices(&spaced).map(|(at, _)| at + 1..at + 1 + old.len());
            self.edit(kind, found.filter(|bytes| self.is_open(bytes)).map(|bytes| (bytes, new.into())).collect())
        };
        vec![exchange(EditKind::Expansion, "&", word), exchange(EditKind::Contraction, word, "&")]
    }

    /// Doubles the spaces in entities, makes them line breaks, and adds or removes those around a joining sign.
    pub fn white_space(&self) -> Vec<Edit> {
        static SPACES: Pattern = LazyLock::new(|| Regex::new(" +").ok());
        static JOINED: Pattern = LazyLock::new(|| Regex::new(r"\b[-&/]\b").ok());
        static APART: Pattern = LazyLock::new(|| Regex::new(r"\b [-&/] \b").ok());
        let each = |kind, pattern: &Pattern, splices: fn(Range<usize>) -> Vec<Splice>| {
            self.edit(kind, self.find(pattern).into_iter().flat_map(splices).collect())
        };
        vec![
            each(EditKind::Insertion, &SPACES, |spaces| vec![insertion(spaces.end, " ")]),
            each(EditKind::Replacement, &SPACES, |spaces| vec![(spaces, "\n".into())]),
            each(EditKind::Deletion, &APART, |sign| {
                [sign.start, sign.end - 1].map(|at| (at..at + 1, String::new())).into()
            }),
            each(EditKind::Spacing, &JOINED, |sign| vec![insertion(sign.start, " "), insertion(sign.end, " ")]),
        ]
    }
}

//! A project's classes, and the ways in which a name or a number can stand for one.

use foldhash::{HashMap, HashMapExt};
use unicode_normalization::UnicodeNormalization;

use crate::{Error, list_names, nearest};

/// The name of the class that rejected rows get when the data has none of its own.
pub const VIRTUAL_REJECTION_CLASS: &str = "REJECTION_CLASS";

/// The name of what an answer counts as if it names no class, in a project whose rejection class is a real one.
const NO_CLASS: &str = "NO_CLASS";

/// The classes, or entity types, in order. One is the rejection class, which for NER stands for "no entity".
#[derive(Clone, Debug)]
pub struct Classes {
    names: Vec<String>,
    real: usize,
    rejection: u32,
    no_class: Option<u32>,
    exact: HashMap<String, u32>,
    /// Folded names; `None` where two classes fold alike.
    folded: HashMap<String, Option<u32>>,
    /// The labels in the data are positions in the list of classes, and not names.
    pub labels_are_indices: bool,
    /// The data alone would not give these classes in this order.
    pub need_stating: bool,
}

impl Classes {
    /// If `rejection` is not among the names, it is added last, as a class that no row is labelled with.
    pub fn new(mut names: Vec<String>, rejection: &str) -> Self {
        let real = names.len();
        let rejection = names.iter().position(|name| name == rejection).unwrap_or_else(|| {
            names.push(rejection.into());
            real
        });
        let mut folded = HashMap::new();
        for (index, name) in (0..).zip(&names) {
            folded.entry(fold(name)).and_modify(|class| *class = None).or_insert(Some(index));
        }
        let exact = names.iter().cloned().zip(0..).collect();
        Self {
            names,
            real,
            rejection: rejection as u32,
            no_class: None,
            exact,
            folded,
            labels_are_indices: false,
            need_stating: false,
        }
    }

    /// Makes room for answers that name no class. They count as rejected, unless a rejection can be right.
    pub fn allow_no_class(&mut self) {
        if self.names.len() == self.real {
            self.exact.entry(NO_CLASS.into()).or_insert(self.real as u32);
            self.names.push(NO_CLASS.into());
        }
        self.no_class = Some(self.real as u32);
    }

    /// What an answer that names no class counts as, if the project has such answers. No row has it as its label.
    pub fn no_class(&self) -> Option<u32> {
        self.no_class
    }

    /// Every name, the rejection class included.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The classes that have a probability: all but an added rejection class.
    pub fn real(&self) -> &[String] {
        &self.names[..self.real]
    }

    /// One class's name.
    pub fn name(&self, class: u32) -> &str {
        &self.names[class as usize]
    }

    /// The rejection class.
    #[inline]
    pub fn rejection(&self) -> u32 {
        self.rejection
    }

    /// The class with this name, ignoring case where that is unambiguous.
    pub fn find(&self, name: &str) -> Option<u32> {
        self.exact.get(name).copied().or_else(|| *self.folded.get(&fold(name))?)
    }

    /// The class whose position is written in `text`.
    pub fn at_index(&self, text: &str) -> Option<u32> {
        as_index(text).filter(|&index| index < self.real).map(|index| index as u32)
    }

    /// The class that a label in the data stands for.
    pub fn of_label(&self, label: &str) -> Option<u32> {
        let by_name = || self.find(label).filter(|&class| (class as usize) < self.real);
        if self.labels_are_indices {
            self.at_index(label)
        } else {
            by_name().or_else(|| self.find(&as_integer(label)?.to_string()))
        }
    }

    /// The error for a `what`, such as a label, that is not a class.
    pub fn unknown(&self, place: impl std::fmt::Display, what: &str, name: &str) -> Error {
        let fix = match nearest(name, self.real().iter().map(String::as_str)) {
            Some(close) => format!("did you mean {close:?}?"),
            None => "correct it, or list every class in order with --classes; name an out-of-scope label with --rejection-class".into(),
        };
        Error::new(
            place,
            format!(
                "the {what} {} is not among the {} classes: {}",
                list_names([name]),
                self.real,
                list_names(self.real())
            ),
            fix,
        )
    }
}

/// A name without its case, and without the choice of how Unicode spells its letters.
pub fn fold(name: &str) -> String {
    name.nfkc().flat_map(char::to_lowercase).collect()
}

/// A label as a whole number: `-1` or `2.0`, but not `007`, which is a name.
pub fn as_integer(text: &str) -> Option<i64> {
    let digits = text.strip_suffix(".0").or(text.strip_suffix(",0")).unwrap_or(text);
    digits.parse().ok().filter(|number: &i64| number.to_string() == digits)
}

/// A label as a position in a list.
pub fn as_index(text: &str) -> Option<usize> {
    as_integer(text)?.try_into().ok()
}

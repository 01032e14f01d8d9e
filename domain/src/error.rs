//! The one shape that every message about bad input has.

use std::{fmt::Display, io, path::Path};

/// Something the user can fix: where it is, what is wrong, and what to do.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{place}: {cause}\n  fix: {fix}")]
pub struct Error {
    /// The file and its row or field, or the flag.
    pub place: String,
    /// What is wrong there.
    pub cause: String,
    /// What to do about it.
    pub fix: String,
}

/// A value, or a message about bad input.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// Builds a message from its three parts.
    pub fn new(place: impl Display, cause: impl Display, fix: impl Display) -> Self {
        Self { place: place.to_string(), cause: cause.to_string(), fix: fix.to_string() }
    }

    /// A file that could not be read.
    pub fn reading(path: &Path, error: &io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::NotFound => Self::new(path.display(), "no such file", "check the path"),
            io::ErrorKind::IsADirectory => Self::new(path.display(), "this is a folder", "name a file inside it"),
            _ => Self::new(path.display(), format!("cannot be read: {error}"), "check the file and its permissions"),
        }
    }

    /// A file that could not be written.
    pub fn writing(path: &Path, error: impl Display) -> Self {
        let fix = "choose a folder that you can write to and that has free space";
        Self::new(path.display(), format!("cannot be written: {error}"), fix)
    }
}

/// The candidate that `name` is most likely a misspelling of.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // A comparison takes the product of the lengths in time and memory, and nobody types a name this long.
    const MOST_BYTES: usize = 500;
    let name = (name.len() <= MOST_BYTES).then(|| name.to_lowercase())?;
    let score = |candidate: &str| {
        let candidate = candidate.to_lowercase();
        let contained = name.len().min(candidate.len()) > 2 && (candidate.contains(&name) || name.contains(&candidate));
        strsim::normalized_damerau_levenshtein(&name, &candidate) + if contained { 0.4 } else { 0.0 }
    };
    let scored = candidates
        .into_iter()
        .filter(|candidate| candidate.len() <= MOST_BYTES)
        .map(|candidate| (score(candidate), candidate));
    scored.filter(|(score, _)| *score >= 0.6).min_by(|a, b| b.0.total_cmp(&a.0)).map(|(_, candidate)| candidate)
}

/// Quotes the first few names for a message, shortening long ones.
pub fn list_names(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    const MOST_NAMES: usize = 8;
    const MOST_CHARACTERS: usize = 60;
    let quote = |name: &str| match name.char_indices().nth(MOST_CHARACTERS) {
        Some((end, _)) => format!("{:?}", format!("{}…", &name[..end])),
        None => format!("{name:?}"),
    };
    let mut names = names.into_iter();
    let shown: Vec<String> = names.by_ref().take(MOST_NAMES).map(|name| quote(name.as_ref())).collect();
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

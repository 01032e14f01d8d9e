//! Keys with values, as an address or a requirement has them, and their values as checked numbers.

use std::{fmt::Display, str::FromStr};

use azimuth_domain::Unready;

/// Why parameters give no value or no filter.
#[derive(Clone, Debug)]
pub enum Refusal {
    /// A value is wrong, as the text says.
    Invalid(String),
    /// A row is named that the split does not have.
    NoSuchRow(String),
    /// A condition rests on a result that is not there.
    Unready(Unready),
}

impl Refusal {
    /// The reason, for people.
    pub fn reason(self) -> String {
        match self {
            Self::Invalid(reason) | Self::NoSuchRow(reason) => reason,
            Self::Unready(unready) => unready.reason(),
        }
    }
}

impl From<Unready> for Refusal {
    fn from(unready: Unready) -> Self {
        Self::Unready(unready)
    }
}

/// The refusal of a value that is not what was `expected`.
pub fn invalid(key: &str, value: &str, expected: impl Display) -> Refusal {
    Refusal::Invalid(format!("query parameter {key}={value}: expected {expected}"))
}

pub(super) fn parsed<T: FromStr>(key: &str, value: &str, expected: &str) -> Result<T, Refusal> {
    value.trim().parse().map_err(|_| invalid(key, value, expected))
}

/// Keys with their values, in order. A key may come several times.
#[derive(Clone, Copy)]
pub struct Parameters<'a>(pub &'a [(String, String)]);

impl<'a> Parameters<'a> {
    /// Every value of a key.
    pub fn all(self, key: &str) -> impl Iterator<Item = &'a str> {
        self.0.iter().filter(move |(name, _)| name == key).map(|(_, value)| value.as_str())
    }

    /// The last value of a key. An empty one, as a blank form field sends, counts as absent.
    pub fn get(self, key: &str) -> Option<&'a str> {
        self.all(key).last().filter(|value| !value.is_empty())
    }

    /// A key's value as a whole number.
    pub fn count(self, key: &str) -> Result<Option<usize>, Refusal> {
        self.get(key).map(|value| parsed(key, value, "a whole number, 0 or more")).transpose()
    }

    /// A key's value as a number from 0 to 1.
    pub fn share(self, key: &str) -> Result<Option<f64>, Refusal> {
        let checked = |value: &str| {
            let number = value.trim().parse().ok().filter(|number| (0.0..=1.0).contains(number));
            number.ok_or_else(|| invalid(key, value, "a number from 0 to 1"))
        };
        self.get(key).map(checked).transpose()
    }

    /// A key's value as true or false.
    pub fn switch(self, key: &str, default: bool) -> Result<bool, Refusal> {
        self.get(key).map_or(Ok(default), |value| match value.to_ascii_lowercase().as_str() {
            "true" | "1" | "yes" | "on" => Ok(true),
            "false" | "0" | "no" | "off" => Ok(false),
            _ => Err(invalid(key, value, "true or false")),
        })
    }
}

//! Why a result is not there.

use crate::Error;

/// Why a result cannot be given.
#[derive(Clone, Debug, PartialEq)]
pub enum Unready {
    /// It is still being computed.
    Pending,
    /// Computing it failed.
    Failed(Error),
    /// The project lacks something that it needs, which the text names.
    Absent(String),
    /// The config turns it off, or it does not apply, as the text says.
    Off(String),
}

impl Unready {
    /// The reason, for people.
    pub fn reason(&self) -> String {
        match self {
            Self::Pending => "it is still being computed".into(),
            Self::Failed(error) => error.to_string(),
            Self::Absent(reason) | Self::Off(reason) => reason.clone(),
        }
    }

    /// A fault in something optional, such as a missing package, as the reason why a result is unavailable.
    pub fn lacking(what: &str, error: Error) -> Self {
        Self::Absent(format!("{what} ({}: {}); {}", error.place, error.cause, error.fix))
    }
}

impl From<Error> for Unready {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl From<Unready> for Error {
    fn from(unready: Unready) -> Self {
        match unready {
            Unready::Failed(error) => error,
            Unready::Pending => Self::new("the analysis", "it has not finished", "wait for it"),
            Unready::Absent(reason) | Unready::Off(reason) => {
                Self::new("the analysis", reason, "add that to the project")
            }
        }
    }
}

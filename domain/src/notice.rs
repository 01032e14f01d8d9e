//! Things the user should know that are not errors.

use serde::{Deserialize, Serialize};

/// How much attention a notice needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum NoticeKind {
    /// The numbers rest on an assumption that could be wrong.
    Warning,
    /// Something that was asked for cannot be given.
    Unavailable,
    /// A choice that was clear, stated so that it can be checked.
    Note,
}

impl NoticeKind {
    /// The word that introduces such a notice.
    pub fn name(self) -> &'static str {
        match self {
            Self::Warning => "warning",
            Self::Unavailable => "unavailable",
            Self::Note => "note",
        }
    }
}

/// A message for the terminal, the dashboard and the report.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Notice {
    /// How much attention it needs.
    pub kind: NoticeKind,
    /// The message.
    pub text: String,
}

/// Collects notices, each once.
#[derive(Debug, Default)]
pub struct Notices(pub Vec<Notice>);

impl Notices {
    fn add(&mut self, kind: NoticeKind, text: String) {
        let notice = Notice { kind, text };
        if !self.0.contains(&notice) {
            self.0.push(notice);
        }
    }

    pub fn warn(&mut self, text: impl Into<String>) {
        self.add(NoticeKind::Warning, text.into());
    }

    pub fn unavailable(&mut self, text: impl Into<String>) {
        self.add(NoticeKind::Unavailable, text.into());
    }

    pub fn note(&mut self, text: impl Into<String>) {
        self.add(NoticeKind::Note, text.into());
    }
}

//! What the user has said about which column is which.

use serde::{Deserialize, Serialize};

/// Which column is which. A text or label column left at its default is guessed when the file lacks it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Columns {
    /// The text.
    pub text_input: String,
    /// The text before any cleaning.
    pub raw_text_input: String,
    /// The class, entities or tags.
    pub label: String,
    /// Rows with anything here are dropped.
    pub failed_parsing_reason: String,
    /// A value that identifies a row.
    pub persistent_id: String,
    /// The user wrote `text_input`, so it is never guessed.
    #[serde(skip)]
    pub text_is_stated: bool,
    /// The user wrote `label`, so it must exist.
    #[serde(skip)]
    pub label_is_stated: bool,
}

impl Default for Columns {
    fn default() -> Self {
        Self {
            text_input: "utterance".into(),
            raw_text_input: "utterance_raw".into(),
            label: "label".into(),
            failed_parsing_reason: "failed_parsing_reason".into(),
            persistent_id: "row_idx".into(),
            text_is_stated: false,
            label_is_stated: false,
        }
    }
}

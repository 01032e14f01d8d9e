//! What an entity can be filtered and grouped by, besides its type.

use azimuth_domain::described;

use crate::decisions::ErrorKind;

described! {
    /// A way to tell entities apart.
    Trait {
        Error: "entity_error", "Error kind", "Keep rows with an entity that turned out this way.";
        Length: "entity_length", "Span length", "Keep rows with an entity of this many words.";
        Casing: "entity_casing", "Casing", "Keep rows with an entity that is written this way.";
        Seen: "entity_seen", "In training", "Keep rows with an entity whose text is, or is not, an entity in the training split.";
    }
}

impl Trait {
    /// Each value's name in URLs, and its title.
    pub fn values(self) -> Vec<(&'static str, &'static str)> {
        match self {
            Self::Error => ErrorKind::ALL.map(|kind| (kind.name(), kind.title())).into(),
            Self::Length => vec![("1", "1 word"), ("2", "2 words"), ("3", "3 words"), ("4", "4 or more words")],
            Self::Casing => vec![
                ("title", "Capitalised"),
                ("upper", "All capitals"),
                ("lower", "Lower case"),
                ("mixed", "Mixed case"),
                ("none", "No case"),
            ],
            Self::Seen => vec![("seen", "Seen in training"), ("unseen", "Unseen in training")],
        }
    }

    /// The index of a text's length among the values.
    pub fn length_of(form: &str) -> usize {
        form.split_whitespace().count().clamp(1, 4) - 1
    }

    /// The same for its casing. Only its first letter needs to be a capital for it to be capitalised.
    pub fn casing_of(form: &str) -> usize {
        let cased: Vec<bool> =
            form.chars().filter(|c| c.is_uppercase() || c.is_lowercase()).map(char::is_uppercase).collect();
        match cased[..] {
            [] => 4,
            [_, _, ..] if !cased.contains(&false) => 1,
            [true, ..] => 0,
            _ if cased.contains(&true) => 3,
            _ => 2,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn forms_get_the_casing_that_its_name_says() {
        let name = |form| Trait::Casing.values()[Trait::casing_of(form)].0;
        assert_eq!(
            ["Bank of Éire", "X", "U.N. 2", "paris", "iPhone", "東京 1"].map(name),
            ["title", "title", "upper", "lower", "mixed", "none"]
        );
    }
}

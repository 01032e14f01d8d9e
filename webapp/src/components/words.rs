//! Names on screen, beside the numbers that `core` writes.

pub use azimuth_core::writing::{
    class_name as name_in, count, counted, interval, p_value, percent, points, shortened, signed, with_interval,
};
use azimuth_core::{Outcome, SplitName, config::Task, query::View};

/// The tooltip of a name that may not fit its place.
pub fn tip_for(name: &str) -> Option<String> {
    (name.len() > 13).then(|| shortened(name, 400))
}

/// Any text as part of an element's id.
pub fn as_id(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_ascii_alphanumeric() || c == '_' { c.into() } else { format!("-{:x}-", c as u32) })
        .collect()
}

pub fn split_title(split: SplitName) -> &'static str {
    if split == SplitName::Eval { "Evaluation" } else { "Training" }
}

/// What the share of rows without an error is called.
pub fn right_title(view: &View) -> &'static str {
    if is_ner(view) { "No error" } else { "Accuracy" }
}

pub fn class_name(view: &View, class: u32) -> String {
    name_in(view.classes(), class)
}

/// Whether the project is about entities.
pub fn is_ner(view: &View) -> bool {
    view.engine.project.task == Task::Ner
}

/// A count of what gets an outcome: rows, or entities.
pub fn decisions(view: &View, number: usize) -> String {
    if is_ner(view) { counted(number, "entity", "entities") } else { counted(number, "row", "rows") }
}

/// An outcome's name on screen.
pub fn outcome_name(view: &View, outcome: Outcome) -> &'static str {
    match (outcome, is_ner(view)) {
        (Outcome::CorrectAndPredicted, _) => "Correct",
        (Outcome::CorrectAndRejected, _) => "Rightly rejected",
        (Outcome::IncorrectAndRejected, false) => "Wrongly rejected",
        (Outcome::IncorrectAndRejected, true) => "Not found",
        (Outcome::IncorrectAndPredicted, false) => "Wrong",
        (Outcome::IncorrectAndPredicted, true) => "Wrongly found",
    }
}

/// The style class that gives an outcome its colour.
pub fn outcome_style(outcome: Option<Outcome>) -> &'static str {
    match outcome {
        Some(Outcome::CorrectAndPredicted) => "correct",
        Some(Outcome::CorrectAndRejected) => "correct-rejected",
        Some(Outcome::IncorrectAndRejected) => "wrong-rejected",
        Some(Outcome::IncorrectAndPredicted) => "wrong",
        None => "neutral",
    }
}

//! How numbers and names are written.

use azimuth_core::{
    Outcome, SplitName,
    classes::Classes,
    metrics::Estimate,
    config::{Task, VIRTUAL_REJECTION_CLASS},
    query::View,
};

/// A count with its thousands marked.
pub fn count(number: usize) -> String {
    let digits = number.to_string();
    let groups: Vec<&str> = digits.as_bytes().rchunks(3).rev().filter_map(|group| str::from_utf8(group).ok()).collect();
    groups.join(",")
}

/// A count and its noun.
pub fn counted(number: usize, one: &str, many: &str) -> String {
    format!("{} {}", count(number), if number == 1 { one } else { many })
}

/// A share as a percentage. Only a true 0 or 1 is written as one.
pub fn percent(share: f64) -> String {
    match share * 100.0 {
        value if value > 0.0 && value < 0.05 => "<0.1%".into(),
        value if (99.95..100.0).contains(&value) => ">99.9%".into(),
        value => format!("{value:.1}%"),
    }
}

/// A name that fits in so many characters.
pub fn shortened(name: &str, most: usize) -> String {
    if name.chars().count() <= most { name.into() } else { name.chars().take(most - 1).chain(['…']).collect() }
}

/// The tooltip of a name that may not fit its place.
pub fn tip_for(name: &str) -> Option<String> {
    (name.len() > 18).then(|| shortened(name, 400))
}

/// Any text as part of an element's id.
pub fn as_id(text: &str) -> String {
    text.chars().map(|c| if c.is_ascii_alphanumeric() || c == '_' { c.into() } else { format!("-{:x}-", c as u32) }).collect()
}

/// A number with its sign, unless it rounds to 0.
pub fn signed(number: f64, places: usize) -> String {
    let size = format!("{:.places$}", number.abs());
    let sign = if size.chars().all(|c| "0.".contains(c)) { "" } else if number < 0.0 { "−" } else { "+" };
    format!("{sign}{size}")
}

/// A difference of shares, in percentage points.
pub fn points(difference: f64) -> String {
    signed(difference * 100.0, 1)
}

/// The interval of a share.
pub fn interval(share: Estimate) -> String {
    format!("{} to {}", percent(share.low), percent(share.high))
}

pub fn p_value(p: f64) -> String {
    if p < 0.001 { "p < 0.001".into() } else { format!("p = {p:.3}") }
}

pub fn split_title(split: SplitName) -> &'static str {
    if split == SplitName::Eval { "Evaluation" } else { "Training" }
}

/// What the share of rows without an error is called.
pub fn right_title(view: &View) -> &'static str {
    if is_ner(view) { "No error" } else { "Accuracy" }
}

/// A class's name on screen.
pub fn name_in(classes: &Classes, class: u32) -> String {
    match classes.name(class) {
        VIRTUAL_REJECTION_CLASS if class as usize >= classes.real().len() => "(rejected)".into(),
        name => name.into(),
    }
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
        (Outcome::IncorrectAndRejected, true) => "Missed",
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_never_claims_all_or_nothing() {
        assert_eq!([0.0, 0.0004, 0.5, 0.9996, 1.0].map(percent), ["0.0%", "<0.1%", "50.0%", ">99.9%", "100.0%"]);
        assert_eq!([0, 999, 1000, 1_234_567].map(count), ["0", "999", "1,000", "1,234,567"]);
    }
}

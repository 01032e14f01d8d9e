//! Labels that only say that a row has none, such as `-1` and `#N/A`.

use azimuth_domain::{
    Notices,
    classes::{as_index, as_integer},
    list_names,
};

use super::{
    Evidence, Matcher,
    alignment::{column_names, predicted_names, width},
    sorted,
};
use crate::{
    Mapping, Output,
    rows::{RawGold, RawSplit},
};

/// No class is called so. Most are what spreadsheets, pandas and databases write for a missing value.
const SURE_MARKS: [&str; 15] = [
    "#N/A",
    "#REF!",
    "#VALUE!",
    "#NAME?",
    "#DIV/0!",
    "#NULL!",
    "#NUM!",
    "<NA>",
    "nan",
    "NaN",
    "\\N",
    "NULL",
    "-100",
    "unlabeled",
    "unlabelled",
];
/// These are marks unless something shows that they are classes.
const LIKELY_MARKS: [&str; 5] = ["NA", "N/A", "n/a", "?", "-"];
/// These are classes unless something shows that they are not.
const POSSIBLE_MARKS: [&str; 3] = ["None", "null", "none"];

/// Whether a label can be told to be no class from the other labels alone.
pub fn is_surely_missing(label: &str, labels: &[String]) -> bool {
    // With 0 and 1 alone, -1 may be the third step of a scale.
    let has_own_numbers = || {
        labels.iter().filter(|other| as_index(other).is_some()).count() > 2
            || labels.iter().filter(|other| as_integer(other).is_none()).count() > 1
    };
    let is_on_scale = || labels.iter().any(|other| as_integer(other).is_some_and(|number| (-99..-1).contains(&number)));
    SURE_MARKS.contains(&label) || (as_integer(label) == Some(-1) && has_own_numbers() && !is_on_scale())
}

/// Why a label is a mark and not a class, if it is one. `listed` are the classes if they are declared.
fn why_missing(
    label: &str,
    labels: &[String],
    listed: Option<&[String]>,
    evidence: &[Evidence],
) -> Option<&'static str> {
    let is_minus_one = as_integer(label) == Some(-1);
    if !is_minus_one && ![&SURE_MARKS[..], &LIKELY_MARKS, &POSSIBLE_MARKS].concat().contains(&label) {
        return None;
    }
    if let Some(listed) = listed {
        return Matcher::new(listed).find(label).is_none().then_some("it is not among the declared classes");
    }
    let matrices =
        || evidence.iter().filter_map(|one| if let Output::Scores(scores) = one.output { Some(scores) } else { None });
    let predicted: Vec<String> = evidence
        .iter()
        .flat_map(|one| predicted_names(one.output))
        .chain(matrices().filter_map(column_names).flatten())
        .collect();
    let is_predicted = predicted.iter().any(|name| name == label || (is_minus_one && as_integer(name) == Some(-1)));
    let has_column = matrices().any(|scores| column_names(scores).is_none() && width(scores) == labels.len());
    let others = || labels.iter().filter(|other| *other != label);
    if SURE_MARKS.contains(&label) && !is_predicted {
        return Some("it is a usual mark for a missing value");
    }
    if is_predicted || has_column || others().count() < 2 {
        return None;
    }
    if is_minus_one && !is_surely_missing(label, labels) {
        // A model that counts its three classes from 0 gives a 2.
        let has_two = predicted.iter().all(|name| as_index(name).is_none_or(|index| index < 2));
        let is_binary = others().all(|other| as_index(other).is_some_and(|index| index < 2));
        return (is_binary && has_two && !evidence.is_empty())
            .then_some("the predictions have only the other two classes");
    }
    let are_numbers = others().all(|other| as_integer(other).is_some());
    let is_likely = LIKELY_MARKS.contains(&label) && !evidence.is_empty();
    let lacks_column = matrices().any(|scores| width(scores) < labels.len());
    (is_minus_one || are_numbers || is_likely || lacks_column)
        .then_some("it is a usual mark for a missing value, and no prediction has it")
}

/// Makes the rows with such a label unlabelled, and says how many rows have none. Gives what was read so.
pub fn settle_missing_labels(
    splits: &mut [RawSplit],
    (declared, rejection): (Option<&[String]>, Option<&str>),
    evidence: &[Evidence],
    notices: &mut Notices,
) -> Vec<Mapping> {
    let labels = sorted(splits.iter().flat_map(RawSplit::labels));
    let listed =
        declared.map(<[String]>::to_vec).or_else(|| splits.iter().find_map(|split| split.declared_classes.clone()));
    let of_label = |label: &'_ String| Some((label.clone(), why_missing(label, &labels, listed.as_deref(), evidence)?));
    let marks: Vec<(String, &str)> =
        labels.iter().filter(|label| Some(label.as_str()) != rejection).filter_map(of_label).collect();
    let is_mark = |label: &str, mark: &str| {
        label == mark || (mark.starts_with('-') && as_integer(label).is_some() && as_integer(label) == as_integer(mark))
    };

    let mut mappings = Vec::new();
    for split in splits {
        for (mark, evidence) in &marks {
            let rows: Vec<usize> =
                split.labelled().filter(|(_, label)| is_mark(label, mark)).map(|(row, _)| row).collect();
            let Some(&first) = rows.first() else { continue };
            notices.warn(format!(
                "{}: {} row(s), this one first, have the label {} and count as unlabelled; if it is a class, list it with --classes",
                split.label_place(first),
                rows.len(),
                list_names([mark])
            ));
            let source = split.table.source.clone();
            mappings.push(Mapping {
                source,
                written: mark.clone(),
                class: None,
                rows: Some(rows.len()),
                evidence: (*evidence).into(),
            });
        }
        if let (RawGold::Labels(labels), false) = (&mut split.gold, marks.is_empty()) {
            *labels = labels
                .iter()
                .map(|label| if marks.iter().any(|(mark, _)| is_mark(label, mark)) { "" } else { label })
                .collect();
        }
    }
    mappings
}

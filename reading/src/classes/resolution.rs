//! Settles the list of classes from what the config, the data and the models say.

use std::{
    collections::{BTreeSet, HashMap, HashSet},
    path::Path,
};

use azimuth_domain::{
    Classes, Error, Notices, Result, VIRTUAL_REJECTION_CLASS,
    classes::{as_index, as_integer, fold},
    list_names,
};
use azimuth_formats::{Cell, parse_json, read_text};

use super::alignment::{column_names, predicted_names, stands_for_index, width};
use crate::{Output, rows::RawSplit};

/// More distinct labels than this means that the wrong column was taken.
const MOST_CLASSES: usize = 20_000;
const MOST_NAME_CHARACTERS: usize = 10_000;

/// Refuses distinct names that are too many or too long to be classes. `what` is their plural.
pub(crate) fn check_class_limits(names: &[String], what: &str, place: &str, fix: &str) -> Result<()> {
    let cause = match names.iter().find(|name| name.chars().nth(MOST_NAME_CHARACTERS).is_some()) {
        _ if names.len() > MOST_CLASSES => {
            format!("{} different {what}, and at most {MOST_CLASSES} classes are supported", names.len())
        }
        Some(name) => {
            format!("one of the {what} has over {MOST_NAME_CHARACTERS} characters: {}", list_names([name]))
        }
        None => return Ok(()),
    };
    Err(Error::new(place, cause, fix))
}

/// A pipeline's name and answers that show its classes.
pub type Evidence<'a> = (&'a str, &'a Output);

/// What the user has said about the classes.
pub struct Stated<'a> {
    /// The classes that the config lists.
    pub classes: Option<Vec<String>>,
    /// The class that rejected rows get.
    pub rejection_class: Option<&'a str>,
    /// Names a field of the config in a message.
    pub place: &'a dyn Fn(&str) -> String,
}

/// The names in a file that holds a JSON list, or one name a line. `written` is its path as the user gave it.
pub fn read_class_file(path: &Path, written: &str) -> Result<Vec<String>> {
    let text = read_text(path)?;
    if written.ends_with(".json") || text.trim_start().starts_with("[\"") {
        let list = parse_json(&text, written)?;
        return Ok(list.as_array().into_iter().flatten().map(|name| Cell::from(name).text().into_owned()).collect());
    }
    Ok(text.split(['\r', '\n']).map(str::trim).filter(|line| !line.is_empty()).map(str::to_owned).collect())
}

/// Refuses a list of classes that is empty, too long, or has one twice.
pub fn check_declared(names: &[String], place: &str) -> Result<()> {
    check_class_limits(names, "names", place, "check that this is the list of classes")?;
    let (mut seen, fix) = (HashSet::new(), "give a JSON list of names, or one name a line, each class once");
    match names.iter().find(|name| !seen.insert(*name)) {
        Some(twice) => Err(Error::new(place, format!("the class {twice:?} is listed twice"), fix)),
        None if names.is_empty() => Err(Error::new(place, "no classes are listed", fix)),
        None => Ok(()),
    }
}

/// Distinct names: numbers by value, anything else by code point, as Python sorts them.
pub fn sorted<'a>(names: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut names: Vec<&str> = names.collect::<foldhash::HashSet<_>>().into_iter().collect();
    names.sort_unstable();
    if names.iter().all(|name| as_integer(name).is_some()) {
        return names.into_iter().filter_map(as_integer).collect::<BTreeSet<_>>().iter().map(i64::to_string).collect();
    }
    if names.iter().all(|name| name.parse::<i64>().is_ok()) {
        names.sort_by_key(|name| name.parse::<i64>().ok());
    }
    names.into_iter().map(str::to_owned).collect()
}

/// The classes of a classification project.
pub fn resolve_classes(
    stated: Stated,
    splits: &[RawSplit],
    evidence: &[Evidence],
    notices: &mut Notices,
) -> Result<Classes> {
    let Stated { classes: declared, rejection_class, place } = stated;
    let labels = sorted(splits.iter().flat_map(RawSplit::labels));
    check_class_limits(&labels, "labels", &splits[0].table.source, "name the right column with --label-column")?;
    let rejection = rejection_class.unwrap_or(VIRTUAL_REJECTION_CLASS);
    let in_files: Vec<_> = splits.iter().filter_map(|split| split.declared_classes.as_ref()).collect();
    if in_files.iter().any(|names| *names != in_files[0]) {
        let cause = format!(
            "its classes are {}, but the other split's are {}",
            list_names(in_files[1]),
            list_names(in_files[0])
        );
        return Err(Error::new(&splits[1].table.source, cause, "number the classes of both splits alike"));
    }
    if let (Some(listed), Some(in_file)) = (&declared, in_files.first())
        && listed.len() != in_file.len()
    {
        return Err(Error::new(
            place("classes"),
            format!("{} classes, but the data declares {}", listed.len(), in_file.len()),
            "leave the list out",
        ));
    }
    let (names, labels_are_indices) = match (in_files.first(), declared) {
        (Some(in_file), None) => ((*in_file).clone(), true),
        (Some(in_file), Some(listed))
            if sorted(listed.iter().map(String::as_str)) == sorted(in_file.iter().map(String::as_str))
                && listed != **in_file =>
        {
            return Err(Error::new(
                place("classes"),
                format!("the data numbers these classes in another order: {}", list_names(*in_file)),
                "leave the list out",
            ));
        }
        (_, Some(listed)) => {
            let are_indices = !labels.iter().all(|label| listed.contains(label))
                && labels.iter().all(|label| label.parse::<i64>().is_ok());
            (listed, are_indices)
        }
        (None, None) => infer(&labels, splits, evidence, rejection, notices)?,
    };

    check_class_limits(&names, "classes", &splits[0].table.source, "merge the rarest ones")?;
    let plain = Classes::new(names.clone(), VIRTUAL_REJECTION_CLASS);
    let rejection = plain.find(rejection).map(|class| plain.name(class)).ok_or_else(|| {
        let error = plain.unknown(place("rejection_class"), "rejection class", rejection);
        if error.fix.starts_with("did you") {
            error
        } else {
            Error { fix: "name one of them, or leave it unset".into(), ..error }
        }
    })?;
    warn_of_look_alikes(&names, notices);
    let need_stating = names != labels;
    let mut classes = Classes::new(names, rejection);
    classes.labels_are_indices = labels_are_indices;
    classes.need_stating = need_stating;
    Ok(classes)
}

/// Names are kept as written, so a stray capital or full stop makes a class of its own.
pub fn warn_of_look_alikes(names: &[String], notices: &mut Notices) {
    let mut seen = HashMap::new();
    for name in names {
        let letters: String = fold(name).trim_end_matches(['.', ',', ';']).replace([' ', '_'], "");
        if let Some(twin) = seen.insert(letters, name) {
            notices.warn(format!("{twin:?} and {name:?} differ only by case, spacing or punctuation, and are counted as different classes"));
        }
    }
}

/// The classes when nothing declares them, and whether the labels are indices into them.
fn infer(
    labels: &[String],
    splits: &[RawSplit],
    evidence: &[Evidence],
    rejection: &str,
    notices: &mut Notices,
) -> Result<(Vec<String>, bool)> {
    let of_labels = Classes::new(labels.to_vec(), VIRTUAL_REJECTION_CLASS);
    let with_labels = |names: &[String]| {
        sorted(labels.iter().chain(names.iter().filter(|name| of_labels.find(name).is_none())).map(String::as_str))
    };
    let matrices = || {
        evidence.iter().filter_map(
            |(pipeline, output)| if let Output::Scores(scores) = output { Some((*pipeline, scores)) } else { None },
        )
    };
    let Some((pipeline, scores)) = matrices().find(|(_, scores)| column_names(scores).is_some()).or(matrices().next())
    else {
        return Ok((with_labels(&unseen_predictions(&of_labels, splits, evidence, notices)), false));
    };
    let (width, names) = (width(scores), column_names(scores));
    let in_scope: Vec<&String> = labels.iter().filter(|label| !label.eq_ignore_ascii_case(rejection)).collect();
    let of_model = names.clone().map(|names| Classes::new(names, VIRTUAL_REJECTION_CLASS));
    let is_known = |label: &str| of_model.as_ref().is_some_and(|model| model.of_label(label).is_some());
    let known = in_scope.iter().filter(|label| is_known(label)).count();

    if let Some(names) = names.as_ref().filter(|_| !labels.is_empty() && known == in_scope.len()) {
        return Ok((with_labels(names), false));
    }
    if labels.iter().all(|label| as_index(label).is_some_and(|index| index < width)) {
        if let Some(names) = names.as_ref().filter(|_| !labels.is_empty()) {
            notices.warn(format!(
                "the labels are numbers, so they were matched by position to the classes of {pipeline:?}: {}",
                list_names(names)
            ));
        }
        if labels.first().is_some_and(|least| least != "0") {
            notices.warn(format!("the labels were read as column numbers from 0, although no row has the label 0; if they count from 1, list the {width} classes with --classes"));
        }
        return Ok((names.unwrap_or_else(|| (0..width).map(|index| index.to_string()).collect()), true));
    }
    if labels.len() == width || in_scope.len() == width {
        return Ok((labels.to_vec(), false));
    }
    // The row with the stray label is a better place to point at than the model.
    let indices = labels.iter().all(|label| label.parse::<i64>().is_ok());
    let is_stray = |label: &str| {
        if indices {
            as_index(label).is_none_or(|index| index >= width)
        } else {
            known > 0 && !is_known(label) && label != rejection
        }
    };
    for split in splits {
        if let Some((row, label)) = split.labels().enumerate().find(|(_, label)| is_stray(label)) {
            let model = of_model.unwrap_or_else(|| {
                Classes::new((0..width).map(|index| index.to_string()).collect(), VIRTUAL_REJECTION_CLASS)
            });
            return Err(model.unknown(split.label_place(row), "label", label));
        }
    }
    Ok((labels.to_vec(), false))
}

/// Predicted names that no row is labelled with, where those are more likely real classes than mistakes.
fn unseen_predictions(
    of_labels: &Classes,
    splits: &[RawSplit],
    evidence: &[Evidence],
    notices: &mut Notices,
) -> Vec<String> {
    let mut all = Vec::new();
    for (pipeline, output) in evidence {
        let predicted = predicted_names(output);
        let unseen: Vec<String> = predicted
            .iter()
            .filter(|name| of_labels.of_label(name).is_none() && *name != VIRTUAL_REJECTION_CLASS)
            .cloned()
            .collect();
        if of_labels.real().is_empty() {
            all.extend(unseen);
            continue;
        }
        // A training split shows every class, and a name one letter from a class is a typo.
        let is_closed = splits.len() > 1 && splits.iter().all(|split| split.labels().next().is_some());
        let is_typo = |name: &String| {
            name.len() > 4
                && !name.contains(|c: char| c.is_ascii_digit())
                && of_labels
                    .real()
                    .iter()
                    .any(|class| class.len().abs_diff(name.len()) <= 4 && strsim::damerau_levenshtein(class, name) == 1)
        };
        let shares_none = unseen.len() == predicted.len();
        if !(unseen.is_empty()
            || is_closed
            || shares_none
            || unseen.iter().any(is_typo)
            || stands_for_index(&predicted, of_labels))
        {
            notices.warn(format!(
                "{pipeline:?} predicts {} class(es) that no row is labelled with: {}",
                unseen.len(),
                list_names(&unseen)
            ));
            all.extend(unseen);
        }
    }
    all
}

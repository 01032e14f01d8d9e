//! Where Azimuth's page addresses lead here.

use azimuth_analysis::tags::Family;
use azimuth_api::Location;

use super::{BEHAVIORAL, CALIBRATION, DATA, EXPLORE, OVERVIEW, SETTINGS};

const LISTS: [&str; 4] = ["label", "prediction", "outcome", "data_action"];

pub fn from_azimuth(classes: &[String], old: &Location) -> Location {
    let parts: Vec<&str> = old.path.split('/').filter(|part| !part.is_empty()).skip(1).collect();
    let (split, screen) = match &parts[..] {
        ["dataset_splits", split, screen @ ..] => (Some(("split", *split)), screen),
        screen => (None, screen),
    };
    let (path, view) = match screen {
        ["dataset_warnings" | "class_overlap"] => (DATA, None),
        ["behavioral_testing_summary"] => (BEHAVIORAL, None),
        ["thresholds"] => (CALIBRATION, None),
        ["settings"] => (SETTINGS, None),
        ["pipeline_metrics"] => (EXPLORE, Some(("tab", "groups"))),
        ["smart_tags"] => (EXPLORE, Some(("tab", "tags"))),
        ["prediction_overview"] => (EXPLORE, Some(("tab", "predictions"))),
        ["confusion_matrix"] => (EXPLORE, Some(("tab", "confusion"))),
        ["utterances"] => (EXPLORE, None),
        ["utterances", row] => (EXPLORE, Some(("row", *row))),
        _ => (OVERVIEW, None),
    };
    let mut new = Location { path: path.into(), pairs: Vec::new() };
    for (key, value) in &old.without("details_for_page_item").pairs {
        // Azimuth joins lists with commas, which a class's name may hold too.
        let is_list = (LISTS.contains(&key.as_str()) || Family::parse(key).is_some()) && !classes.contains(value);
        new = value.split(|c| is_list && c == ',').fold(new, |new, value| new.and(key, value));
    }
    split.into_iter().chain(view).fold(new, |new, (key, value)| new.and(key, value))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn screens_keep_their_split_and_filter() {
        for (old, new) in [
            ("/local?pipeline_index=1", "/?pipeline_index=1"),
            ("/local/thresholds", "/calibration"),
            ("/local/dataset_splits/train/utterances/7", "/explore?split=train&row=7"),
            (
                "/local/dataset_splits/eval/confusion_matrix?label=x,y&prediction=a,b&utterance=c,d&page=3",
                "/explore?label=x&label=y&prediction=a%2Cb&utterance=c%2Cd&split=eval&tab=confusion",
            ),
        ] {
            assert_eq!(from_azimuth(&["a,b".into()], &Location::of(&old.parse().unwrap())).to_string(), new);
        }
    }
}

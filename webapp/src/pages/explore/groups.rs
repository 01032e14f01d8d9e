//! The Groups tab: metrics by subpopulation.

use azimuth_analysis::{
    query::Dimension,
    tags::Tag,
    view::{OutcomeCounts, Selection},
};
use azimuth_api::Location;
use azimuth_domain::Task;
use azimuth_statistics::Estimate;
use leptos::prelude::*;

use super::{Shown, as_rows};
use crate::{
    components::{
        Card, block, cell,
        grouping::Grouping,
        header, interval_header,
        metrics::share_cells,
        name_cell, number_cell,
        outcomes::{errors_of, small_bar},
        sorting::Sorting,
        table, words,
    },
    pages::{COMPARE, Content},
};

/// On fewer rows than this, the calibration error is mostly noise.
const LEAST_ROWS_FOR_CALIBRATION: usize = 100;

struct Group<'a> {
    value: &'a str,
    rows: usize,
    outcomes: OutcomeCounts,
    /// Absent where the group is defined by its outcome.
    right: Option<Estimate>,
    /// In the order of the columns.
    scores: [Option<f64>; 3],
}

pub fn groups(Shown { engine, view, filter, selection, location, .. }: &Shown) -> Content {
    let choices: Vec<Grouping> =
        Grouping::all(view).into_iter().filter(|choice| choice.dimension != Dimension::Outcome).collect();
    let Some((grouping, switch)) = Grouping::chosen(&choices, location) else { return Ok(().into_any()) };
    let is_by_class = matches!(grouping.dimension, Dimension::Label | Dimension::Prediction);
    // A class's other score needs the rows of the other classes, so a filter by class would distort it.
    let sees_all_classes = filter.labels.is_empty() && filter.predictions.is_empty();
    let per_class =
        selection.count_metrics().filter(|_| sees_all_classes).map(|metrics| metrics.per_class).unwrap_or_default();
    let group = |value, part: &Selection| {
        let is_foregone = filter.selects_by_outcome()
            || (matches!(grouping.dimension, Dimension::Tags(_)) && Tag::parse(value).is_some_and(Tag::implies_error))
            || (grouping.dimension == Dimension::Label && !filter.predictions.is_empty())
            || (grouping.dimension == Dimension::Prediction && !filter.labels.is_empty());
        let class = per_class.iter().find(|class| view.classes().name(class.class) == value);
        let metrics = (sees_all_classes && !is_by_class).then(|| part.count_metrics()).flatten();
        let overall = |key: &str| Some(metrics.as_ref()?.overall.get(key)?.value);
        let [first, second] = match grouping.dimension {
            Dimension::Label => [
                class.filter(|class| class.predicted > 0).map(|class| class.precision.value),
                class.map(|class| class.f1.value),
            ],
            Dimension::Prediction => [
                class.filter(|class| class.support > 0).map(|class| class.recall.value),
                class.map(|class| class.f1.value),
            ],
            _ => match view.task() {
                Task::Classification => ["precision_weighted", "f1_weighted"].map(overall),
                Task::Ner => ["precision", "f1"].map(overall),
            },
        };
        let calibration = view
            .scores()
            .filter(|_| part.rows.len() >= LEAST_ROWS_FOR_CALIBRATION && grouping.dimension != Dimension::Label);
        let calibration = calibration.map(|_| part.reliability().outcome_calibration_error());
        Group {
            value,
            rows: part.rows.len(),
            outcomes: part.outcome_counts(),
            right: (!is_foregone).then(|| part.share_right()),
            scores: [first, second, calibration].map(|score| score.filter(|_| !is_foregone)),
        }
    };
    let parts = selection.scored_parts(grouping.dimension);
    let mut groups: Vec<Group> = parts.iter().map(|part| group(part.value, &part.selection)).collect();
    let columns = match grouping.dimension {
        Dimension::Label => {
            [("Precision", "The share of this class's predictions that are right."), ("F1", "This class's F1.")]
        }
        Dimension::Prediction => {
            [("Recall", "The share of this class's labels that are found."), ("F1", "This class's F1.")]
        }
        _ => match view.task() {
            Task::Classification => {
                [("Precision", "Averaged over the classes by size."), ("F1", "Averaged over the classes by size.")]
            }
            Task::Ner => [("Precision", "Over the group's entities."), ("F1", "Over the group's entities.")],
        },
    };
    let columns = [columns[0], columns[1], ("Calib. error", "Given for groups of at least 100 rows.")];
    let kept: Vec<usize> =
        (0..columns.len()).filter(|&column| groups.iter().any(|group| group.scores[column].is_some())).collect();
    let sorting = Sorting::new(location, "bound");
    sorting.sort(&mut groups, |group| group.value, &|group, key| match key {
        "rows" => Some(group.rows as f64),
        "right" => Some(group.right?.value),
        "bound" => Some(group.right?.high),
        column => *group.scores.get(column.parse::<usize>().ok()?)?,
    });

    let line = |group: &Group, name: String, rows: Location| {
        let mut cells = vec![
            name_cell(&name, &rows),
            number_cell(words::count(group.rows), &rows),
            cell("plot short", small_bar(group.outcomes, 1.0)),
        ];
        let blank = || view! { <td class="number muted">"–"</td><td colspan="2"></td> }.into_any();
        cells.push(group.right.map_or_else(blank, |right| share_cells(right, &errors_of(&rows))));
        cells.extend(
            kept.iter().map(|&column| number_cell(group.scores[column].map_or("–".into(), words::percent), &rows)),
        );
        cells
    };
    let mut all = group("", selection);
    all.right = Some(selection.share_right()).filter(|_| !filter.selects_by_outcome());
    let lines = groups
        .iter()
        .map(|group| line(group, grouping.name(view, group.value), as_rows(location).with(&grouping.key, group.value)));
    let mut headers = vec![
        sorting.header("", &words::shortened(&grouping.title, 24), "name", ""),
        sorting.header("number", "Rows", "-rows", ""),
        header("", "Outcomes"),
        sorting.header("number", view.words().right_title, "right", "The share of the group's rows that are right."),
        interval_header(),
    ];
    headers.extend(
        kept.iter().map(|&column| sorting.header("number", columns[column].0, &column.to_string(), columns[column].1)),
    );
    let hint = match (location.get("order"), is_by_class) {
        (None, true) => "Weakest first, by the top of the interval.",
        (None, false) => "Weakest first, by the top of the interval. Some will look weak by chance.",
        _ => "",
    };
    let mut card = Card::new("Metrics by group").hint(hint);
    if engine.project.pipelines.len() > 1 {
        card = card.more("Compare pipelines", &location.page(COMPARE).and("by", &grouping.key));
    }
    let lines = [line(&all, "All these rows".into(), as_rows(location))].into_iter().chain(lines);
    Ok(card.holding((block("toolbar", vec![switch]), table("compact pinned", headers, lines))))
}

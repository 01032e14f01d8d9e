//! Compare: two pipelines on the same rows.

use azimuth_analysis::{
    query::Dimension,
    view::{Shift, View},
};
use azimuth_api::Location;
use azimuth_domain::Task;
use azimuth_engine::Engine;
use azimuth_findings::{Kind, ranked};
use azimuth_statistics::{Estimate, Intervals, Paired, discoveries};
use leptos::prelude::*;

use super::{Content, EXPLORE};
use crate::components::{
    Card, answer, block, cell, empty, findings,
    grouping::Grouping,
    header, hint, interval_header, lacking,
    metrics::{difference_cells, shown},
    name_cell, number_cell, pair,
    rows::row_text,
    scrolling,
    sorting::Sorting,
    stack, switch, table, why_not, words,
};

const EXAMPLES: usize = 6;
const SIGNIFICANT: f64 = 0.05;

/// One pipeline set against a baseline.
struct Contest<'a> {
    engine: &'a Engine,
    baseline: View<'a>,
    candidate: View<'a>,
    location: &'a Location,
}

pub fn compare(engine: &Engine, view: &View, location: &Location) -> Content {
    let pipelines = &engine.project.pipelines;
    let covering: Vec<usize> =
        (0..pipelines.len()).filter(|&index| pipelines[index].covers(view.scope.split)).collect();
    let [first, second, ..] = covering[..] else {
        let reason = "Add another in Settings, or give --model or --predictions twice. The same model with another threshold counts too.";
        return Ok(lacking("Comparing needs two pipelines with answers for this split", reason));
    };
    let known = |index: &usize| covering.contains(index);
    let stated = location.count("baseline")?.filter(known);
    let candidate = location.count("pipeline_index")?.filter(|index| known(index) && *index != stated.unwrap_or(first));
    let baseline = stated.unwrap_or(first);
    let candidate = candidate.unwrap_or(if baseline == first { second } else { first });
    // Picking the other side's pipeline swaps the two.
    let side = |label, current: usize, other: usize, keys: [&str; 2]| {
        let choice = |&index: &usize| {
            let target = location.with(keys[0], index).with(keys[1], if index == other { current } else { other });
            (pipelines[index].config.name.clone(), target, index == current)
        };
        view! { <div class="inline"><span class="muted">{label}</span>{switch(label, covering.iter().map(choice).collect())}</div> }.into_any()
    };
    let sides = vec![
        side("Baseline", baseline, candidate, ["baseline", "pipeline_index"]),
        side("Candidate", candidate, baseline, ["pipeline_index", "baseline"]),
    ];
    let contest =
        Contest { engine, baseline: view.of_pipeline(baseline)?, candidate: view.of_pipeline(candidate)?, location };
    let body = if view.split.is_labelled() {
        let examples = [
            contest.examples(Shift::Fixed, "Fixed", "Wrong in the baseline, right in the candidate."),
            contest.examples(Shift::Broken, "Broken", "Right in the baseline, wrong in the candidate."),
        ];
        vec![
            pair([contest.verdict(), contest.metrics()]),
            contest.types(),
            contest.worse_slices(),
            contest.groups(),
            pair(examples),
        ]
    } else {
        vec![contest.examples(
            Shift::Differs,
            "Disagreements",
            "These rows have no labels, so neither pipeline can be called better.",
        )]
    };
    Ok(stack([block("toolbar", sides)].into_iter().chain(body)))
}

impl Contest<'_> {
    fn rows_of(&self, view: &View) -> Location {
        self.location.page(EXPLORE).with("pipeline_index", view.scope.pipeline.unwrap_or(0))
    }

    fn shifted(&self, shift: Shift) -> Location {
        self.rows_of(&self.candidate).with(shift.name(), self.baseline.scope.pipeline.unwrap_or(0))
    }

    fn verdict(&self) -> AnyView {
        let counts = self.candidate.all().paired_with(&self.baseline);
        let (difference, p) = (counts.difference(), counts.p_value());
        let name = |view: &View| view.pipeline().map(|pipeline| words::shortened(&pipeline.config.name, 60));
        let f1 = [&self.candidate, &self.baseline]
            .map(|view| view.all().metrics(Intervals::With).filter(|_| matches!(view.task(), Task::Ner)));
        let f1 = f1[0].as_ref().zip(f1[1].as_ref()).and_then(|(ours, theirs)| ours.difference(theirs, "f1"));
        let (change, is_clear, verbs, test) = match f1 {
            Some(f1) => (
                f1,
                f1.low > 0.0 || f1.high < 0.0,
                [" has a higher F1 than ", " has a lower F1 than "],
                "The boxes count rows, which are right when they have no error.".into(),
            ),
            None => (
                difference,
                p < SIGNIFICANT,
                [" is right more often than ", " is right less often than "],
                format!("McNemar's exact test gives {}.", words::p_value(p)),
            ),
        };
        let relation = if is_clear { verbs[usize::from(change.value < 0.0)] } else { " does not clearly differ from " };
        let [value, low, high] = [change.value, change.low, change.high].map(words::points);
        let unit = if f1.is_some() { "points of F1" } else { "points" };
        let evidence = format!("{value} {unit}, with a 95% interval of {low} to {high}. {test}");
        let count = |style: &'static str, name: &'static str, rows: u64, target: Location| {
            view! { <a class=format!("tile {style}") href=target.to_string()><span class="name">{name}</span><span class="value">{words::count(rows as usize)}</span></a> }.into_any()
        };
        let counts = vec![
            count("", "Both right", counts.both_right, self.shifted(Shift::BothRight)),
            count("toned correct", "Fixed", counts.fixed, self.shifted(Shift::Fixed)),
            count("toned wrong", "Broken", counts.broken, self.shifted(Shift::Broken)),
            count("", "Both wrong", counts.both_wrong, self.shifted(Shift::BothWrong)),
        ];
        Card::new("Verdict").holding(view! {
            <p class="verdict" id="verdict"><b><bdi>{name(&self.candidate)}</bdi></b>{relation}<b><bdi>{name(&self.baseline)}</bdi></b></p>
            <p class="muted">{evidence}</p>
            {block("tiles square", counts)}
        })
    }

    fn metrics(&self) -> AnyView {
        let [Some(theirs), Some(ours)] =
            [&self.baseline, &self.candidate].map(|view| view.all().metrics(Intervals::With))
        else {
            return ().into_any();
        };
        let accuracy = self.candidate.all().paired_with(&self.baseline).difference();
        let line = |metric: crate::components::metrics::Shown| {
            let difference = if metric.key == "accuracy" { accuracy } else { ours.difference(&theirs, metric.key)? };
            let before = shown(&theirs).find(|other| other.key == metric.key)?;
            let write = |value: f64| if metric.is_share { words::points(value) } else { words::signed(value, 3) };
            let is_clear = match metric.key {
                "accuracy" => self.candidate.all().paired_with(&self.baseline).p_value() < SIGNIFICANT,
                _ => difference.low > 0.0 || difference.high < 0.0,
            };
            let is_better =
                is_clear.then_some((difference.value < 0.0) == ["ece", "brier", "nll"].contains(&metric.key));
            Some(vec![
                view! { <th scope="row"><span data-tip=metric.meaning tabindex="0">{metric.name}</span></th> }
                    .into_any(),
                number_cell(before.value, &self.rows_of(&self.baseline)),
                number_cell(metric.value, &self.rows_of(&self.candidate)),
                change_cell(write(difference.value), is_better, &self.shifted(Shift::Differs)),
                cell("number muted", format!("{} to {}", write(difference.low), write(difference.high))),
            ])
        };
        let mut headers = vec![header("", "Metric")];
        headers.extend(["Baseline", "Candidate", "Change", "95% interval"].map(|title| header("number", title)));
        let lines = shown(&ours).filter(|metric| !metric.key.ends_with("_weighted")).filter_map(line);
        Card::new("Metrics").hint("Each change is paired by row.").holding(table("compact", headers, lines))
    }

    /// For NER, each type's F1.
    fn types(&self) -> AnyView {
        let (view, metrics) = (&self.candidate, |view: &View| view.all().metrics(Intervals::With));
        let Some((theirs, ours)) =
            matches!(view.task(), Task::Ner).then(|| metrics(&self.baseline).zip(metrics(view))).flatten()
        else {
            return ().into_any();
        };
        let mut types: Vec<_> =
            ours.per_class.iter().filter_map(|one| Some((one, ours.type_difference(&theirs, one.class)?))).collect();
        types.sort_by(|a, b| a.1[2].value.total_cmp(&b.1[2].value));
        let reach = types.iter().map(|(_, [.., change])| change.high.max(-change.low)).fold(0.01, f64::max);
        let lines = types.into_iter().map(|(one, [before, after, change])| {
            let name = view.classes().name(one.class);
            let entities = |view: &View| self.rows_of(view).and("tab", "entities").and("label", name);
            vec![
                name_cell(name, &entities(view)),
                number_cell(words::count(one.support as usize), &entities(view)),
                number_cell(words::percent(before.value), &entities(&self.baseline)),
                number_cell(words::percent(after.value), &entities(view)),
                number_cell(words::points(change.value), &self.shifted(Shift::Differs).and("label", name)),
                difference_cells(change, reach),
            ]
        });
        let mut headers = vec![header("", "Type")];
        headers.extend(
            ["Count", "Baseline", "Candidate", "Change"]
                .map(|title| header("number", title))
                .into_iter()
                .chain([interval_header()]),
        );
        Card::new("F1 by type")
            .hint("Among many types, some will differ by chance.")
            .holding(table("compact", headers, lines))
    }

    /// The slices that the findings name. They are searched against the first pipeline, in the final answers.
    fn worse_slices(&self) -> AnyView {
        let (view, card) = (&self.candidate, Card::new("Slices that got worse"));
        let first = self.engine.project.pipelines.iter().position(|pipeline| pipeline.covers(view.scope.split));
        if view.raw || view.is_averaged || self.baseline.scope.pipeline != first {
            return card
                .holding(hint("They are searched for in the final answers, with the first pipeline as the baseline."));
        }
        let lines = ranked(self.engine, view.scope).map(|ranked| {
            let worse = ranked.findings.iter().filter(|one| one.finding.kind == Kind::Regression);
            worse.map(|one| findings::line(view, one, &self.rows_of(view))).collect::<Vec<_>>()
        });
        card.holding(match lines {
            Ok(lines) if lines.is_empty() => hint("No slice loses clearly more than the other rows do."),
            Ok(lines) => block("", lines),
            Err(unready) => hint(why_not(&unready)),
        })
    }

    fn groups(&self) -> AnyView {
        // A group that is defined by one pipeline's answers would tilt the comparison.
        let is_fair = |grouping: &Grouping| match grouping.dimension {
            Dimension::Tags(family) => !family.needs_pipeline(),
            dimension => matches!(dimension, Dimension::Label | Dimension::Metadata(_)),
        };
        let choices: Vec<Grouping> = Grouping::all(&self.candidate).into_iter().filter(is_fair).collect();
        let Some((grouping, switch)) = Grouping::chosen(&choices, self.location) else { return ().into_any() };
        let parts = self.candidate.all().scored_parts(grouping.dimension).into_iter();
        let counts: Vec<(&str, Paired)> =
            parts.map(|part| (part.value, part.selection.paired_with(&self.baseline))).collect();
        let clear = discoveries(&counts.iter().map(|(_, counts)| counts.p_value()).collect::<Vec<_>>());
        let mut groups: Vec<(&str, Paired, bool)> =
            counts.iter().zip(&clear).map(|(&(value, counts), &clear)| (value, counts, clear)).collect();
        let sorting = Sorting::new(self.location, "change");
        sorting.sort(&mut groups, |group| group.0, &|(_, counts, _), key| {
            Some(match key {
                "rows" => counts.rows() as f64,
                "baseline" => counts.shares()[0].value,
                "candidate" => counts.shares()[1].value,
                "fixed" => counts.fixed as f64,
                "broken" => counts.broken as f64,
                _ => counts.difference().value,
            })
        });
        let reach = |change: Estimate| change.high.max(-change.low);
        let reach = groups.iter().map(|group| reach(group.1.difference())).fold(0.01, f64::max);
        let line = |(value, counts, is_clear): (&str, Paired, bool)| {
            let (within, change) = (|rows: Location| rows.and(&grouping.key, value), counts.difference());
            let [before, after] = counts.shares().map(|share| words::percent(share.value));
            vec![
                name_cell(&grouping.name(&self.candidate, value), &within(self.rows_of(&self.candidate))),
                number_cell(words::count(counts.rows() as usize), &within(self.rows_of(&self.candidate))),
                number_cell(before, &within(self.rows_of(&self.baseline))),
                number_cell(after, &within(self.rows_of(&self.candidate))),
                number_cell(words::count(counts.fixed as usize), &within(self.shifted(Shift::Fixed))),
                number_cell(words::count(counts.broken as usize), &within(self.shifted(Shift::Broken))),
                change_cell(
                    words::points(change.value),
                    is_clear.then_some(change.value > 0.0),
                    &within(self.shifted(Shift::Differs)),
                ),
                difference_cells(change, reach),
            ]
        };
        let mut headers = vec![sorting.header("", &words::shortened(&grouping.title, 24), "name", "")];
        let columns = [
            ("Rows", "-rows"),
            ("Baseline", "baseline"),
            ("Candidate", "candidate"),
            ("Fixed", "-fixed"),
            ("Broken", "-broken"),
            ("Change", "change"),
        ];
        headers.extend(columns.map(|(title, first)| sorting.header("number", title, first, "")));
        headers.push(interval_header());
        let hint = format!(
            "The share of rows that are right. {} of {} changes stand out, allowing for how many were tested.",
            clear.iter().filter(|&&is_clear| is_clear).count(),
            clear.len()
        );
        Card::new("By group").hint(hint).holding((
            block("toolbar", vec![switch]),
            scrolling("By group", table("compact", headers, groups.into_iter().map(line))),
        ))
    }

    fn examples(&self, shift: Shift, title: &str, hint: &str) -> AnyView {
        let (view, target) = (&self.candidate, self.shifted(shift));
        let rows: Vec<usize> = view.all().shifted(&self.baseline, shift).rows;
        let card = Card::new(title).hint(hint);
        if rows.is_empty() {
            return card.holding(empty("There are none."));
        }
        let example = |&row: &usize| {
            let body = match matches!(view.task(), Task::Ner) {
                true => view! { <div class="sides"><span class="hint">"Baseline"</span>{row_text(&self.baseline, row)}<span class="hint">"Candidate"</span>{row_text(view, row)}</div> }.into_any(),
                false => view! {
                    <div class="text short" dir="auto">{words::shortened(view.split.texts.get(row), 300)}</div>
                    <div class="hint">{answer::prediction(&self.baseline, row)}" → "{answer::prediction(view, row)}</div>
                }.into_any(),
            };
            view! { <a href=target.with("row", row).to_string()>{body}</a> }
        };
        let examples = rows.iter().step_by(rows.len().div_ceil(EXAMPLES)).map(example).collect_view();
        card.more(format!("See all {}", words::count(rows.len())), &target)
            .holding(view! { <div class="examples">{examples}</div> })
    }
}

/// A change, marked as a gain or a loss only where the evidence is clear.
fn change_cell(text: String, is_better: Option<bool>, target: &Location) -> AnyView {
    let Some(is_better) = is_better else { return number_cell(text, target) };
    let (style, tip) = if is_better { ("badge correct", "Clearly better") } else { ("badge wrong", "Clearly worse") };
    view! { <td class="number"><a class=style href=target.to_string() data-tip=tip>{text}</a></td> }.into_any()
}

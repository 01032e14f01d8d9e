//! The Tags tab: how rows with each smart tag fare, and where those rows are.

use azimuth_analysis::{
    query::{Dimension, Part},
    tags::{Family, Tag},
    view::Selection,
};
use azimuth_domain::Unready;
use leptos::prelude::*;

use super::{Shown, as_rows};
use crate::{
    components::{
        Card, block, cell, empty,
        grouping::Grouping,
        header, interval_header,
        metrics::share_cells,
        name_cell, number_cell,
        outcomes::{errors_of, small_bar},
        pieces::NoShare,
        scrolling,
        sorting::Sorting,
        stack, table, why_not, words,
    },
    pages::Content,
};

pub fn tags(shown: &Shown) -> Content {
    let known: Vec<Family> = Family::ALL.into_iter().filter(|&family| shown.view.tags().of(family).is_ok()).collect();
    Ok(stack([by_tag(shown, &known)].into_iter().chain(by_class(shown, &known))))
}

fn by_tag(Shown { view, filter, selection, location, .. }: &Shown, known: &[Family]) -> AnyView {
    let is_scored = view.has_outcomes() && !filter.selects_by_outcome();
    let line = |part: Part| {
        let tag = Tag::parse(part.value).filter(|_| !part.selection.rows.is_empty())?;
        let (rows, count) = (as_rows(location).with(tag.family().name(), tag.name()), part.selection.rows.len());
        let tested = selection.tested(tag.family());
        let mut cells = vec![
            cell("name", view! { <a href=rows.to_string() data-tip=tag.meaning()>{tag.title()}</a> }),
            number_cell(words::count(count), &rows),
            cell("plot", small_bar(part.selection.outcome_counts(), count as f64 / tested as f64)),
        ];
        cells.extend(is_scored.then(|| match tag.implies_error() {
            true => view! { <td class="number muted" colspan="3">"errors by definition"</td> }.into_any(),
            false if part.selection.labelled_rows().is_empty() => view! { <NoShare /> }.into_any(),
            false => share_cells(part.selection.share_right(), &errors_of(&rows)),
        }));
        Some(cells)
    };
    let lines: Vec<_> =
        known.iter().flat_map(|&family| selection.parts(Dimension::Tags(family))).filter_map(line).collect();
    let mut headers = vec![header("", "Tag"), header("number", "Rows"), header("", "Share of these rows")];
    headers.extend([header("number", view.words().right_title), interval_header()].into_iter().filter(|_| is_scored));
    let missing = |family: Family| {
        let unready = view.tags().of(family).err().filter(|unready| !matches!(unready, Unready::Off(_)));
        let remark = unready.map(why_not).or_else(|| view.tags().caveat(family))?;
        Some(view! { <p class="hint"><b>{format!("{}. ", family.title())}</b>{remark}</p> })
    };
    let overall = (is_scored && !selection.labelled_rows().is_empty())
        .then(|| format!("Over all these rows, {} are right.", words::percent(selection.share_right().value)));
    let body = if lines.is_empty() { empty("None of these rows has a tag.") } else { table("compact", headers, lines) };
    Card::new("Smart tags")
        .hint(overall.unwrap_or_default())
        .holding((body, Family::ALL.into_iter().filter_map(missing).collect_view()))
}

fn by_class(Shown { view, selection, location, .. }: &Shown, known: &[Family]) -> Option<AnyView> {
    let choices: Vec<Grouping> =
        Grouping::all(view).into_iter().filter(|choice| !matches!(choice.dimension, Dimension::Tags(_))).collect();
    let (grouping, switch) = Grouping::chosen(&choices, location)?;
    let parts = selection.parts(grouping.dimension).into_iter().filter(|part| !part.selection.rows.is_empty());
    let mut groups: Vec<(Part, Vec<Selection>)> = Vec::new();
    for part in parts {
        let tagged = known.iter().map(|&family| part.selection.tagged(family)).collect();
        groups.push((part, tagged));
    }
    let sorting = Sorting::new(location, "-rows");
    sorting.sort(&mut groups, |group| group.0.value, &|(part, tagged), key| {
        let column = known.iter().position(|family| family.name() == key);
        Some(column.map_or(&part.selection, |column| &tagged[column]).rows.len() as f64)
    });
    let line = |(part, tagged): &(Part, Vec<Selection>)| {
        let (rows, all) = (as_rows(location).with(&grouping.key, part.value), part.selection.rows.len());
        let of_family = |(family, tagged): (&Family, &Selection)| {
            if tagged.rows.is_empty() {
                return cell("", ());
            }
            let any_tag = || {
                family.tags().iter().fold(rows.without(family.name()), |rows, tag| rows.and(family.name(), tag.name()))
            };
            let target = if rows.get(family.name()).is_some() { rows.clone() } else { any_tag() };
            let right = (view.has_outcomes() && !tagged.labelled_rows().is_empty())
                .then(|| format!("{} of them are right", words::percent(tagged.share_right().value)));
            let tested = part.selection.tested(*family);
            let bar = small_bar(tagged.outcome_counts(), tagged.rows.len() as f64 / tested as f64);
            cell(
                "",
                view! { <a class="gauge" href=target.to_string() data-tip=right><span>{words::count(tagged.rows.len())}</span>{bar}</a> },
            )
        };
        let first = [name_cell(&grouping.name(view, part.value), &rows), number_cell(words::count(all), &rows)];
        first.into_iter().chain(known.iter().zip(tagged).map(of_family)).collect()
    };
    let mut headers = vec![
        sorting.header("", &words::shortened(&grouping.title, 24), "name", ""),
        sorting.header("number", "Rows", "-rows", ""),
    ];
    headers.extend(
        known.iter().map(|family| sorting.header("", family.title(), &format!("-{}", family.name()), family.meaning())),
    );
    let body = scrolling("Tagged rows by group", table("compact gauges", headers, groups.iter().map(line)));
    Some(
        Card::new("Tagged rows by group")
            .hint("A full bar is the whole group, or as much of it as was tested.")
            .holding((block("toolbar", vec![switch]), body)),
    )
}

//! The Rows tab.

use azimuth_core::query::Selection;
use leptos::prelude::*;

use super::{Shown, review};
use crate::components::{outcomes::errors_of, rows::row_table, words};

const PAGE_ROWS: usize = 25;

/// The page that a place in the table is on.
pub fn page_of(place: usize) -> usize {
    place / PAGE_ROWS + 1
}

/// One page of `rows`: the one with the open row, else `page`.
pub fn table(shown: &Shown, rows: &[usize], open: Option<usize>, page: Option<usize>) -> AnyView {
    if rows.is_empty() {
        return super::no_rows();
    }
    let (location, pages) = (&shown.location, rows.len().div_ceil(PAGE_ROWS));
    let of_open = rows.iter().position(|&row| Some(row) == open).map(page_of);
    let page = of_open.or(page).unwrap_or(1).clamp(1, pages);
    let places = (page - 1) * PAGE_ROWS..rows.len().min(page * PAGE_ROWS);
    let turn = |text: &'static str, rel: &'static str, to: usize| {
        (1..=pages)
            .contains(&to)
            .then(|| view! { <a class="button" rel=rel href=location.with("page", to).to_string()>{text}</a> })
    };
    let start = open.is_none().then(|| {
        view! { <a class="hint" href=location.with("row", rows[places.start]).to_string() data-key="j"><kbd>"j"</kbd>" to review"</a> }
    });
    view! {
        <section class="card" id="rows" aria-label="Rows">
            <header>{accuracy(shown)}<div class="corner">{start}{review::menus(shown)}</div></header>
            {row_table(shown.view, &rows[places.clone()], location, true, open)}
            <nav class="pager" aria-label="Pages of rows">
                <span class="muted">{format!("{} to {} of {}", words::count(places.start + 1), words::count(places.end), words::count(rows.len()))}</span>
                {turn("Previous", "prev", page - 1)}
                {turn("Next", "next", page + 1)}
            </nav>
        </section>
    }
    .into_any()
}

fn accuracy(Shown { view, filter, selection, location }: &Shown) -> Option<AnyView> {
    let right =
        Some(selection).filter(|_| view.has_outcomes() && !filter.selects_by_outcome()).map(Selection::share_right)?;
    let line = view! {
        <a id="accuracy" href=errors_of(location).to_string() data-tip="Leads to the errors among these rows.">
            {format!("{} ", words::right_title(view))}<b>{words::percent(right.value)}</b><span class="hint">{format!(" {}", words::interval(right))}</span>
        </a>
    };
    Some(line.into_any())
}

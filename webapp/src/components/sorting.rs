//! Tables that are sorted by a click on a header.

use azimuth_api::Location;
use leptos::prelude::*;

/// The parameter that holds the column, after a minus sign if the largest comes first.
pub const ORDER: &str = "order";

pub struct Sorting<'a> {
    location: &'a Location,
    parameter: &'static str,
    current: &'a str,
}

impl<'a> Sorting<'a> {
    pub fn new(location: &'a Location, default: &'a str) -> Self {
        Self::under(ORDER, location, default)
    }

    /// For a second table on a page.
    pub fn under(parameter: &'static str, location: &'a Location, default: &'a str) -> Self {
        Self { location, parameter, current: location.get(parameter).unwrap_or(default) }
    }

    /// `first` is the order that a first click gives.
    pub fn header(&self, style: &'static str, title: &str, first: &str, meaning: &'static str) -> AnyView {
        let key = first.trim_start_matches('-');
        let (is_current, is_descending) = (self.current.trim_start_matches('-') == key, self.current.starts_with('-'));
        let next = match (is_current, is_descending) {
            (false, _) => first.to_owned(),
            (true, true) => key.to_owned(),
            (true, false) => format!("-{key}"),
        };
        let direction = is_current.then_some(if is_descending { "descending" } else { "ascending" });
        let target = self.location.with(self.parameter, next).to_string();
        view! { <th class=style aria-sort=direction><a href=target data-tip=(!meaning.is_empty()).then_some(meaning)>{title.to_owned()}</a></th> }.into_any()
    }

    /// Sorts by name under the key `name`, and otherwise by `value`. Items without one come last.
    pub fn sort<T>(&self, items: &mut [T], name: fn(&T) -> &str, value: &dyn Fn(&T, &str) -> Option<f64>) {
        let key = self.current.trim_start_matches('-');
        let directed = |order: std::cmp::Ordering| if self.current.starts_with('-') { order.reverse() } else { order };
        items.sort_by(|a, b| match (value(a, key), value(b, key)) {
            _ if key == "name" => directed(name(a).cmp(name(b))),
            (Some(a), Some(b)) => directed(a.total_cmp(&b)),
            (a, b) => a.is_none().cmp(&b.is_none()),
        });
    }
}

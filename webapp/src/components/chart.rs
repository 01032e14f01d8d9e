//! The axes that charts are drawn between.

use azimuth_api::Location;
use leptos::prelude::*;

const WIDTH: f64 = 520.0;
const HEIGHT: f64 = 260.0;
const LEFT: f64 = 54.0;
const RIGHT: f64 = WIDTH - 16.0;
const TOP: f64 = 18.0;
const BOTTOM: f64 = HEIGHT - 36.0;

pub struct Axis {
    title: &'static str,
    range: (f64, f64),
    ticks: Vec<(f64, String)>,
}

impl Axis {
    /// From 0 to a little past `most`, with round ticks that are at least `least_step` apart.
    pub fn up_to(title: &'static str, most: f64, least_step: f64, write: fn(f64) -> String) -> Self {
        let rough = (most / 5.0).max(least_step);
        let scale = 10_f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0].into_iter().find(|factor| factor * scale >= rough - 1e-9).unwrap_or(10.0) * scale;
        let steps = (most / step - 1e-9).ceil().max(1.0);
        let ticks = (0..=steps as u32).map(|index| f64::from(index) * step).map(|at| (at, write(at))).collect();
        Self { title, range: (0.0, steps * step), ticks }
    }

    pub fn with_ticks(title: &'static str, range: (f64, f64), ticks: Vec<(f64, String)>) -> Self {
        Self { title, range, ticks }
    }

    pub fn shares(title: &'static str, most: f64) -> Self {
        Self::up_to(title, most, 0.01, |share| format!("{:.0}%", share * 100.0))
    }

    /// With room at each end for half a bar of this width.
    pub fn for_bars(self, width: f64) -> Self {
        Self { range: (self.range.0 - width / 2.0, self.range.1 + width / 2.0), ..self }
    }

    fn share(&self, value: f64) -> f64 {
        (value - self.range.0) / (self.range.1 - self.range.0)
    }
}

pub struct Chart {
    pub across: Axis,
    pub up: Axis,
}

fn short(number: f64) -> String {
    format!("{number:.1}")
}

impl Chart {
    fn place(&self, (x, y): (f64, f64)) -> (f64, f64) {
        (LEFT + self.across.share(x) * (RIGHT - LEFT), BOTTOM - self.up.share(y) * (BOTTOM - TOP))
    }

    /// A bar between two values of each axis.
    pub fn bar(&self, style: &'static str, across: (f64, f64), up: (f64, f64)) -> AnyView {
        let ((left, top), (right, bottom)) = (self.place((across.0, up.1)), self.place((across.1, up.0)));
        view! { <rect class=style x=short(left) y=short(top) width=short(right - left) height=short(bottom - top)></rect> }.into_any()
    }

    pub fn line(&self, style: &'static str, from: (f64, f64), to: (f64, f64)) -> AnyView {
        let (from, to) = (self.place(from), self.place(to));
        view! { <line class=style x1=short(from.0) y1=short(from.1) x2=short(to.0) y2=short(to.1)></line> }.into_any()
    }

    pub fn dot(&self, at: (f64, f64), radius: f64) -> AnyView {
        let (x, y) = self.place(at);
        view! { <circle cx=short(x) cy=short(y) r=short(radius)></circle> }.into_any()
    }

    /// A dashed line from bottom to top, with a word above it.
    pub fn marker(&self, at: f64, text: String) -> AnyView {
        let anchor = if self.across.share(at) > 0.9 { "end" } else { "middle" };
        view! {
            {self.line("marker", (at, self.up.range.0), (at, self.up.range.1))}
            <text x=short(self.place((at, 0.0)).0) y=TOP - 6.0 text-anchor=anchor>{text}</text>
        }
        .into_any()
    }

    /// Marks in a column that leads to its rows from anywhere in it.
    pub fn column(&self, across: (f64, f64), target: &Location, tip: String, marks: Vec<AnyView>) -> AnyView {
        view! { <a href=target.to_string() aria-label=tip.clone() data-tip=tip>{self.bar("hit", across, self.up.range)}{marks}</a> }.into_any()
    }

    pub fn draw(&self, label: &'static str, marks: Vec<AnyView>) -> AnyView {
        let level = |(at, text): &(f64, String)| {
            view! {
                {self.line(if *at == 0.0 { "axis" } else { "grid" }, (self.across.range.0, *at), (self.across.range.1, *at))}
                <text x=LEFT - 6.0 y=short(self.place((0.0, *at)).1 + 4.0) text-anchor="end">{text.clone()}</text>
            }
        };
        let tick = |(at, text): &(f64, String)| view! { <text x=short(self.place((*at, 0.0)).0) y=BOTTOM + 16.0 text-anchor="middle">{text.clone()}</text> };
        view! {
            <svg class="chart plain" viewBox=format!("0 0 {WIDTH} {HEIGHT}") role="group" aria-label=label>
                {self.up.ticks.iter().map(level).collect_view()}
                {self.across.ticks.iter().map(tick).collect_view()}
                <text x=(LEFT + RIGHT) / 2.0 y=HEIGHT - 3.0 text-anchor="middle">{self.across.title}</text>
                <text transform=format!("translate(11 {}) rotate(-90)", (TOP + BOTTOM) / 2.0) text-anchor="middle">{self.up.title}</text>
                {marks}
            </svg>
        }
        .into_any()
    }
}

/// What each colour stands for: a style class and a name.
pub fn legend(entries: Vec<(&'static str, &'static str)>) -> AnyView {
    let entry = |(style, name): (&str, &'static str)| view! { <span><i class=format!("dot {style}")></i>{name}</span> };
    view! { <div class="legend">{entries.into_iter().map(entry).collect_view()}</div> }.into_any()
}

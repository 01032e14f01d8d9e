//! A window of a tensor as coloured cells. A click zooms in on a part, until each cell is one value.

use std::{fmt::Write, ops::Range};

use azimuth_analysis::inspection::{Block, HeatMap, brief};
use leptos::prelude::*;

use super::tensor::Shown;
use crate::components::{
    hint,
    marks::{Dot, Tone},
    words,
};

const WIDTH: f64 = 900.0;
const HEIGHT: f64 = 560.0;
const LARGEST_CELL: f64 = 36.0;
/// The room that a label needs along its axis.
const LABEL: f64 = 13.0;
/// The width of a label's letter, on the wide side.
const LETTER: f64 = 7.0;
const MOST_LETTERS: usize = 14;
/// How many parts a reduced axis is cut into for zooming.
const PARTS: usize = 6;

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('"', "&quot;")
}

impl Shown<'_> {
    fn names(&self, side: usize) -> Option<&[String]> {
        self.axes[self.slice.axes[side]?].1
    }

    fn tip(&self, block: Block, map: &HeatMap) -> String {
        let named = |(at, (name, names)): (usize, &(String, Option<&[String]>))| {
            format!("{name} {at}{}", names.map(|names| format!(" “{}”", names[at])).unwrap_or_default())
        };
        let index: Vec<String> = self.slice.index(block.at).into_iter().zip(&self.axes).map(named).collect();
        let value = if block.value != 0.0 && block.value.abs() < 1e-4 {
            format!("{:e}", block.value)
        } else {
            block.value.to_string()
        };
        format!("{value}\n{}{}", index.join(", "), if map.steps == [1, 1] { "" } else { "\nClick to zoom" })
    }

    /// Cells are many, so they are written as text and not built as views.
    fn cells(&self, map: &HeatMap) -> String {
        let counts = [map.rows.len(), map.rows[0].len()];
        let parts = |side: usize| {
            let size = if map.steps[side] == 1 { counts[side] } else { counts[side].div_ceil(PARTS) };
            (0..counts[side]).step_by(size).map(move |first| first..counts[side].min(first + size))
        };
        let indices = |side: usize, cells: &Range<usize>| {
            let Range { start, end } = self.slice.window[side];
            format!("{},{}", start + cells.start * map.steps[side], end.min(start + cells.end * map.steps[side]))
        };
        let mut html = String::new();
        for (rows, columns) in parts(0).flat_map(|rows| parts(1).map(move |columns| (rows.clone(), columns))) {
            let window = format!("{},{}", indices(0, &rows), indices(1, &columns));
            let target = (map.steps != [1, 1]).then(|| escaped(&self.location.with("window", &window).to_string()));
            html.extend(target.iter().map(|target| format!(r#"<a href="{target}" aria-label="Zoom to {window}">"#)));
            for (row, column) in rows.flat_map(|row| columns.clone().map(move |column| (row, column))) {
                let block = map.rows[row][column];
                let (style, strength) = match block.value {
                    value if !value.is_finite() => ("odd", 1.0),
                    value => (if value < 0.0 { "under" } else { "over" }, (value.abs() / map.scale).min(1.0)),
                };
                let tip = escaped(&self.tip(block, map));
                write!(html, r#"<rect class="{style}" x="{column}" y="{row}" width="1" height="1" fill-opacity="{strength:.2}" data-tip="{tip}"/>"#).ok();
            }
            html.extend(target.map(|_| "</a>"));
        }
        html
    }

    fn longest_label(&self, side: usize) -> f64 {
        let window = self.slice.window[side].clone();
        let letters = match self.names(side) {
            Some(names) => names[window].iter().map(|name| name.chars().count()).max().unwrap_or(0),
            None => window.end.to_string().len(),
        };
        LETTER * letters.min(MOST_LETTERS) as f64
    }

    /// Some cells' positions along one side, each with its label.
    fn labels(&self, side: usize, map: &HeatMap, cell: f64) -> Vec<(f64, String)> {
        let is_level = side == 1 && self.names(1).is_none();
        let room = if is_level { self.longest_label(1) + LABEL } else { LABEL };
        let starts = self.slice.window[side].clone().step_by(map.steps[side]).enumerate();
        let label = |at: usize| {
            self.names(side).map_or_else(|| at.to_string(), |names| words::shortened(&names[at], MOST_LETTERS))
        };
        let labels =
            starts.step_by((room / cell).ceil() as usize).map(|(index, at)| ((index as f64 + 0.5) * cell, label(at)));
        labels.filter(|_| self.slice.axes[side].is_some()).collect()
    }
}

pub fn heat_map(shown: &Shown) -> AnyView {
    let map = shown.slice.heat_map(shown.tensor);
    let (rows, columns) = (map.rows.len() as f64, map.rows[0].len() as f64);
    let (wide, high) =
        ((WIDTH / columns).min(LARGEST_CELL), (HEIGHT / rows).clamp(LABEL.min(HEIGHT / 48.0), LARGEST_CELL / 1.5));
    let high = if shown.names(0).is_some() { high.max(LABEL) } else { high };
    let left = 34.0 + shown.longest_label(0);
    let top = if shown.names(1).is_some() { 30.0 + (0.8 * shown.longest_label(1)).ceil() } else { 38.0 };
    let (width, height) = (left + wide * columns + 60.0, top + (high * rows).max(32.0) + 4.0);
    let down =
        |(at, text): (f64, String)| view! { <text x=left - 6.0 y=top + at + 4.0 text-anchor="end">{text}</text> };
    let across = |(at, text): (f64, String)| {
        let (turn, anchor) = if shown.names(1).is_some() { (-50, "start") } else { (0, "middle") };
        view! { <text transform=format!("translate({} {}) rotate({turn})", left + at, top - 6.0) text-anchor=anchor>{text}</text> }
    };
    let [down_name, across_name] = shown.slice.axes.map(|axis| axis.map(|axis| shown.axes[axis].0.clone()));
    let reduction = match map.steps {
        [1, 1] => "Each cell is one value.".into(),
        [down, across] => {
            format!("Each cell shows the value farthest from zero among {down} × {across}. Click to zoom.")
        }
    };
    let has = |test: fn(f32) -> bool| map.rows.iter().flatten().any(|block| test(block.value));
    let (is_signed, scale) = (has(|value| value < 0.0), brief(map.scale.into()));
    let whole = shown.location.get("window").map(|_| view! { <a class="more" href=shown.location.without("window").to_string() data-key="Escape">"Zoom out"</a> });
    view! {
        <svg class="chart heat" viewBox=format!("0 0 {width} {height}") style=format!("max-width:{width}px") role="group" aria-label="Heat map">
            <text class="strong" x=left + wide * columns / 2.0 y="12" text-anchor="middle">{across_name}</text>
            <text class="strong" transform=format!("translate(11 {}) rotate(-90)", top + high * rows / 2.0) text-anchor="middle">{down_name}</text>
            {shown.labels(0, &map, high).into_iter().map(down).collect_view()}
            {shown.labels(1, &map, wide).into_iter().map(across).collect_view()}
            <g class="cells" transform=format!("translate({left} {top}) scale({wide} {high})") inner_html=shown.cells(&map)></g>
            <path class="grid" d=format!("M{left} {top}h{}v{}H{left}z", wide * columns, high * rows)></path>
        </svg>
        <div class="legend heat-key">
            <span>{if is_signed { format!("≤ -{scale}") } else { "0".into() }}<i class=if is_signed { "ramp signed" } else { "ramp" }></i>{format!("≥ {scale}")}</span>
            {has(|value| !value.is_finite()).then(|| view! { <span><Dot tone=Tone::WrongRejected />"NaN or infinite"</span> })}
            {hint(reduction)}
            {whole}
        </div>
    }
    .into_any()
}

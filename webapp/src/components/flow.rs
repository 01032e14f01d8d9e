//! A flow diagram from one column of classes to another.

use std::collections::BTreeMap;

use azimuth_api::Location;
use leptos::prelude::*;

use super::words;

const WIDTH: f64 = 520.0;
const SIDE: f64 = 150.0;
const NODE_WIDTH: f64 = 6.0;
const TOP: f64 = 24.0;
/// The room of a node's name.
const LINE: f64 = 15.0;
const GAP: f64 = 5.0;
/// How thick all bands are together.
const THICKNESS: f64 = 200.0;
const MOST_CHARACTERS: usize = 22;

pub struct Band {
    /// The names at its two ends.
    pub ends: [String; 2],
    pub size: f64,
    pub tip: String,
    pub target: Location,
}

/// One side's nodes in the order that `bands` first meets them: each name, its top and its height.
fn column<'a>(bands: &[&'a Band], side: usize, scale: f64) -> Vec<(&'a str, f64, f64)> {
    let (mut nodes, mut next) = (Vec::<(&str, f64, f64)>::new(), TOP);
    for name in bands.iter().map(|band| band.ends[side].as_str()) {
        if nodes.iter().all(|node| node.0 != name) {
            let height: f64 = bands.iter().filter(|band| band.ends[side] == name).map(|band| band.size * scale).sum();
            nodes.push((name, next + (LINE - height).max(0.0) / 2.0, height));
            next += height.max(LINE) + GAP;
        }
    }
    nodes
}

/// `bands` come the largest first.
pub fn flow(bands: &[Band], titles: [&'static str; 2]) -> AnyView {
    let scale = THICKNESS / bands.iter().map(|band| band.size).sum::<f64>();
    let mut bands: Vec<&Band> = bands.iter().collect();
    let rank = |nodes: &[(&str, f64, f64)], name: &str| nodes.iter().position(|node| node.0 == name);
    let sources = column(&bands, 0, scale);
    bands.sort_by_key(|band| rank(&sources, &band.ends[0]));
    let targets = column(&bands, 1, scale);
    bands.sort_by_key(|band| (rank(&sources, &band.ends[0]), rank(&targets, &band.ends[1])));

    let sides = [sources, targets];
    let mut free = sides.each_ref().map(|nodes| BTreeMap::from_iter(nodes.iter().map(|node| (node.0, node.1))));
    let (left, right, middle) = (SIDE + NODE_WIDTH, WIDTH - SIDE - NODE_WIDTH, WIDTH / 2.0);
    let mut paths = Vec::new();
    for band in bands {
        let thickness = band.size * scale;
        let [from, to] = [0, 1].map(|side| {
            let top = free[side].entry(&band.ends[side]).or_default();
            *top += thickness;
            *top - thickness / 2.0
        });
        let path = format!("M{left} {from:.1}C{middle} {from:.1} {middle} {to:.1} {right} {to:.1}");
        paths.push(view! {
            <a href=band.target.to_string() aria-label=band.tip.clone() data-tip=band.tip.clone()>
                <path class="band" d=path stroke-width=format!("{:.1}", (thickness - 1.0).max(1.0))></path>
            </a>
        });
    }
    let side = |side: usize| {
        let (x, text_x, anchor) = [(SIDE, SIDE - 6.0, "end"), (right, WIDTH - SIDE + 6.0, "start")][side];
        let node = |&(name, top, height): &(&str, f64, f64)| {
            view! {
                <rect class="neutral" x=x y=format!("{top:.1}") width=NODE_WIDTH height=format!("{:.1}", height.max(1.0)) rx="1"></rect>
                <text class="strong" x=text_x y=format!("{:.1}", top + height / 2.0 + 4.0) text-anchor=anchor data-tip=words::tip_for(name)>{words::shortened(name, MOST_CHARACTERS)}</text>
            }
        };
        view! { <text x=text_x y="11" text-anchor=anchor>{titles[side]}</text>{sides[side].iter().map(node).collect_view()} }
    };
    let height = sides.iter().flatten().map(|node| node.1 + node.2).fold(TOP, f64::max) + LINE;
    view! { <svg class="chart plain" viewBox=format!("0 0 {WIDTH} {height:.0}") role="group" aria-label="Flow between classes">{paths}{side(0)}{side(1)}</svg> }.into_any()
}

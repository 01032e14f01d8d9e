//! One tensor: which plane of it is shown, its heat map and its histogram.

use azimuth_analysis::inspection::{self, Histogram, Slice, Statistics, Values, brief};
use azimuth_api::{Failure, Location};
use leptos::prelude::*;

use super::{Content, Looking, MODEL, facts, heat_map::heat_map};
use crate::components::{
    Card, block,
    chart::{Axis, Chart},
    empty,
    forms::kept_fields,
    pair, stack, switch, words,
};

const MOST_CHOICES: usize = 24;

/// A tensor as it is shown.
pub struct Shown<'a> {
    pub location: &'a Location,
    pub tensor: &'a Values,
    pub slice: Slice,
    /// Each axis's name, and its tokens or classes if it counts them.
    pub axes: Vec<(String, Option<&'a [String]>)>,
}

pub fn attention(looking: &Looking) -> Content {
    let calls = looking.pass.recording.calls.iter();
    let layers: Vec<&str> =
        calls.filter(|call| call.axes.iter().any(|axis| axis == "head")).map(|call| call.name.as_str()).collect();
    let Some(first) = layers.first() else {
        let reason =
            "This model gives no attention weights.\nOne from transformers may need attn_implementation=\"eager\".";
        return Ok(Card::new("Attention").holding(empty(reason)));
    };
    let (location, current) = (looking.location, looking.location.get("tensor").unwrap_or(first));
    let choice = |(index, name): (usize, &&str)| (index.to_string(), location.with("tensor", name), *name == current);
    shown(looking, current, labelled("layer", switch("Layer", layers.iter().enumerate().map(choice).collect())))
}

pub fn tensor(looking: &Looking) -> Content {
    let (recording, location) = (&looking.pass.recording, looking.location);
    let calls = looking.pass.graph.all().skip(1).filter(|module| module.call.is_some()).map(|module| &module.name);
    let names: Vec<&String> = calls.chain(recording.parameters.iter().map(|parameter| &parameter.name)).collect();
    let Some(current) = location.get("tensor").or(recording.calls.first().map(|call| call.name.as_str())) else {
        return Ok(Card::new("Tensors").holding(empty("Nothing was recorded.")));
    };
    let chooser = (names.len() > 1).then(|| view! {
        <form action=MODEL class="asking choosing">
            {kept_fields(&super::tab_at(location, "tensor"), &[])}
            <input name="tensor" list="tensors" aria-label="Tensor" placeholder="Find an output or a parameter" required="" autocomplete="off" />
            <datalist id="tensors">{names.iter().map(|name| view! { <option value=(*name).clone()></option> }).collect_view()}</datalist>
            <button>"Show"</button>
        </form>
    });
    shown(looking, current, chooser.into_any())
}

fn labelled(label: &str, control: AnyView) -> AnyView {
    view! { <div class="inline"><span class="muted">{label.to_owned()}</span>{control}</div> }.into_any()
}

fn slice_of(location: &Location, shape: &[usize]) -> Result<Slice, Failure> {
    let mut slice = Slice::whole(shape, location.count("down")?, location.count("across")?);
    for (axis, size) in shape.iter().enumerate() {
        slice.at[axis] = location.count(&format!("at{axis}"))?.unwrap_or(0).min(size - 1);
    }
    if let Some(window) = location.get("window") {
        let numbers: Vec<usize> = window.split(',').map_while(|number| number.parse().ok()).collect();
        match numbers[..] {
            [top, bottom, left, right]
                if top < bottom && bottom <= slice.window[0].end && left < right && right <= slice.window[1].end =>
            {
                slice.window = [top..bottom, left..right]
            }
            _ => return Err(Failure::bad_request("the window must be top,bottom,left,right, within the tensor")),
        }
    }
    Ok(slice)
}

fn shown(looking: &Looking, name: &str, chooser: AnyView) -> Content {
    let (location, pass) = (looking.location, &looking.pass);
    if pass.call_of(name).is_none() && !pass.recording.parameters.iter().any(|parameter| parameter.name == name) {
        return Err(Failure::not_found(format!("no output or parameter is named {name:?}")));
    }
    let is_gradient = location.switch("gradient", false)?;
    let side = |title: &'static str, target: Location, is_current: bool| {
        view! { <a href=target.to_string() aria-current=is_current.then_some("true") data-key=(!is_current).then_some("g") data-replace="">{title}</a> }
    };
    let swap = view! {
        <nav class="switch" aria-label="Values or gradient">
            {side("Values", location.without("gradient"), !is_gradient)}
            {side("Gradient", location.with("gradient", true), is_gradient)}
        </nav>
        <kbd>"g"</kbd>
    };
    let card = Card::new(if name.is_empty() { "The model's output" } else { name }).corner(swap);
    let tensor = looking.inspection.tensor(pass, name, is_gradient)?;
    let Some(tensor) = tensor.as_ref().as_ref().filter(|tensor| !tensor.numbers.is_empty()) else {
        let reason = if is_gradient {
            "No gradient reaches this tensor: it is frozen, or the result does not depend on it."
        } else {
            "This tensor has no values."
        };
        return Ok(card.holding((block("toolbar", vec![chooser]), empty(reason))));
    };
    let axis = |axis: usize| {
        let own = pass.call_of(name).map(|call| call.axes[axis].clone()).filter(|own| !own.is_empty());
        (own.unwrap_or_else(|| format!("axis {axis}")), pass.names_along(name, axis))
    };
    let shown = Shown {
        location,
        tensor,
        slice: slice_of(location, &tensor.shape)?,
        axes: (0..tensor.shape.len()).map(axis).collect(),
    };
    let target =
        pass.recording.gradient_of.as_ref().filter(|_| is_gradient).map(|target| format!(", the gradient of {target}"));
    let card = card.hint(inspection::shape(&tensor.shape) + &target.unwrap_or_default());
    let controls = block("toolbar slicing", [chooser].into_iter().chain(shown.controls()).collect());
    let statistics = Statistics::of(&tensor.numbers);
    Ok(stack([
        card.holding((controls, heat_map(&shown))),
        pair([histogram(tensor, &statistics), summary(tensor, &statistics)]),
    ]))
}

impl Shown<'_> {
    /// An index for each axis outside the plane, then the plane's own axes.
    fn controls(&self) -> Vec<AnyView> {
        let (location, slice) = (self.location, &self.slice);
        let index = |axis: usize| {
            let (key, size, name) = (format!("at{axis}"), self.tensor.shape[axis], self.axes[axis].0.clone());
            if size <= MOST_CHOICES {
                return labelled(
                    &name,
                    switch(
                        if name == "head" { "Head" } else { "Index" },
                        (0..size).map(|at| (at.to_string(), location.with(&key, at), at == slice.at[axis])).collect(),
                    ),
                );
            }
            view! {
                <form action=MODEL class="inline">
                    {kept_fields(location, &[&key])}
                    <label>{name}<input type="number" name=key.clone() min="0" max=size - 1 value=slice.at[axis] /></label>
                    <button>"Go"</button>
                </form>
            }
            .into_any()
        };
        let plane = |(side, key, label): (usize, &str, &'static str)| {
            let choice = |axis: usize| {
                let mut axes = slice.axes.map(Option::unwrap_or_default);
                if axes[1 - side] == axis {
                    axes.reverse();
                }
                axes[side] = axis;
                (
                    self.axes[axis].0.clone(),
                    location.without("window").with("down", axes[0]).with("across", axes[1]),
                    slice.axes[side] == Some(axis),
                )
            };
            labelled(key, switch(label, (0..self.axes.len()).map(choice).collect()))
        };
        let planes = [(0, "down", "Axis that runs down"), (1, "across", "Axis that runs across")];
        let others = (0..self.axes.len()).filter(|axis| !slice.axes.contains(&Some(*axis)));
        others.map(index).chain(planes.into_iter().take(self.axes.len().saturating_sub(1)).map(plane)).collect()
    }
}

fn histogram(tensor: &Values, statistics: &Statistics) -> AnyView {
    let Histogram { start, width, counts } = Histogram::of(&tensor.numbers, statistics);
    // Most values lie in a few bins, and the outliers are what people look for.
    let height = |count: usize| if count == 0 { 0.0 } else { (count as f64).log10() + 0.5 };
    let powers = counts.iter().max().map_or(0, |most| most.max(&1).ilog10() + 1);
    let tick = |power: u32| format!("{}{}", 10u32.pow(power % 3), ["", "k", "M", "G", "T"][power as usize / 3]);
    let ticks = (0..=powers).map(|power| (f64::from(power) + 0.5, tick(power))).collect();
    let end = start + width * counts.len() as f64;
    let across = (0..=4).map(|part| start + (end - start) * f64::from(part) / 4.0).map(|at| (at, brief(at))).collect();
    let chart = Chart {
        across: Axis::with_ticks("Value", (start, end), across).for_bars(2.0 * width),
        up: Axis::with_ticks("Count, on a log scale", (0.0, f64::from(powers) + 0.5), ticks),
    };
    let bar = |(bin, &count): (usize, &usize)| {
        let (low, high) = (start + width * bin as f64, start + width * (bin + 1) as f64);
        let tip = format!("{} to {}: {}", brief(low), brief(high), words::counted(count, "value", "values"));
        view! { <g data-tip=tip>{chart.bar("neutral", (low, high - width * 0.1), (0.0, height(count)))}</g> }.into_any()
    };
    Card::new("Histogram")
        .hint("Of the whole tensor.")
        .holding(chart.draw("Histogram of the values", counts.iter().enumerate().map(bar).collect()))
}

fn summary(tensor: &Values, statistics: &Statistics) -> AnyView {
    let zeros = tensor.numbers.iter().filter(|number| **number == 0.0).count();
    let finite = |number: f64| {
        if statistics.nan + statistics.inf == tensor.numbers.len() { "undefined".into() } else { brief(number) }
    };
    let all = [
        ("Values", words::count(tensor.numbers.len())),
        ("Mean", finite(statistics.mean)),
        ("Deviation", finite(statistics.deviation)),
        ("Least", finite(statistics.min)),
        ("Greatest", finite(statistics.max)),
        ("Zero", words::count(zeros)),
        ("NaN", words::count(statistics.nan)),
        ("Infinite", words::count(statistics.inf)),
    ];
    Card::new("Statistics").holding(facts(all.map(|(name, text)| (name.into(), text)).into()))
}

//! Plotly figures, with the traces that Azimuth's have.

use azimuth_analysis::query::{
    Histogram, OverlapPair,
    warnings::{Lengths, SplitProfile},
};
use azimuth_domain::{Classes, SplitName};
use azimuth_statistics::BINS;
use serde_json::{Value, json};

const MOST_AXIS_CHARACTERS: usize = 23;
/// Longer texts share the last bar of a histogram.
const MOST_WORD_BARS: u32 = 1000;
/// The gap between the nodes of a flow diagram, as a share of its height.
const NODE_GAP: f64 = 0.004;

fn trace_of(split: SplitName) -> (&'static str, Value) {
    match split {
        SplitName::Eval => ("evaluation set", json!({"color": "#4450cc"})),
        SplitName::Train => ("training set", json!({"color": "#9aa2b4"})),
    }
}

/// Plotly reads a few HTML tags in any text.
fn as_text(name: &str) -> String {
    name.replace('<', "&lt;")
}

/// Class names cut to fit an axis, unless that would make two of them one.
fn axis_names(names: &[String], order: &[usize]) -> Vec<String> {
    let cut = |name: &String| match name.chars().count() {
        ..=MOST_AXIS_CHARACTERS => name.clone(),
        _ => name.chars().take(MOST_AXIS_CHARACTERS - 3).chain("...".chars()).collect(),
    };
    let short: Vec<String> = names.iter().map(cut).collect();
    let is_shared = |class: usize| short.iter().filter(|other| **other == short[class]).count() > 1;
    order.iter().map(|&class| as_text(if is_shared(class) { &names[class] } else { &short[class] })).collect()
}

fn class_bars(split: SplitName, names: &[String], values: Value) -> Value {
    let ((name, marker), offset) = (trace_of(split), if split == SplitName::Eval { 0.0 } else { -0.4 });
    json!({"marker": marker, "name": name, "offset": offset, "x": values, "y": names, "type": "bar", "orientation": "h", "width": 0.4})
}

fn class_layout(title: &str, classes: usize) -> Value {
    json!({"title": {"text": title}, "height": 200 + 24 * classes, "yaxis": {"type": "category", "automargin": true}})
}

/// Accuracy by confidence above, counts below.
pub fn reliability(histogram: &Histogram) -> Value {
    let centres: Vec<f64> = (0..BINS).map(Histogram::centre).collect();
    let line = |name: &str, values: Value| json!({"connectgaps": true, "mode": "lines+markers", "name": name, "x": centres, "y": values, "type": "scatter", "xaxis": "x", "yaxis": "y"});
    json!({
        "data": [
            {"name": "Count", "x": centres, "y": histogram.bins.map(|bin| bin.count), "type": "bar", "xaxis": "x2", "yaxis": "y2"},
            line("Expected", json!(centres)),
            line("Accuracy", json!(histogram.bins.map(|bin| bin.accuracy()))),
        ],
        "layout": {
            "title": {"text": format!("ECE={:.3}", histogram.outcome_calibration_error())},
            "xaxis": {"anchor": "y", "matches": "x2", "showticklabels": false},
            "yaxis": {"domain": [0.3, 1.0], "title": {"text": "Accuracy"}},
            "xaxis2": {"anchor": "y2", "title": {"text": "Confidence"}},
            "yaxis2": {"domain": [0.0, 0.2], "title": {"text": "Count"}},
        },
    })
}

/// Each class's rows in each split, by its size in the first.
pub fn class_sizes(profiles: &[SplitProfile], names: &[String]) -> Value {
    let mut order: Vec<usize> = (0..names.len()).collect();
    order.sort_by_key(|&class| profiles[0].count(class));
    let axis = axis_names(names, &order);
    let bars = |profile: &SplitProfile| {
        class_bars(profile.split, &axis, order.iter().map(|&class| profile.count(class)).collect())
    };
    json!({"data": profiles.iter().map(bars).collect::<Value>(), "layout": class_layout("Rows of each class", names.len())})
}

/// Each class's share of both splits, beside the first share less the second.
pub fn class_shares(profiles: &[SplitProfile], names: &[String]) -> Value {
    let shares: Vec<_> = profiles.iter().map(SplitProfile::shares).collect();
    let (gap, mut order) = (|class: usize| shares[0](class) - shares[1](class), Vec::from_iter(0..names.len()));
    order.sort_by(|&a, &b| gap(a).total_cmp(&gap(b)));
    let axis = axis_names(names, &order);
    let mut data = Vec::new();
    for (profile, share) in profiles.iter().zip(&shares) {
        let mut bars = class_bars(profile.split, &axis, order.iter().map(|&class| share(class)).collect());
        bars["text"] = order.iter().map(|&class| profile.count(class)).collect();
        (bars["hoverinfo"], bars["xaxis"]) = ("x+y+text".into(), "x2".into());
        data.push(bars);
    }
    let gaps: Value = order.iter().map(|&class| gap(class)).collect();
    data.push(json!({"marker": {"color": "#5f6779"}, "name": "delta", "x": gaps, "xaxis": "x", "y": axis, "type": "bar", "orientation": "h"}));
    let mut layout = class_layout("Each class's share of the splits", names.len());
    layout["xaxis"] = json!({"domain": [0.0, 0.3], "tickformat": ".1%"});
    layout["xaxis2"] = json!({"domain": [0.36, 1.0], "tickformat": ".1%"});
    json!({"data": data, "layout": layout})
}

/// A histogram of word counts for each split, with its mean and deviation above.
pub fn lengths(profiles: &[SplitProfile], of: &dyn Fn(&SplitProfile) -> &Lengths) -> Value {
    let most = profiles.iter().map(|profile| profile.lengths.longest()).max().unwrap_or(0).min(MOST_WORD_BARS);
    let shares: Vec<Vec<f64>> = profiles.iter().map(|profile| of(profile).shares(most).split_off(1)).collect();
    let tallest = shares.iter().flatten().copied().fold(0.0, f64::max);
    let rounded = |value: Option<f64>| value.map(|value| (value * 100.0).round() / 100.0);
    let traces = |((profile, shares), lift): ((&SplitProfile, &Vec<f64>), f64)| {
        let (name, marker) = trace_of(profile.split);
        [
            json!({"marker": marker, "name": name, "x": (1..=most).collect::<Value>(), "y": shares, "type": "bar"}),
            json!({
                "error_x": {"type": "constant", "value": rounded(of(profile).deviation())},
                "hoverinfo": "x",
                "marker": marker,
                "name": format!("{}_mean_std", profile.split.name()),
                "x": [rounded(of(profile).mean())],
                "y": [tallest * lift],
                "type": "scatter",
            }),
        ]
    };
    json!({
        "data": profiles.iter().zip(&shares).zip([1.14, 1.07]).flat_map(traces).collect::<Value>(),
        "layout": {"title": {"text": "Rows by length"}, "xaxis": {"title": {"text": "Words"}}, "yaxis": {"tickformat": ".0%"}},
    })
}

/// For each class, the middle of its node in a column that has the largest on top.
fn node_middles(sizes: &[f64]) -> Vec<f64> {
    let mut order: Vec<usize> = (0..sizes.len()).filter(|&class| sizes[class] > 0.0).collect();
    order.sort_by(|&a, &b| sizes[b].total_cmp(&sizes[a]));
    let scale = (1.0 - NODE_GAP * (order.len() + 1) as f64).max(NODE_GAP) / sizes.iter().sum::<f64>();
    let (mut middles, mut top) = (vec![0.0; sizes.len()], NODE_GAP);
    for class in order {
        middles[class] = top + sizes[class] * scale / 2.0;
        top += sizes[class] * scale + NODE_GAP;
    }
    middles
}

/// A Sankey diagram from source classes to target classes. Only the classes with a link have a node.
pub fn flow(links: &[OverlapPair], sizes: &[f64], classes: &Classes) -> Value {
    let (mut labels, mut notes, mut xs, mut ys, mut ends) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new(), Vec::new());
    type End = fn(&OverlapPair) -> u32;
    let sides: [(End, f64, &str); 2] =
        [(|link| link.source, 0.001, "lies among"), (|link| link.target, 0.999, "has among it")];
    for (class_of, x, verb) in sides {
        let (mut totals, mut others) = (vec![0.0; classes.names().len()], vec![0; classes.names().len()]);
        for (link, size) in links.iter().zip(sizes) {
            totals[class_of(link) as usize] += size;
            others[class_of(link) as usize] += usize::from(link.source != link.target);
        }
        let (middles, mut nodes) = (node_middles(&totals), vec![0; totals.len()]);
        for class in (0..totals.len()).filter(|&class| totals[class] > 0.0) {
            nodes[class] = labels.len();
            labels.push(as_text(&classes.names()[class]));
            notes.push(format!("{verb} {} other class(es)", others[class]));
            xs.push(x);
            ys.push(middles[class]);
        }
        ends.push(links.iter().map(|link| nodes[class_of(link) as usize]).collect::<Value>());
    }
    json!({
        "data": [{
            "arrangement": "snap",
            "link": {
                "color": vec!["rgba(68,80,204,0.25)"; links.len()],
                "customdata": links.iter().map(|link| link.score).collect::<Value>(),
                "hovertemplate": "%{source.label} among %{target.label}: %{customdata:.1%}<extra></extra>",
                "source": ends[0],
                "target": ends[1],
                "value": sizes,
            },
            "node": {
                "color": vec!["#4450cc"; labels.len()],
                "customdata": notes,
                "hovertemplate": "%{label} %{customdata}<extra></extra>",
                "label": labels,
                "pad": 4,
                "thickness": 20,
                "x": xs,
                "y": ys,
            },
            "type": "sankey",
        }],
        "layout": {"height": 1000},
    })
}

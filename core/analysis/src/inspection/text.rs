//! An inspection as text for a terminal, and how its numbers are written.

use azimuth_domain::{
    Result,
    writing::{count, percent},
};

use super::{Change, ChangeKind, Cost, Inspection, Module, Pass, Profile, Slice, Statistics, Wanted};

const SHOWN_ROWS: usize = 16;
const SHOWN_COLUMNS: usize = 10;

/// A number with three significant digits.
pub fn brief(number: f64) -> String {
    match number.abs() {
        0.0 => "0".into(),
        size if !size.is_finite() => number.to_string(),
        size @ 0.001..100_000.0 => format!("{number:.*}", (2.0 - size.log10().floor()).max(0.0) as usize),
        _ => format!("{number:.2e}"),
    }
}

fn scaled(number: f64, units: &[&str]) -> String {
    match (number.max(1.0).log10() / 3.0) as usize {
        0 => format!("{number} {}", units[0]).trim_end().into(),
        step => {
            let step = step.min(units.len() - 1);
            format!("{} {}", brief(number / 1000f64.powi(step as i32)), units[step])
        }
    }
}

/// A count, as in `66.9 M`.
pub fn si(number: u64) -> String {
    scaled(number as f64, &["", "k", "M", "G", "T"])
}

/// A size, as in `2.36 MB`.
pub fn bytes(number: u64) -> String {
    scaled(number as f64, &["B", "kB", "MB", "GB"])
}

/// A time in milliseconds.
pub fn duration(seconds: f64) -> String {
    format!("{:.2} ms", seconds * 1e3)
}

/// A shape, as in `12 × 768`.
pub fn shape(shape: &[usize]) -> String {
    if shape.is_empty() { "scalar".into() } else { shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" × ") }
}

/// The word for what became of a tensor.
pub fn kind_name(kind: ChangeKind) -> String {
    format!("{kind:?}").to_lowercase()
}

/// How much a tensor changed, or its shapes.
pub fn change_in_words(change: &Change) -> String {
    match (change.kind, change.relative, change.largest) {
        (ChangeKind::Changed, Some(relative), Some(largest)) => {
            format!("{}%, at most {}", brief(relative * 100.0), brief(largest))
        }
        (ChangeKind::Changed, _, largest) => format!("from zeros, at most {}", brief(largest.unwrap_or_default())),
        (ChangeKind::Reshaped, ..) => {
            [&change.base_shape, &change.shape].map(|own| shape(own.as_deref().unwrap_or_default())).join(" to ")
        }
        _ => shape(change.shape.as_ref().or(change.base_shape.as_ref()).map_or(&[], Vec::as_slice)),
    }
}

fn summary(statistics: Option<Statistics>) -> String {
    match statistics {
        None => String::new(),
        Some(own) if own.is_finite() => format!("{} ± {}", brief(own.mean), brief(own.deviation)),
        Some(own) => format!("{} NaN, {} Inf", count(own.nan), count(own.inf)),
    }
}

/// Lines of cells in columns, the first `left` of them flush left.
fn columns(lines: Vec<Vec<String>>, left: usize) -> String {
    let width = |column: usize| {
        lines.iter().filter_map(|line| line.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..lines.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    let cell = |(column, (cell, &width)): (usize, (&String, &usize))| {
        if column < left { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
    };
    let line = |line: &Vec<String>| {
        line.iter().zip(&widths).enumerate().map(cell).collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    lines.iter().map(line).collect::<Vec<_>>().join("\n")
}

fn headed(headers: &[&str], lines: impl Iterator<Item = Vec<String>>, left: usize) -> String {
    columns([headers.iter().map(|&header| header.into()).collect()].into_iter().chain(lines).collect(), left)
}

fn graph(pass: &Pass) -> String {
    let line = |module: &Module| {
        let (output, gradient) = module.call.map(|index| pass.statistics[index]).unzip();
        let mark = if pass.breaches().next().is_some_and(|first| first.module == module.name) {
            "  <- first breach"
        } else {
            ""
        };
        vec![
            format!("{}{}{mark}", "  ".repeat(module.name.matches('.').count()), module.own_name()),
            module.kind.clone(),
            module.call.map_or_else(String::new, |index| shape(&pass.recording.calls[index].output.shape)),
            if module.size == 0 { String::new() } else { si(module.size as u64) },
            summary(output),
            summary(gradient.flatten()),
        ]
    };
    headed(&["Module", "Kind", "Shape", "Parameters", "Output", "Gradient"], pass.graph.all().skip(1).map(line), 2)
}

fn assertions(pass: &Pass) -> String {
    let lines = pass.verdicts.iter().map(|verdict| match &verdict.breach {
        Some(breach) => {
            vec!["FAIL".into(), verdict.assertion.clone(), format!("{}: {}", breach.module, breach.message)]
        }
        None => {
            vec![if verdict.applies { "pass" } else { "n/a" }.into(), verdict.assertion.clone(), verdict.rule.clone()]
        }
    });
    format!("Assertions\n{}", columns(lines.collect(), 3))
}

fn profile(profile: &Profile) -> String {
    let line = |cost: &Cost| {
        let (time, share) = (duration(cost.seconds), percent(cost.seconds / profile.seconds));
        vec![cost.name.clone(), time, share, si(cost.operations), bytes(cost.output_bytes), bytes(cost.parameter_bytes)]
    };
    let table = |title: &str, costs: &[Cost]| {
        headed(&[title, "Time", "Share", "Operations", "Outputs", "Parameters"], costs.iter().map(line), 1)
    };
    let latency = profile.latency.iter().map(|(words, seconds)| vec![words.to_string(), duration(*seconds)]);
    let (layers, operations) = (table("Layer", &profile.layers), table("Operation", &profile.operations));
    format!(
        "One pass takes {}.\n{layers}\n\n{operations}\n\n{}",
        duration(profile.seconds),
        headed(&["Words", "Latency"], latency, 0)
    )
}

fn changes(against: &str, changes: &[Change]) -> String {
    let line = |change: &Change| vec![change.name.clone(), kind_name(change.kind), change_in_words(change)];
    headed(&[&format!("Tensor, against {against}"), "Is", "By"], changes.iter().map(line), 3)
}

impl Inspection {
    /// Everything about a pass. If tensors are wanted, it is only their corners.
    pub fn text(&self, pass: &Pass, wanted: Wanted) -> Result<String> {
        let recording = &pass.recording;
        let mut start = vec![format!("{}, {} parameters", self.name, si(pass.graph.size as u64))];
        start.extend((!recording.tokens.is_empty()).then(|| format!("Tokens: {}", recording.tokens.join(" "))));
        start.extend(recording.gradient_of.iter().map(|target| format!("Gradients are of {target}.")));
        start.extend(recording.notes.iter().map(|note| format!("Note: {note}.")));
        let mut parts = vec![start.join("\n")];
        for name in wanted.tensors {
            parts.extend([self.corner(pass, name, false)?, self.corner(pass, name, true)?].into_iter().flatten());
        }
        if wanted.tensors.is_empty() {
            parts.extend([graph(pass), assertions(pass)]);
        }
        if wanted.profile {
            parts.extend(self.profile(pass)?.iter().map(profile));
        }
        parts.extend(
            self.settings.against.as_ref().zip(self.changes(pass)?).map(|(against, all)| changes(against, all)),
        );
        Ok(parts.join("\n\n") + "\n")
    }

    /// The first rows and columns of a tensor's first plane.
    fn corner(&self, pass: &Pass, name: &str, is_gradient: bool) -> Result<Option<String>> {
        let tensor = self.tensor(pass, name, is_gradient)?;
        let Some(tensor) = tensor.as_ref().as_ref().filter(|tensor| !tensor.numbers.is_empty()) else {
            return Ok(None);
        };
        let mut slice = Slice::whole(&tensor.shape, None, None);
        slice.window = [0..slice.window[0].end.min(SHOWN_ROWS), 0..slice.window[1].end.min(SHOWN_COLUMNS)];
        let label = |side: usize, at: usize| {
            let names = slice.axes[side].and_then(|axis| pass.names_along(name, axis));
            names.map_or_else(|| at.to_string(), |names| names[at].clone())
        };
        let header = [String::new()].into_iter().chain(slice.window[1].clone().map(|at| label(1, at))).collect();
        let rows = slice.heat_map(tensor).rows.into_iter().enumerate();
        let lines = rows.map(|(at, row)| {
            [label(0, at)].into_iter().chain(row.iter().map(|block| brief(block.value.into()))).collect()
        });
        let (statistics, what) = (Statistics::of(&tensor.numbers), if is_gradient { "Gradient of " } else { "" });
        let (range, table) = (
            format!("from {} to {}", brief(statistics.min), brief(statistics.max)),
            columns([header].into_iter().chain(lines).collect(), 1),
        );
        Ok(Some(format!(
            "{what}{name}: {}, {}, {range}. It starts:\n{table}",
            shape(&tensor.shape),
            summary(Some(statistics))
        )))
    }
}

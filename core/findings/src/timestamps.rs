//! Cuts a split in two by when its rows were written.

use azimuth_project::dataset::Split;
use azimuth_reading::rows::TimeColumn;

/// A split's rows before and after a time. Those without a time are in neither half.
pub struct Halves<'a> {
    pub column: &'a str,
    /// The first time of the later half, as written.
    pub from: &'a str,
    pub rows: [Vec<usize>; 2],
}

/// The split cut in two by each of its columns of times, as evenly as equal times allow.
pub fn halves(split: &Split) -> Vec<Halves<'_>> {
    split.times.iter().filter_map(|times| halves_by(split, times)).collect()
}

fn halves_by<'a>(split: &'a Split, TimeColumn { name, form }: &TimeColumn) -> Option<Halves<'a>> {
    let column = split.metadata.iter().find(|column| column.name == *name)?;
    let timed = |(row, cell): (usize, &str)| Some((form.seconds(cell)?, row));
    let mut times: Vec<(f64, usize)> = column.values.iter().enumerate().filter_map(timed).collect();
    times.sort_by(|a, b| a.0.total_cmp(&b.0));
    let changes = (1..times.len()).filter(|&place| times[place - 1].0 < times[place].0);
    let cut = changes.min_by_key(|place| place.abs_diff(times.len() / 2))?;
    let rows = [&times[..cut], &times[cut..]].map(|half| {
        let mut rows: Vec<usize> = half.iter().map(|time| time.1).collect();
        rows.sort_unstable();
        rows
    });
    Some(Halves { column: &column.name, from: column.values.get(times[cut].1), rows })
}

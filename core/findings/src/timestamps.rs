//! Finds the column that says when each row was written.

use azimuth_project::dataset::Split;
use azimuth_reading::rows::Metadata;
use chrono::{DateTime, NaiveDate, NaiveDateTime};

/// The share of a column's cells that must be times.
const LEAST_READ: f64 = 0.9;
/// Seconds since 1970, from 1990 to 2100. A column of numbers is taken for these only if its name says so.
const EPOCH_SECONDS: std::ops::Range<f64> = 6.3e8..4.1e9;

const TIME_NAMES: [&str; 8] = ["time", "timestamp", "date", "datetime", "ts", "epoch", "at", "createdat"];

/// A time in seconds. Dates with the day and month first are not read, as their order cannot be known.
fn seconds(cell: &str, allows_numbers: bool) -> Option<f64> {
    let cell = cell.trim();
    if let Ok(number) = cell.parse::<f64>() {
        return [1.0, 1e3, 1e6, 1e9]
            .into_iter()
            .map(|unit| number / unit)
            .find(|seconds| allows_numbers && EPOCH_SECONDS.contains(seconds));
    }
    let text = cell.replace('/', "-").replacen(' ', "T", 1);
    let zoned = DateTime::parse_from_rfc3339(&text).map(|time| time.naive_utc());
    let local = || {
        ["%Y-%m-%dT%H:%M:%S%.f", "%Y-%m-%dT%H:%M"]
            .iter()
            .find_map(|form| NaiveDateTime::parse_and_remainder(&text, form).ok())
    };
    let day = || text.parse::<NaiveDate>().ok()?.and_hms_opt(0, 0, 0);
    let starts_with_year = text.find('-') == Some(4);
    let time = zoned.ok().or_else(|| local().map(|(time, _)| time)).or_else(day).filter(|_| starts_with_year)?;
    Some(time.and_utc().timestamp_millis() as f64 / 1e3)
}

/// A split's rows before and after a time.
pub struct Halves<'a> {
    pub column: &'a str,
    /// The first time of the later half, as written.
    pub from: &'a str,
    pub rows: [Vec<usize>; 2],
}

/// The split cut in two by its first column of times, as evenly as equal times allow.
pub fn halves(split: &Split) -> Option<Halves<'_>> {
    split.metadata.iter().find_map(halves_by)
}

fn halves_by(column: &Metadata) -> Option<Halves<'_>> {
    let name = column.name.to_lowercase();
    let allows_numbers =
        name.split(|c: char| !c.is_alphabetic()).any(|part| TIME_NAMES.contains(&part)) && !name.ends_with("id");
    let timed = |(row, cell): (usize, &str)| Some((seconds(cell, allows_numbers)?, row));
    column.values.iter().enumerate().filter(|(_, cell)| !cell.is_empty()).take(20).find_map(timed)?;
    let mut times: Vec<(f64, usize)> = column.values.iter().enumerate().filter_map(timed).collect();
    times.sort_by(|a, b| a.0.total_cmp(&b.0));
    let changes = (1..times.len()).filter(|&place| times[place - 1].0 < times[place].0);
    let cut = changes
        .min_by_key(|place| place.abs_diff(times.len() / 2))
        .filter(|_| times.len() as f64 >= LEAST_READ * column.values.len() as f64)?;
    let rows = [&times[..cut], &times[cut..]].map(|half| {
        let mut rows: Vec<usize> = half.iter().map(|time| time.1).collect();
        rows.sort_unstable();
        rows
    });
    Some(Halves { column: &column.name, from: column.values.get(times[cut].1), rows })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_forms_of_one_moment_agree() {
        for cell in
            ["2001-09-09T01:46:40Z", "2001-09-09 03:46:40+02:00", "2001/09/09 01:46:40", "1000000000", "1000000000000"]
        {
            assert_eq!(seconds(cell, true), Some(1e9), "{cell}");
        }
        assert_eq!(seconds("1970-01-02", false), Some(86_400.0));
        assert_eq!(["09/10/2001", "1000000000", "7", "soon"].map(|cell| seconds(cell, false)), [None; 4]);
    }
}

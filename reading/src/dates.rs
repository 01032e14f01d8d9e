//! Dates and times in the usual spellings.

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};

use crate::column_names::has_word;

/// The share of a column's filled cells that must be times.
const LEAST_READ: f64 = 0.9;
const SAMPLE_CELLS: usize = 200;
const LONGEST_DATE: usize = 64;
const DAY: f64 = 86_400.0;
/// Seconds since 1970, from 1990 to 2100.
const EPOCH_SECONDS: std::ops::Range<f64> = 6.3e8..4.1e9;
/// The same years in days since 1900, as spreadsheets count them, and their number for 1970.
const SERIAL_DAYS: std::ops::Range<f64> = 32_874.0..73_051.0;
const SERIAL_OF_1970: f64 = 25_569.0;
const TIME_WORDS: &[&str] =
    &["time", "timestamp", "date", "datetime", "ts", "epoch", "at", "createdat", "created", "day", "month", "dt"];
/// What stands for a missing time.
const GAPS: [&str; 9] = ["", "nat", "na", "n/a", "nan", "null", "none", "-", "unknown"];
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// Which comes first in a date such as 03/04/2024.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DateOrder {
    /// The 3rd of April.
    DayFirst,
    /// The 4th of March.
    MonthFirst,
}

/// How the times of one column are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DateForm {
    order: DateOrder,
    /// The header says that these are times, so a bare number or a short year may be one.
    is_announced: bool,
    /// The header says that these are dates, so a number may count days. Under "time" it could be a duration.
    counts_days: bool,
}

/// What a column's cells turn out to be.
#[derive(Debug, PartialEq, Eq)]
pub enum Dates {
    /// Times, with what shows how they are written.
    Read(DateForm, String),
    /// Dates in which the day cannot be told from the month, such as this one.
    Ambiguous(String),
    /// Some dates with the day first, and some with the month first, such as these.
    Mixed([String; 2]),
    /// Something else.
    None,
}

/// Finds how a column's times are written. With `is_stated`, the user has said that it holds times.
pub fn recognise<S: AsRef<str>>(
    header: &str,
    cells: impl Iterator<Item = S> + Clone,
    order: Option<DateOrder>,
    is_stated: bool,
) -> Dates {
    let filled = cells.filter(|cell| !GAPS.iter().any(|gap| cell.as_ref().trim().eq_ignore_ascii_case(gap)));
    let is_announced = is_stated || (has_word(header, TIME_WORDS) && !header.to_lowercase().ends_with("id"));
    let counts_days = is_stated || has_word(header, &["date", "datetime", "day"]);
    let [by_day, by_month] =
        [DateOrder::DayFirst, DateOrder::MonthFirst].map(|order| DateForm { order, is_announced, counts_days });
    let sample: Vec<S> = filled.clone().take(SAMPLE_CELLS).collect();
    let is_read = |cell: &&S| by_day.seconds(cell.as_ref()).or(by_month.seconds(cell.as_ref())).is_some();
    let Some(example) = sample.iter().take(20).find(is_read).map(|cell| cell.as_ref().trim().to_owned()) else {
        return Dates::None;
    };
    if (sample.iter().filter(is_read).count() as f64) < LEAST_READ * sample.len() as f64 {
        return Dates::None;
    }
    if sample.iter().all(|cell| !starts_with_day_or_month(cell.as_ref())) {
        return Dates::Read(by_day, format!("it holds times such as {example:?}"));
    }

    // A file that is sorted by date may show a day past the 12th only far down.
    let only_in = |one: DateForm, other: DateForm| {
        filled.clone().find(|cell| one.seconds(cell.as_ref()).is_some() && other.seconds(cell.as_ref()).is_none())
    };
    let read = |form: DateForm, why: String| {
        let first = if form == by_day { "day" } else { "month" };
        Dates::Read(form, format!("it holds dates with the {first} first, {why}"))
    };
    match (order, only_in(by_day, by_month), only_in(by_month, by_day)) {
        (Some(DateOrder::DayFirst), ..) => read(by_day, "as was stated".into()),
        (Some(DateOrder::MonthFirst), ..) => read(by_month, "as was stated".into()),
        (None, Some(cell), None) => read(by_day, format!("as {:?} shows", cell.as_ref())),
        (None, None, Some(cell)) => read(by_month, format!("as {:?} shows", cell.as_ref())),
        (None, Some(day_first), Some(month_first)) => {
            Dates::Mixed([day_first, month_first].map(|cell| cell.as_ref().into()))
        }
        (None, None, None) => Dates::Ambiguous(example),
    }
}

fn starts_with_day_or_month(cell: &str) -> bool {
    Parts::of(cell)
        .is_some_and(|parts| parts.month.is_none() && parts.numbers.len() == 3 && parts.numbers[0].len() != 4)
}

impl DateForm {
    /// A cell's time in seconds since 1970.
    pub fn seconds(self, cell: &str) -> Option<f64> {
        let cell = cell.trim();
        // pandas writes 20240325 as 20240325.0 once the column has a gap.
        let digits = cell.strip_suffix(".0").unwrap_or(cell);
        match cell.parse::<f64>() {
            Ok(number) => self.of_digits(digits).or_else(|| self.of_count(number)),
            Err(_) => self.of_parts(&Parts::of(cell)?),
        }
    }

    /// 20240325, with or without a time after it, and 202403.
    fn of_digits(self, digits: &str) -> Option<f64> {
        let part = |from: usize, to: usize| digits.get(from..to)?.parse::<u32>().ok();
        let year = part(0, 4).filter(|year| (1970..2100).contains(year))?;
        match digits.len() {
            4 if self.counts_days => midnight(year, 1, 1),
            6 if self.is_announced => midnight(year, part(4, 6)?, 1),
            8 => midnight(year, part(4, 6)?, part(6, 8)?),
            12 | 14 if self.is_announced => {
                let clock = part(8, 10)? * 3600 + part(10, 12)? * 60 + part(12, 14).unwrap_or(0);
                Some(midnight(year, part(4, 6)?, part(6, 8)?)? + f64::from(clock))
            }
            _ => None,
        }
    }

    fn of_count(self, number: f64) -> Option<f64> {
        if self.counts_days && SERIAL_DAYS.contains(&number) {
            return Some((number - SERIAL_OF_1970) * DAY);
        }
        let mut in_each_unit = [1.0, 1e3, 1e6, 1e9].into_iter().map(|unit| number / unit);
        in_each_unit.find(|seconds| self.is_announced && EPOCH_SECONDS.contains(seconds))
    }

    fn of_parts(self, parts: &Parts) -> Option<f64> {
        let number = |text: &str| text.parse::<u32>().ok();
        // 1.2.10 is more likely a version than a date.
        let is_padded = parts.numbers.iter().all(|number| number.len() > 1);
        let allows_short_year = self.is_announced || parts.month.is_some() || parts.has_slash || is_padded;
        let year = |text: &str| match (text.len(), number(text)?) {
            (4, year @ 1900..2200) => Some(year),
            (2, year) if allows_short_year => Some(year + if year < 69 { 2000 } else { 1900 }),
            _ => None,
        };
        let start = match (parts.month, &parts.numbers[..]) {
            (None, [compact]) if compact.len() == 8 => self.of_digits(compact),
            (None, [first, month]) if first.len() == 4 => midnight(year(first)?, number(month)?, 1),
            (None, [month, last]) if last.len() == 4 => midnight(year(last)?, number(month)?, 1),
            (None, [first, month, day]) if first.len() == 4 => midnight(year(first)?, number(month)?, number(day)?),
            (None, [day, month, last]) if self.order == DateOrder::DayFirst => {
                midnight(year(last)?, number(month)?, number(day)?)
            }
            (None, [month, day, last]) => midnight(year(last)?, number(month)?, number(day)?),
            (Some(month), [only]) if only.len() == 4 => midnight(year(only)?, month, 1),
            (Some(month), [first, day]) if first.len() == 4 => midnight(year(first)?, month, number(day)?),
            (Some(month), [day, last]) => midnight(year(last)?, month, number(day)?),
            _ => None,
        }?;
        Some(start + parts.seconds)
    }
}

fn midnight(year: u32, month: u32, day: u32) -> Option<f64> {
    Some(NaiveDate::from_ymd_opt(year as i32, month, day)?.and_hms_opt(0, 0, 0)?.and_utc().timestamp() as f64)
}

/// A date, cut into its pieces.
#[derive(Default)]
struct Parts<'a> {
    /// The numbers of the date, as written.
    numbers: Vec<&'a str>,
    /// The month, if it is written as a word or as a quarter.
    month: Option<u32>,
    /// What the time of day, the time zone or the week adds.
    seconds: f64,
    has_slash: bool,
}

/// The leading characters for which something holds, and the rest.
fn take(text: &str, holds: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|c| !holds(c)).unwrap_or(text.len()))
}

/// The seconds in `14:30`, `14:30:05.5` or `0530`.
fn clock_seconds(clock: &str) -> Option<f64> {
    let parts: Vec<&str> = match clock.split_at_checked(2) {
        Some((hours, minutes)) if clock.len() == 4 && !clock.contains(':') => vec![hours, minutes],
        _ => clock.split(':').collect(),
    };
    parts.iter().zip([3600.0, 60.0, 1.0]).map(|(part, unit)| Some(part.parse::<f64>().ok()? * unit)).sum()
}

impl<'a> Parts<'a> {
    fn of(cell: &'a str) -> Option<Self> {
        let mut parts = Self { has_slash: cell.contains('/'), ..Self::default() };
        let mut rest = Some(cell.trim()).filter(|cell| cell.len() <= LONGEST_DATE)?;
        let mut clock: Option<f64> = None;
        let is_in_clock = |c: char| c.is_ascii_digit() || c == ':' || c == '.';
        while let Some(first) = rest.chars().next() {
            let after_first = &rest[first.len_utf8()..];
            rest = if first.is_ascii_digit() {
                let (digits, after) = take(rest, |c| c.is_ascii_digit());
                if after.starts_with(':') && digits.len() <= 2 && clock.is_none() {
                    let (time, after) = take(rest, is_in_clock);
                    clock = Some(clock_seconds(time.trim_end_matches('.'))?);
                    after
                } else {
                    parts.numbers.push(digits);
                    after
                }
            } else if matches!(first, '+' | '-') && clock.is_some() {
                let (zone, after) = take(after_first, is_in_clock);
                parts.seconds -= clock_seconds(zone)? * if first == '+' { 1.0 } else { -1.0 };
                after
            } else if first.is_ascii_alphabetic() {
                let (word, after) = take(rest, |c| c.is_ascii_alphabetic());
                parts.read_word(word, after, &mut clock)?
            } else if " -/.,:年月日".contains(first) {
                after_first
            } else {
                return None;
            };
        }
        parts.seconds += clock.unwrap_or(0.0);
        Some(parts)
    }

    /// Takes in a word of a date, and gives what is left after it. `None` if no date has that word.
    fn read_word(&mut self, written: &str, after: &'a str, clock: &mut Option<f64>) -> Option<&'a str> {
        let word = written.to_lowercase();
        let abbreviates = |name: &&str| word.len() >= 3 && name.starts_with(&word);
        let (digits, after_digits) = take(after, |c| c.is_ascii_digit());
        match (word.as_str(), clock) {
            ("q", None) => {
                self.month = Some(3 * digits.parse::<u32>().ok().filter(|quarter| (1..=4).contains(quarter))? - 2);
                return Some(after_digits);
            }
            ("w", None) => {
                self.month = Some(1);
                self.seconds += 7.0 * DAY * (digits.parse::<f64>().ok().filter(|week| *week <= 53.0)? - 1.0);
                return Some(after_digits);
            }
            ("am" | "pm", Some(clock)) => *clock = *clock % (DAY / 2.0) + if word == "pm" { DAY / 2.0 } else { 0.0 },
            _ if MONTHS.iter().any(abbreviates) => {
                self.month = (1..).zip(MONTHS).find(|(_, name)| abbreviates(name)).map(|(month, _)| month)
            }
            ("t" | "st" | "nd" | "rd" | "th" | "of" | "at", _) => {}
            _ if WEEKDAYS.iter().any(abbreviates) => {}
            // The name of a time zone, which moves a time by less than a day.
            (_, Some(_)) if written.len() <= 5 && written.chars().all(|c| c.is_ascii_uppercase()) => {}
            _ => return None,
        }
        Some(after)
    }
}

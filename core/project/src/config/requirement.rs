//! A requirement as it is written: `accuracy>=0.9`, `recall.low[class=refund] > 80%`.

use azimuth_domain::{Error, Result};
use azimuth_statistics::Estimate;

const FORM: &str = "write a measure, a slice in brackets if any, one of >= <= > < and a number, as in 'accuracy[label=refund]>=0.9'; in a shell, quote it";

/// A limit on one measure.
#[derive(Clone, Debug, PartialEq)]
pub struct Requirement {
    /// It, as written.
    pub text: String,
    /// The name of what it limits.
    pub measure: String,
    /// The conditions in its brackets, as a URL's query.
    pub slice: String,
    end: Option<End>,
    is_floor: bool,
    is_strict: bool,
    limit: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum End {
    Low,
    High,
}

impl Requirement {
    /// Reads one. `place` names where it was written.
    pub fn parse(text: &str, place: &str) -> Result<Self> {
        let fail = |cause: &str| Error::new(format!("{place} {text:?}"), cause, FORM);
        let sign = text
            .rfind(['<', '>'])
            .filter(|&at| text.rfind(']').is_none_or(|end| end < at))
            .ok_or_else(|| fail("it compares nothing"))?;
        let (left, right) = (text[..sign].trim(), &text[sign + 1..]);
        let number = right.strip_prefix('=').unwrap_or(right).trim();
        let limit = match number.strip_suffix('%') {
            Some(percent) => format!("{}e-2", percent.trim()).parse::<f64>(),
            None => number.parse(),
        };
        let limit = limit.ok().filter(|limit| limit.is_finite()).ok_or_else(|| fail("its limit is not a number"))?;
        let (name, slice) = match left.split_once('[') {
            Some((before, rest)) => {
                let (slice, after) = rest.rsplit_once(']').ok_or_else(|| fail("its bracket is not closed"))?;
                (format!("{}{}", before.trim(), after.trim()), slice.trim())
            }
            None => (left.to_owned(), ""),
        };
        let ends = [(".low", End::Low), (".high", End::High)];
        let (measure, end) = ends
            .iter()
            .find_map(|&(suffix, end)| Some((name.strip_suffix(suffix)?, Some(end))))
            .unwrap_or((&name, None));
        if measure.is_empty() || measure.contains(['<', '>', '=', '[', ']']) {
            return Err(fail("it does not start with one measure"));
        }
        let (is_floor, is_strict) = (text[sign..].starts_with('>'), !right.starts_with('='));
        Ok(Self {
            text: text.trim().into(),
            measure: measure.into(),
            slice: slice.into(),
            end,
            is_floor,
            is_strict,
            limit,
        })
    }

    /// Whether it needs an interval.
    pub fn is_on_an_end(&self) -> bool {
        self.end.is_some()
    }

    fn allows(&self, value: f64) -> bool {
        // A share that equals the limit must not miss it by the rounding of a sum.
        let excess = if self.is_floor { value - self.limit } else { self.limit - value };
        if excess.abs() < 1e-12 { !self.is_strict } else { excess > 0.0 }
    }

    /// Whether it holds, and what was measured. `range` is what the measure can be.
    pub fn judge(&self, found: Estimate, range: Option<(f64, f64)>, basis: &str) -> Result<(bool, String), String> {
        if let Some((least, most)) = range.filter(|(least, most)| !(*least..=*most).contains(&self.limit)) {
            return Err(format!("{} is from {least} to {most}; for a percentage, write {}%", self.measure, self.limit));
        }
        let value = self.end.map_or(found.value, |end| if end == End::Low { found.low } else { found.high });
        if !value.is_finite() {
            return Err(format!("{} is undefined on {basis}", self.measure));
        }
        let is_close = self.end.is_none() && self.allows(found.low) != self.allows(found.high);
        let measured = match found.low < found.high {
            true => format!("{:.4} (95% interval {:.4} to {:.4})", found.value, found.low, found.high),
            false => format!("{}", (found.value * 1e4).round() / 1e4),
        };
        Ok((
            self.allows(value),
            format!("{measured} on {basis}{}", if is_close { "; the limit is inside the interval" } else { "" }),
        ))
    }
}

#[cfg(test)]
#[path = "../../../../tests/support/mutator.rs"]
mod mutator;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_form_is_judged_by_its_own_number() {
        let found = Estimate { value: 0.9, low: 0.85, high: 0.93 };
        for (text, holds) in [
            ("accuracy>=0.9", true),
            ("accuracy > 90%", false),
            (" accuracy <= .9 ", true),
            ("accuracy.low>=0.86", false),
            ("accuracy[label=a>b].high<0.94", true),
            ("accuracy.high[regex=[ab\\]]<0.92", false),
        ] {
            let requirement = Requirement::parse(text, "").unwrap();
            assert_eq!(
                (requirement.measure.as_str(), requirement.judge(found, None, "").unwrap().0),
                ("accuracy", holds),
                "{text}"
            );
        }
        for text in
            ["accuracy", "accuracy=0.9", "accuracy=>0.9", ">=1", "0.5<accuracy<0.9", "f1[a>=1", "f1>=nan", "f1>=0,9"]
        {
            assert!(Requirement::parse(text, "").is_err(), "{text}");
        }
    }

    #[test]
    fn a_bracket_left_open_after_the_slice_is_not_part_of_the_measure() {
        assert!(Requirement::parse("f1[x].low[class>=0.9", "").is_err());
    }

    #[test]
    fn fuzzed_requirements_mean_the_same_when_written_out() {
        let seeds: [&[u8]; 3] = [b"accuracy>=0.9", b"recall.low[class=a>b&regex=[ab]] > 80%", b" f1[x].high<1e-3"];
        let words = ["f1", "[", "]", ">", "<", "=", "0.5", "%", " ", ".low", ".high", "inf", "nan", "-", "e"];
        mutator::fuzz("requirements", &seeds, &words, |bytes| {
            let Ok(read) = Requirement::parse(&String::from_utf8_lossy(bytes), "") else { return false };
            assert!(!read.measure.is_empty() && read.limit.is_finite());
            let end = read.end.map_or("", |end| if end == End::Low { ".low" } else { ".high" });
            let sign = [["<=", "<"], [">=", ">"]][usize::from(read.is_floor)][usize::from(read.is_strict)];
            let written = format!("{}{end}[{}]{sign}{}", read.measure, read.slice, read.limit);
            assert_eq!(Requirement::parse(&written, ""), Ok(Requirement { text: written.clone(), ..read }));
            true
        });
    }
}

//! The results of checks as JUnit XML.

use super::{Checked, Verdict};

fn escaped(text: &str) -> String {
    let escape = |c: char| match c {
        '&' | '<' | '>' | '"' | '\n' | '\r' | '\t' => format!("&#{};", c as u32),
        // XML has no way to write these.
        '\0'..' ' | '\u{fffe}' | '\u{ffff}' => "\u{fffd}".into(),
        _ => c.into(),
    };
    text.chars().map(escape).collect()
}

/// One suite, with a case for each check.
pub fn junit(suite: &str, checks: &[Checked]) -> String {
    let case = |check: &Checked| {
        let message = escaped(&check.message);
        let body = match check.verdict {
            Verdict::Passed => format!("<system-out>{message}</system-out>"),
            Verdict::Failed => format!("<failure message=\"{message}\">{message}</failure>"),
            Verdict::Error => format!("<error message=\"{message}\">{message}</error>"),
        };
        let owner = if check.pipeline.is_empty() { suite } else { &check.pipeline };
        format!("    <testcase classname=\"{}\" name=\"{}\">{body}</testcase>\n", escaped(owner), escaped(&check.name))
    };
    let count = |verdict| checks.iter().filter(|check| check.verdict == verdict).count();
    let totals = format!(
        "tests=\"{}\" failures=\"{}\" errors=\"{}\"",
        checks.len(),
        count(Verdict::Failed),
        count(Verdict::Error)
    );
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {totals}>\n  <testsuite name=\"{}\" {totals}>\n{}  </testsuite>\n</testsuites>\n",
        escaped(suite),
        checks.iter().map(case).collect::<String>()
    )
}

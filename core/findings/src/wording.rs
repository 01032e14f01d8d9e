//! How findings write names and numbers.

use azimuth_analysis::view::View;
use azimuth_domain::writing::{class_name, count, counted, p_value, shortened};
pub use azimuth_statistics::with_interval;

/// A word or name of the user's, set off from our sentence.
pub fn quoted(text: &str) -> String {
    format!("“{}”", shortened(&text.replace(char::is_control, " "), 60))
}

pub fn class(view: &View, class: u32) -> String {
    quoted(&class_name(view.classes(), class))
}

pub fn rows(count: usize) -> String {
    counted(count, "row", "rows")
}

/// A count of rows with the verb that agrees with it.
pub fn rows_that(count: usize, one: &str, many: &str) -> String {
    format!("{} {}", rows(count), if count == 1 { one } else { many })
}

/// The sentence on a test that was one of many. `p` already allows for them.
pub fn after_search(p: f64, tests: usize, what: &str) -> String {
    let tests = count(tests);
    format!("Chance is an unlikely cause: {}, allowing for the {tests} {what} that were tested.", p_value(p))
}

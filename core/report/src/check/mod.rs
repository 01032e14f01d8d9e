//! The gate for CI: requirements on metrics, and no regression against an earlier report.

mod assertions;
mod baseline;
mod junit;
mod measure;

pub use assertions::assertions;
pub use baseline::Baseline;
pub use junit::junit;
pub use measure::requirement;

/// How one check ended, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    /// It holds.
    Passed,
    /// It does not hold.
    Failed,
    /// It could not be evaluated.
    Error,
}

/// One check of one pipeline.
#[derive(Clone, Debug)]
pub struct Checked {
    /// The pipeline's name; empty if the check never got as far as one.
    pub pipeline: String,
    /// What was checked.
    pub name: String,
    /// How it ended.
    pub verdict: Verdict,
    /// What was measured, or why nothing was.
    pub message: String,
}

impl Checked {
    /// The result of a check, which gives whether it holds and what it measured.
    pub fn new(pipeline: &str, name: &str, result: Result<(bool, String), String>) -> Self {
        let (verdict, message) = match result {
            Ok((holds, message)) => (if holds { Verdict::Passed } else { Verdict::Failed }, message),
            Err(message) => (Verdict::Error, message),
        };
        Self { pipeline: pipeline.into(), name: name.into(), verdict, message }
    }
}

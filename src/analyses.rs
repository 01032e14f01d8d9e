//! The analyses that this program's engines run.

use azimuth_engine::Registered;

/// Those of the rows and answers, and then the searches for findings, which read their results.
pub fn all() -> Vec<Registered> {
    [azimuth_analysis::analyses::all(), azimuth_findings::analyses()].concat()
}

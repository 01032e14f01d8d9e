//! Classification: one class for each row.

mod decisions;
mod losses;
mod metrics;
mod separation;
mod words;

pub(crate) use decisions::cases;
pub use decisions::decisions;
pub use losses::Losses;
pub use metrics::{Case, compute};
pub(crate) use words::WORDS;

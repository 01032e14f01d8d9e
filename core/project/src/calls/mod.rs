//! Asks a model only what the store lacks, here or on a cluster.

mod answers;
mod caller;
mod spreading;

pub use answers::StoredAnswers;
use caller::Caller;
pub(crate) use spreading::Dispatch;

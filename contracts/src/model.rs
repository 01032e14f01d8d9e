//! The trait that every contract implements.

use azimuth_formats::Result;

use crate::Output;

/// The two parts of a dataset.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum SplitName {
    /// The rows that the model is judged on.
    #[default]
    Eval,
    /// The rows that it learned from.
    Train,
}

impl SplitName {
    /// Both splits, the more important first.
    pub const ALL: [Self; 2] = [Self::Eval, Self::Train];

    /// The name used in URLs and files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Eval => "eval",
            Self::Train => "train",
        }
    }

    /// The split with this name.
    pub fn parse(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|split| split.name() == name)
    }
}

/// Rows to predict.
#[derive(Clone, Copy, Debug)]
pub struct Batch<'a> {
    /// The split that they belong to.
    pub split: SplitName,
    /// Their indices in that split.
    pub rows: &'a [u32],
    /// Their texts.
    pub texts: &'a [&'a str],
}

impl Batch<'_> {
    /// Names the batch's `index`th row in a message about a model.
    pub fn place(&self, model: &str, index: usize) -> String {
        format!("{model}, {} row {}", self.split.name(), self.rows[index])
    }
}

/// What a model can do beyond answering for the dataset's rows. Analyses ask for these, never for a contract.
#[derive(Clone, Copy, Debug, Default)]
pub struct Abilities {
    /// The answer depends on the text alone, and any text may be asked about.
    pub new_text: bool,
}

/// Texts in, scores or spans out. Calls block.
pub trait Model: Send + Sync {
    /// What the model is, in a few words.
    fn description(&self) -> String;

    /// What it can do.
    fn abilities(&self) -> Abilities;

    /// A hash of everything that shapes its answers; `None` when asking again is as cheap as a cache.
    fn fingerprint(&self) -> Option<blake3::Hash>;

    /// Whether it has answers for a split.
    fn covers(&self, _split: SplitName) -> bool {
        true
    }

    /// One answer per row, in order, before any postprocessing.
    fn predict(&self, batch: Batch) -> Result<Output>;
}

//! The names of the splits.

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

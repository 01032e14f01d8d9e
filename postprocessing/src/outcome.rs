//! The four ways a decision can turn out.

/// Whether a decision was right, and whether it was a rejection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Outcome {
    /// The label was predicted.
    CorrectAndPredicted,
    /// The row was rejected, and its label is the rejection class.
    CorrectAndRejected,
    /// The row was rejected although it has a real label.
    IncorrectAndRejected,
    /// Another class than the label was predicted.
    IncorrectAndPredicted,
}

impl Outcome {
    /// Every outcome, from best to worst. An outcome cast to `usize` is its place here.
    pub const ALL: [Self; 4] =
        [Self::CorrectAndPredicted, Self::CorrectAndRejected, Self::IncorrectAndRejected, Self::IncorrectAndPredicted];

    /// The outcome of one decision.
    #[inline]
    pub fn of(label: u32, prediction: u32, rejection_class: u32) -> Self {
        // A table, as a branch on whether a row is right is often mispredicted.
        const BY_RIGHT_AND_REJECTED: [[Outcome; 2]; 2] = [
            [Outcome::IncorrectAndPredicted, Outcome::IncorrectAndRejected],
            [Outcome::CorrectAndPredicted, Outcome::CorrectAndRejected],
        ];
        BY_RIGHT_AND_REJECTED[usize::from(prediction == label)][usize::from(prediction == rejection_class)]
    }

    /// Whether the prediction equals the label.
    pub fn is_correct(self) -> bool {
        matches!(self, Self::CorrectAndPredicted | Self::CorrectAndRejected)
    }

    /// The name used in URLs and answers.
    pub fn name(self) -> &'static str {
        match self {
            Self::CorrectAndPredicted => "CorrectAndPredicted",
            Self::CorrectAndRejected => "CorrectAndRejected",
            Self::IncorrectAndRejected => "IncorrectAndRejected",
            Self::IncorrectAndPredicted => "IncorrectAndPredicted",
        }
    }
}

//! One pipeline against another, row by row.

use super::{Selection, View};
use crate::{
    engine::{Scope, Unready},
    metrics::Paired,
    tags::described,
};

described! {
    /// How a row's answer compares with a baseline's.
    Shift {
        Fixed: "fixed_from", "Fixed from", "Keep rows that this pipeline gets right and the one with this index gets wrong.";
        Broken: "broken_from", "Broken from", "Keep rows that this pipeline gets wrong and the one with this index gets right.";
        BothRight: "right_with", "Right, as in", "Keep rows that both this pipeline and the one with this index get right.";
        BothWrong: "wrong_with", "Wrong, as in", "Keep rows that both this pipeline and the one with this index get wrong.";
        Differs: "differs_from", "Differs from", "Keep rows for which the pipeline with this index predicts something else.";
    }
}

impl<'a> View<'a> {
    /// The same split and stage, as another pipeline sees it.
    pub fn of_pipeline(&self, pipeline: usize) -> Result<View<'a>, Unready> {
        let view = View::new(self.engine, Scope::new(self.scope.split, pipeline), self.raw)?;
        if self.is_averaged { view.averaged() } else { Ok(view) }
    }

    /// Whether a row has moved in this way from `baseline` to this view.
    pub fn has_shifted(&self, baseline: &View, shift: Shift, row: usize) -> bool {
        let errors = (baseline.decisions().has_error(row), self.decisions().has_error(row));
        match (shift, self.evaluation.as_ref().zip(baseline.evaluation.as_ref())) {
            (_, None) => false,
            (Shift::Fixed, _) => errors == (true, false),
            (Shift::Broken, _) => errors == (false, true),
            (Shift::BothRight, _) => errors == (false, false),
            (Shift::BothWrong, _) => errors == (true, true),
            (Shift::Differs, _) => {
                let extents = |spans: &[crate::Span]| {
                    let extents = spans.iter().map(|span| (span.start, span.end, span.kind.clone()));
                    extents.collect::<std::collections::BTreeSet<_>>()
                };
                let class = |view: &View| view.decisions().of_row(row).first().map(|decision| decision.prediction);
                match self.predicted_entities(row).zip(baseline.predicted_entities(row)) {
                    Some((ours, theirs)) => extents(ours) != extents(theirs),
                    None => class(self) != class(baseline),
                }
            }
        }
    }
}

impl<'a> Selection<'a> {
    /// The rows that have moved in this way from `baseline` to their own view.
    pub fn shifted(&self, baseline: &View, shift: Shift) -> Selection<'a> {
        self.filtered(|row| self.view.has_shifted(baseline, shift, row))
    }
    /// How these rows turn out for `baseline` and for their own view. A row is right when it has no error.
    pub fn paired_with(&self, baseline: &View) -> Paired {
        let is_right = |view: &View, row: usize| !view.decisions().has_error(row);
        Paired::of(self.rows.iter().map(|&row| (is_right(baseline, row), is_right(self.view, row))))
    }
}

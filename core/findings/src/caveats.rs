//! What a finding must admit when it rests on approximate neighbours or on a sample.

use azimuth_analysis::{
    analyses::similarity::{CLUSTERED_ROWS, approximation_note},
    tags::{Family, Tag},
};
use azimuth_domain::writing::count;

use crate::{SearchInputs, detail::ConditionKind, features::Feature};

impl SearchInputs<'_> {
    pub(super) fn neighbour_caveat(&self) -> Option<String> {
        self.neighbours().and(approximation_note(&self.engine.project, None))
    }

    /// For the slice whose conditions are these `parts` of the features.
    pub(super) fn slice_caveats(&self, features: &[Feature], parts: &[usize]) -> Vec<String> {
        let values_of = |kind: ConditionKind| {
            let conditions = parts.iter().map(|&part| &features[part].condition);
            conditions.filter(move |condition| condition.kind == kind).map(|condition| condition.value.as_str())
        };
        let is_sampled = values_of(ConditionKind::Cluster).next().is_some() && self.view.split.rows() > CLUSTERED_ROWS;
        let sample = is_sampled.then(|| {
            format!("Clusters were fitted on {} evenly spaced rows; each row joins the nearest.", count(CLUSTERED_ROWS))
        });
        let is_by_neighbours =
            values_of(ConditionKind::Tag).filter_map(Tag::parse).any(|tag| tag.family() == Family::Dissimilar);
        sample.into_iter().chain(self.neighbour_caveat().filter(|_| is_by_neighbours)).collect()
    }
}

//! What a finding must admit when it rests on approximate neighbours or on a sample.

use azimuth_analysis::{
    analyses::similarity::{CLUSTERED_ROWS, approximation_note},
    tags::Family,
};
use azimuth_domain::writing::count;

use crate::{SearchInputs, features::Feature};

impl SearchInputs<'_> {
    pub(super) fn neighbour_caveat(&self) -> Option<String> {
        self.neighbours().and(approximation_note(&self.engine.project, None))
    }

    /// For the slice whose conditions are these `parts` of the features.
    pub(super) fn slice_caveats(&self, features: &[Feature], parts: &[usize]) -> Vec<String> {
        let has = |field: &str, value: &str| parts.iter().any(|&part| features[part].condition[field] == value);
        let is_sampled = has("kind", "cluster") && self.view.split.rows() > CLUSTERED_ROWS;
        let sample = is_sampled.then(|| {
            format!("Clusters were fitted on {} evenly spaced rows; each row joins the nearest.", count(CLUSTERED_ROWS))
        });
        let is_by_neighbours =
            has("kind", "tag") && Family::Dissimilar.tags().iter().any(|tag| has("value", tag.name()));
        sample.into_iter().chain(self.neighbour_caveat().filter(|_| is_by_neighbours)).collect()
    }
}

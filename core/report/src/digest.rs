//! Tells whether two reports are of the same rows.

use azimuth_domain::Classes;
use azimuth_project::dataset::Split;
use azimuth_reading::rows::Gold;
use serde_json::{Value, json};

/// A hash of a split's texts and right answers, in order.
pub(crate) fn digest(classes: &Classes, split: &Split) -> String {
    let mut hasher = blake3::Hasher::new();
    for (row, text) in split.texts.iter().enumerate() {
        let gold = match &split.gold {
            Gold::None => Value::Null,
            Gold::Labels(labels) => labels[row].map(|label| classes.name(label)).into(),
            Gold::Entities(spans) => spans[row]
                .as_ref()
                .map(|spans| Vec::from_iter(spans.iter().map(|span| json!([span.start, span.end, span.kind]))))
                .into(),
        };
        hasher.update(json!([text, gold]).to_string().as_bytes());
    }
    hasher.finalize().to_hex()[..32].into()
}

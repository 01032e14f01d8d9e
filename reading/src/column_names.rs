//! The headers that people give to each kind of column, most telling first. Case, `_`, `-` and spaces do not count.

/// The text.
pub const TEXT: &[&str] =
    &["utterance", "text", "sentence", "content", "review", "query", "message", "tweet", "document", "input"];
/// The true class.
pub const LABEL: &[&str] = &[
    "label",
    "labels",
    "gold",
    "gold_label",
    "true_label",
    "y_true",
    "ground_truth",
    "target",
    "class",
    "intent",
    "category",
    "sentiment",
    "y",
];
/// A sentence's tokens.
pub const TOKENS: &[&str] = &["tokens", "words"];
/// The true tag of each token.
pub const TAGS: &[&str] = &["ner_tags", "tags", "ner", "labels"];
/// The true entities.
pub const ENTITIES: &[&str] = &["entities", "spans"];
/// A value that identifies a row in both the data and its predictions.
pub const ID: &[&str] = &["id", "row_idx", "idx", "uid", "uuid", "guid", "row_id", "example_id", "sample_id"];
/// The predicted class.
pub const PREDICTION: &[&str] = &[
    "prediction",
    "predictions",
    "predicted",
    "predicted_label",
    "predicted_class",
    "pred",
    "preds",
    "pred_label",
    "y_pred",
];
/// A list with a probability for each class.
pub const PROBABILITIES: &[&str] = &["probabilities", "probs", "proba", "probas"];
/// One probability for the row.
pub const CONFIDENCE: &[&str] = &["confidence", "score", "probability", "prob"];
/// The predicted tag of each token.
pub const PREDICTED_TAGS: &[&str] = &["predicted_tags", "pred_tags"];
/// The predicted entities.
pub const PREDICTED_ENTITIES: &[&str] = &["predicted_entities"];

/// Names that mark a line as a header.
pub fn all() -> Vec<&'static str> {
    [TEXT, LABEL, TOKENS, TAGS, ENTITIES, ID, PREDICTION, PROBABILITIES, PREDICTED_ENTITIES, &["Pred1"]].concat()
}

/// Whether a header says that its column is a model's, as `pred_class` and `ner_prediction` do.
pub fn says_predicted(header: &str) -> bool {
    let is_word = |word: &str| ["pred", "preds", "predicted", "prediction", "predictions"].contains(&word);
    header.to_lowercase().split(|c: char| !c.is_alphabetic()).any(is_word)
}

//! Reads one text's answer, in the forms that packaged models give.

use azimuth_formats::{Cell, list_names};
use azimuth_postprocessing::{Activation, Span};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{
    PackageOptions,
    adapter::{shortened, text_of},
    options::{ScoreKind, setting},
};
use crate::{entities::parse_spans_in, scores::is_probability};

pub const ENTITY_KEYS: [&str; 4] = ["predicted_entities", "entities", "ents", "spans"];
pub const SCORE_KEYS: [&str; 7] = ["probabilities", "probs", "proba", "scores", "confidences", "cats", "logits"];
pub const WRAPPER_KEYS: [&str; 7] = ["predictions", "prediction", "results", "result", "outputs", "output", "data"];
const NAMES_KEYS: [&str; 3] = ["labels", "classes", "class_names"];
const LABEL_KEYS: [&str; 7] = ["label", "class", "class_name", "name", "prediction", "intent", "class_index"];
const NUMBER_KEYS: [&str; 4] = ["score", "probability", "confidence", "prob"];

/// Why a reply cannot be read. The caller knows its place.
#[derive(Debug)]
pub struct Misfit {
    pub cause: String,
    pub fix: String,
}

impl Misfit {
    pub fn new(cause: impl Into<String>, fix: impl Into<String>) -> Self {
        Self { cause: cause.into(), fix: fix.into() }
    }

    pub fn at(self, place: &str) -> azimuth_formats::Error {
        azimuth_formats::Error::new(place, self.cause, self.fix)
    }
}

/// One text's answer. Every score is a probability.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Answer {
    Label(String),
    /// A score per class in the model's order, and the name of the predicted class if it stood beside them.
    Scores(Vec<f32>, Option<String>),
    /// Some or all of the classes by name.
    Named(Vec<(String, f32)>),
    Entities(#[serde(with = "as_tuples")] Vec<Span>),
}

mod as_tuples {
    use azimuth_postprocessing::Span;
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(spans: &[Span], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(spans.iter().map(|span| (span.start, span.end, &span.kind, span.score)))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Span>, D::Error> {
        let tuples = Vec::deserialize(deserializer)?;
        Ok(tuples.into_iter().map(|(start, end, kind, score)| Span { start, end, kind, score }).collect())
    }
}

impl Answer {
    /// Reads a text's part of a reply.
    pub fn read(value: &Value, text: &str, options: &PackageOptions) -> Result<Self, Misfit> {
        Reader { text, options, has_logits: options.scores == Some(ScoreKind::Logits) }.read(value)
    }

    /// The kind of answer, in words.
    pub fn form(&self) -> String {
        match self {
            Self::Label(_) => "a class name".into(),
            Self::Scores(scores, _) => format!("{} score{}", scores.len(), if scores.len() == 1 { "" } else { "s" }),
            Self::Named(_) => "named scores".into(),
            Self::Entities(_) => "entities".into(),
        }
    }

    /// Whether two answers agree, given when two scores do.
    pub fn agrees_with(&self, other: &Self, close: impl Fn(f32, f32) -> bool) -> bool {
        match (self, other) {
            (Self::Label(one), Self::Label(other)) => one == other,
            (Self::Scores(one, _), Self::Scores(other, _)) => {
                one.len() == other.len() && one.iter().zip(other).all(|(&a, &b)| close(a, b))
            }
            (Self::Named(one), Self::Named(other)) => {
                let is_matched = |(name, a): &(String, f32)| other.iter().any(|(own, b)| own == name && close(*a, *b));
                one.len() == other.len() && one.iter().all(is_matched)
            }
            (Self::Entities(one), Self::Entities(other)) => {
                let is_matched = |a: &Span| {
                    other.iter().any(|b| {
                        (a.start, a.end, &a.kind) == (b.start, b.end, &b.kind)
                            && close(a.score.unwrap_or(1.0), b.score.unwrap_or(1.0))
                    })
                };
                one.len() == other.len() && one.iter().all(is_matched)
            }
            _ => false,
        }
    }
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    text: &'a str,
    options: &'a PackageOptions,
    has_logits: bool,
}

fn first_of<'a>(fields: &'a Map<String, Value>, keys: &[&str]) -> Option<&'a Value> {
    keys.iter().find_map(|key| fields.get(*key).filter(|value| !value.is_null()))
}

/// A class with its score, from `{"label": "a", "score": 0.5}` or `["a", 0.5]`.
fn scored_class(item: &Value) -> Option<(String, &Value)> {
    match item {
        Value::Object(fields) => {
            let label = first_of(fields, &LABEL_KEYS).filter(|label| label.is_string() || label.is_number())?;
            Some((text_of(label), first_of(fields, &NUMBER_KEYS).filter(|score| !score.is_array())?))
        }
        Value::Array(pair) if pair.len() == 2 && pair[1].is_number() => Some((pair[0].as_str()?.into(), &pair[1])),
        _ => None,
    }
}

fn is_entity(item: &Value) -> bool {
    ["mentions", "start", "start_offset", "entity_group"].iter().any(|key| item.get(key).is_some())
        || (item[0].is_number() && item[1].is_number() && item[2].is_string())
}

/// Numbers may come as text, which is also how NaN travels.
fn number_in(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.trim().parse().ok())
}

fn unknown_form(value: &Value) -> Misfit {
    let keys = value.as_object().map(|fields| format!(", starting with one of {}", list_names(fields.keys())));
    Misfit::new(
        format!("no scores, class or entities were found in {}", shortened(&value.to_string())),
        format!("point to them with {}{}", setting("answer=PATH"), keys.unwrap_or_default()),
    )
}

impl Reader<'_> {
    fn read(self, value: &Value) -> Result<Answer, Misfit> {
        match value {
            Value::Number(number) if number.is_f64() => Ok(Answer::Scores(self.probabilities([value])?, None)),
            Value::String(text) if text == "NaN" => Ok(Answer::Scores(self.probabilities([value])?, None)),
            Value::Number(_) | Value::Bool(_) => Ok(Answer::Label(text_of(value))),
            Value::String(label) if !label.trim().is_empty() => Ok(Answer::Label(label.trim().into())),
            Value::Array(items) => self.read_list(items).unwrap_or_else(|| Err(unknown_form(value))),
            Value::Object(fields) => self.read_mapping(fields).unwrap_or_else(|| Err(unknown_form(value))),
            _ => Err(Misfit::new(format!("the answer is {value}"), "the model must answer every text")),
        }
    }

    fn read_list(self, items: &[Value]) -> Option<Result<Answer, Misfit>> {
        if items.first().is_none_or(is_entity) {
            return Some(self.entities(items));
        }
        if items.iter().all(|item| number_in(item).is_some()) {
            return Some(self.probabilities(items).map(|scores| Answer::Scores(scores, None)));
        }
        match (items.iter().map(scored_class).collect::<Option<Vec<_>>>(), items) {
            // One item may be a whole answer, with all scores beside the best.
            (_, [only]) => Some(self.read(only)),
            (Some(pairs), _) => Some(self.named(pairs)),
            (None, [Value::String(label), score]) if score.is_number() => {
                Some(self.named(vec![(label.clone(), score)]))
            }
            (None, _) => None,
        }
    }

    fn read_mapping(self, fields: &Map<String, Value>) -> Option<Result<Answer, Misfit>> {
        let nested = |key: &&str| fields.get(*key).is_some_and(|inner| inner.is_array() || inner.is_object());
        if let Some(key) = ENTITY_KEYS.into_iter().find(nested) {
            return Some(self.read(&fields[key]));
        }
        if let Some(key) = SCORE_KEYS.into_iter().chain(NUMBER_KEYS).find(nested) {
            let reader = Self { has_logits: self.has_logits || key == "logits", ..self };
            return Some(reader.read_beside(&fields[key], fields));
        }
        if let Some(key) = WRAPPER_KEYS.into_iter().chain(NAMES_KEYS).find(nested) {
            return Some(self.read_beside(&fields[key], fields));
        }
        let whole = Value::Object(fields.clone());
        if is_entity(&whole) {
            return Some(self.entities(&[whole]));
        }
        if let Some(pair) = scored_class(&whole) {
            return Some(self.named(vec![pair]));
        }
        // The class of a lone score is not stated, and a bare class has no score.
        if let Some(score) = first_of(fields, &NUMBER_KEYS).filter(|score| number_in(score).is_some()) {
            return Some(self.probabilities([score]).map(|scores| Answer::Scores(scores, None)));
        }
        if let Some(label) = first_of(fields, &["label", "class", "class_name", "class_index", "intent"]) {
            return Some(self.read(label));
        }
        if let Some(inner) = first_of(fields, &WRAPPER_KEYS) {
            return Some(self.read(inner));
        }
        let scores = || fields.iter().filter(|(key, _)| *key != "text");
        (scores().count() > 1 && scores().all(|(_, score)| number_in(score).is_some()))
            .then(|| self.named(scores().map(|(name, score)| (name.clone(), score)).collect()))
    }

    /// Reads `inner`, with the class names or the decision that stand beside it.
    fn read_beside(self, inner: &Value, fields: &Map<String, Value>) -> Result<Answer, Misfit> {
        let Answer::Scores(scores, own) = self.read(inner)? else { return self.read(inner) };
        let names = first_of(fields, &NAMES_KEYS).and_then(Value::as_array).filter(|names| names.len() == scores.len());
        if let Some(names) = names.filter(|_| first_of(fields, &NAMES_KEYS) != Some(inner)) {
            return distinct(names.iter().map(text_of).zip(scores).collect());
        }
        let stated = first_of(fields, &["label", "class", "class_name", "prediction"]).and_then(Value::as_str);
        let is_name = |label: &&str| Cell::Text(label).number().is_none();
        Ok(Answer::Scores(scores, own.or(stated.filter(is_name).map(str::to_owned))))
    }

    fn named(self, pairs: Vec<(String, &Value)>) -> Result<Answer, Misfit> {
        let scores = self.probabilities(pairs.iter().map(|(_, score)| *score))?;
        distinct(pairs.into_iter().map(|(name, _)| name).zip(scores).collect())
    }

    fn probabilities<'v>(self, values: impl IntoIterator<Item = &'v Value>) -> Result<Vec<f32>, Misfit> {
        let finite = |value: &Value| {
            let bad = || Misfit::new(format!("a score is {}", shortened(&text_of(value))), "give finite numbers");
            number_in(value).map(|number| number as f32).filter(|number| number.is_finite()).ok_or_else(bad)
        };
        let scores: Vec<f32> = values.into_iter().map(finite).collect::<Result<_, _>>()?;
        if self.has_logits {
            let activation = if scores.len() == 1 { Activation::Sigmoid } else { Activation::Softmax };
            let row = ndarray::Array1::from(scores).insert_axis(ndarray::Axis(0));
            return Ok(activation.probabilities(row).into_iter().collect());
        }
        match scores.iter().find(|score| !is_probability(**score)) {
            Some(score) => Err(Misfit::new(
                format!("the probability {score} is outside 0 to 1"),
                format!(
                    "if these are logits, pass {}; if they are not the scores, set answer=PATH",
                    setting("scores=logits")
                ),
            )),
            None => Ok(scores),
        }
    }

    fn entities(self, items: &[Value]) -> Result<Answer, Misfit> {
        if items.iter().any(|item| item.get("entity").is_some() && item.get("index").is_some()) {
            let fix = r#"have the pipeline join them, with the parameter "aggregation_strategy"; --task ner sends it"#;
            return Err(Misfit::new("the reply tags single tokens, not entities", fix));
        }
        let fix = format!(
            r#"give each entity a "type", a "start" and an "end"; for offsets in other units, pass {}, utf16 or inclusive"#,
            setting("offsets=bytes")
        );
        let spans = parse_spans_in(&items.into(), self.text, self.options.offsets.unwrap_or_default());
        spans.map(Answer::Entities).map_err(|cause| Misfit::new(cause, fix))
    }
}

fn distinct(scores: Vec<(String, f32)>) -> Result<Answer, Misfit> {
    let mut seen = std::collections::HashSet::new();
    match scores.iter().find(|(name, _)| !seen.insert(name.clone())) {
        Some((name, _)) => Err(Misfit::new(
            format!("the class {name:?} has two scores in one text's answer"),
            format!("if the reply is for several texts, point to each one's answer with {}", setting("answer=PATH")),
        )),
        None => Ok(Answer::Named(scores)),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn read(value: Value) -> Result<Answer, Misfit> {
        Answer::read(&value, "é Paris", &PackageOptions::default())
    }

    #[test]
    fn the_usual_forms_of_named_scores_agree() {
        let expected = Answer::Named(vec![("no".into(), 0.25), ("yes".into(), 0.75)]);
        let forms = [
            json!({"no": 0.25, "yes": 0.75}),
            json!([{"label": "yes", "score": 0.75}, {"label": "no", "score": 0.25}]),
            json!([[{"label": "yes", "score": 0.75}, {"label": "no", "score": 0.25}]]),
            json!([["no", 0.25], ["yes", 0.75]]),
            json!({"labels": ["yes", "no"], "scores": [0.75, 0.25], "sequence": "é Paris"}),
            json!({"status": "OK", "predictions": {"label": "yes", "score": 0.75, "probabilities": {"no": 0.25, "yes": 0.75}}}),
            json!({"classes": ["no", "yes"], "logits": [0.0, 3f64.ln()]}),
        ];
        for form in forms {
            assert!(read(form.clone()).unwrap().agrees_with(&expected, |a, b| (a - b).abs() < 1e-6), "{form}");
        }
    }

    #[test]
    fn what_cannot_be_right_is_refused() {
        let cases = [
            (json!([2.5, -1.0]), "scores=logits"),
            (json!(["NaN", 0.5]), "a score is NaN"),
            (json!({"status": "OK", "took": 3}), "answer=PATH"),
            (json!([{"type": "LOC", "start": 3, "end": 8}]), "offsets=bytes"),
            (json!([{"type": "LOC", "start": 1, "end": 6, "text": "Paris"}]), "offsets=bytes"),
            (json!(null), "must answer every text"),
        ];
        for (value, expected) in cases {
            let misfit = read(value).unwrap_err();
            assert!(format!("{} {}", misfit.cause, misfit.fix).contains(expected), "{misfit:?}");
        }
    }
}

//! A request's body with holes for the texts. They are filled in as values, so a text can never change its shape.

use serde_json::Value;

use crate::packages::adapter::Calls;

const TEXT: &str = "{{text}}";
const TEXTS: &str = "{{texts}}";
const ID: &str = "{{id}}";
const IDS: &str = "{{ids}}";
/// As the second item of a list, repeats the first for each text.
const REPEAT: &str = "...";

fn repeated(items: &[Value]) -> Option<&Value> {
    items.first().filter(|_| items.len() == 2 && items[1] == REPEAT)
}

fn has(template: &Value, test: &impl Fn(&Value) -> bool) -> bool {
    test(template)
        || match template {
            Value::Array(items) => items.iter().any(|item| has(item, test)),
            Value::Object(fields) => fields.values().any(|field| has(field, test)),
            _ => false,
        }
}

/// How a template is called, with lists of up to `most` texts; `None` if it has no hole for a text.
pub fn calls(template: &Value, most: usize) -> Option<Calls> {
    let mentions = |hole: &str| has(template, &|value| value.as_str().is_some_and(|text| text.contains(hole)));
    let repeats = has(template, &|value| value.as_array().and_then(|items| repeated(items)).is_some());
    if has(template, &|value| value == TEXTS) || (repeats && mentions(TEXT)) {
        Some(if mentions(ID) || mentions(IDS) { Calls::NumberedLists(most) } else { Calls::Lists(most) })
    } else {
        mentions(TEXT).then_some(Calls::Single)
    }
}

/// The body for some texts.
pub fn fill(template: &Value, texts: &[&str]) -> Value {
    fill_for(template, texts, 0)
}

fn fill_for(template: &Value, texts: &[&str], current: usize) -> Value {
    match template {
        Value::String(hole) if hole == TEXTS => texts.into(),
        Value::String(hole) if hole == IDS => (0..texts.len()).collect(),
        Value::String(hole) if hole == ID => current.into(),
        Value::String(text) => text.replace(ID, &current.to_string()).replace(TEXT, texts[current]).into(),
        Value::Array(items) => match repeated(items) {
            Some(item) => (0..texts.len()).map(|index| fill_for(item, texts, index)).collect(),
            None => items.iter().map(|item| fill_for(item, texts, current)).collect(),
        },
        Value::Object(fields) => {
            fields.iter().map(|(name, field)| (name.clone(), fill_for(field, texts, current))).collect()
        }
        other => other.clone(),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_text_that_looks_like_a_hole_stays_as_it_is() {
        let template = json!({"rows": [{"id": "{{id}}", "q": "<{{text}}>"}, "..."], "all": "{{texts}}"});
        let texts = ["{{id}} \"", "{{text}}"];
        let expected = json!({"rows": [{"id": 0, "q": "<{{id}} \">"}, {"id": 1, "q": "<{{text}}>"}], "all": texts});
        assert_eq!(fill(&template, &texts), expected);
        assert_eq!(calls(&template, 8), Some(Calls::NumberedLists(8)));
        assert_eq!(calls(&json!({"inputs": ["{{text}}"]}), 8), Some(Calls::Single));
        assert_eq!(calls(&json!({"inputs": "text"}), 8), None);
    }
}

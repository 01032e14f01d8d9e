//! Takes answers out of the objects around them. What stands beside a list of scores may say whose they are, so it is
//! kept with them.

use serde_json::{Map, Value, json};

use super::reader::{ENTITY_KEYS, NAMES_KEYS, NUMBER_KEYS, SCORE_KEYS, WRAPPER_KEYS};

/// The key under which an object holds its answers, if it is an envelope.
pub fn answers_key(value: &Value) -> Option<&'static str> {
    let mut keys = ENTITY_KEYS.into_iter().chain(SCORE_KEYS).chain(WRAPPER_KEYS).chain(["labels"]);
    keys.find(|key| is_nested(&value[*key]))
}

fn is_nested(value: &Value) -> bool {
    value.is_array() || value.is_object()
}

/// The length of a list of numbers.
fn width_of(value: &Value) -> Option<usize> {
    value.as_array().filter(|items| !items.is_empty() && items.iter().all(Value::is_number)).map(Vec::len)
}

/// The length of a list that may name classes.
fn count_of_names(key: &str, value: &Value) -> Option<usize> {
    let is_name = |item: &Value| item.is_string() || (item.is_number() && NAMES_KEYS.contains(&key));
    value.as_array().filter(|items| items.iter().all(is_name)).map(Vec::len)
}

/// The key under which the reader takes `value` for what it was under `key`.
fn field_for(key: &str, value: &Value) -> &'static str {
    match key {
        "logits" if is_nested(value) => "logits",
        _ if width_of(value).is_some() => "probabilities",
        _ if is_nested(value) => "output",
        _ if value.is_f64() || SCORE_KEYS.contains(&key) || NUMBER_KEYS.contains(&key) => "score",
        _ => "label",
    }
}

/// One text's answer, which was under `key`, with any class names among the fields `beside` it.
pub fn with_names(answer: Value, key: &str, beside: &Value) -> Value {
    let Some(width) = width_of(&answer) else { return answer };
    let names =
        beside.as_object().into_iter().flatten().filter(|(key, field)| count_of_names(key, field) == Some(width));
    let mut fields: Map<String, Value> = names.map(|(key, field)| (key.clone(), field.clone())).collect();
    fields.insert(field_for(key, &answer).into(), answer);
    fields.into()
}

/// The answers for `count` texts under `key`, each with its share of the other fields. With `names_only` that is no more
/// than the class names. `None` means that a field may list either the classes or each text's decision.
pub fn open(mut envelope: Value, key: &str, count: usize, names_only: bool) -> Option<Value> {
    let mut inner = envelope[key].take();
    // Many servers leave out the outer list when there is one text.
    if count == 1 && width_of(&inner) > Some(1) {
        return Some(json!([with_names(inner, key, &envelope)]));
    }
    let lists = Vec::from_iter(envelope.as_object().into_iter().flatten().filter(|(_, field)| field.is_array()));
    if answers_key(&inner).is_some() {
        for (name, field) in lists.into_iter().filter(|(name, _)| NAMES_KEYS.contains(&name.as_str())) {
            if inner.get(name).is_none() {
                inner[name] = field.clone();
            }
        }
        return Some(inner);
    }
    let length = inner.as_array().map(Vec::len);
    let rows: Vec<&mut Value> = match &mut inner {
        Value::Array(rows) => rows.iter_mut().collect(),
        Value::Object(rows) => rows.values_mut().collect(),
        _ => Vec::new(),
    };
    for (index, row) in rows.into_iter().enumerate() {
        let within = || row.as_object()?.values().find_map(width_of);
        let (width, mut share) = (width_of(row).or_else(within), Map::new());
        for &(name, field) in &lists {
            let is_per_text = field.as_array().map(Vec::len) == length;
            if width.is_some() && count_of_names(name, field) == width {
                if is_per_text && count > 1 {
                    return None;
                }
                share.insert(name.clone(), field.clone());
            } else if is_per_text && !row.is_object() {
                let own = &field[index];
                if !names_only || (width.is_some() && count_of_names(name, own) == width) {
                    share.insert(if is_nested(own) { name.as_str() } else { singular(name) }.into(), own.clone());
                }
            }
        }
        if let Value::Object(fields) = row {
            share.retain(|name, _| !fields.contains_key(name));
            fields.extend(share);
        } else if !share.is_empty() || (key == "logits" && width.is_some() && !names_only) {
            share.insert(field_for(key, row).into(), row.take());
            *row = share.into();
        }
    }
    Some(inner)
}

fn singular(name: &str) -> &str {
    match name {
        "classes" | "class_names" => "class",
        "ids" | "texts" | "inputs" | "labels" | "predictions" | "intents" => &name[..name.len() - 1],
        _ => name,
    }
}

//! Values as Python writes them, which is how Azimuth's CSV files hold lists.

use std::fmt::Write;

use serde_json::Value;

/// Text that `ast.literal_eval` reads back as the value.
pub fn python_literal(value: &Value) -> String {
    let join = |parts: Vec<String>| parts.join(", ");
    match value {
        Value::Null => "None".into(),
        Value::Bool(true) => "True".into(),
        Value::Bool(false) => "False".into(),
        Value::Number(number) => number.to_string(),
        Value::String(text) => quoted(text),
        Value::Array(items) => format!("[{}]", join(items.iter().map(python_literal).collect())),
        Value::Object(fields) => {
            let field = |(key, value): (&String, &Value)| format!("{}: {}", quoted(key), python_literal(value));
            format!("{{{}}}", join(fields.iter().map(field).collect()))
        }
    }
}

fn quoted(text: &str) -> String {
    let mut literal = String::from("'");
    for c in text.chars() {
        match c {
            '\'' | '\\' => literal.extend(['\\', c]),
            _ if c.is_control() => _ = write!(literal, "\\x{:02x}", c as u32),
            _ => literal.push(c),
        }
    }
    literal + "'"
}

//! An edited text with the edit marked.

use leptos::prelude::*;
use similar::{Algorithm, DiffTag, capture_diff_slices};

/// How many unchanged characters stay on each side of an edit.
const CONTEXT: usize = 60;

/// Words, and each other character by itself.
fn pieces(text: &str) -> Vec<String> {
    let characters: Vec<char> = text.chars().collect();
    characters.chunk_by(|a, b| a.is_alphanumeric() && b.is_alphanumeric()).map(String::from_iter).collect()
}

/// The runs of a text that are kept, removed and added. Long kept ones are cut.
fn runs(before: &str, after: &str) -> Vec<(DiffTag, String)> {
    let (before, after) = (pieces(before), pieces(after));
    let (steps, mut runs) = (capture_diff_slices(Algorithm::Myers, &before, &after), Vec::new());
    for (index, step) in steps.iter().enumerate() {
        let (old, new) = (before[step.old_range()].concat(), after[step.new_range()].concat());
        if step.tag() != DiffTag::Equal {
            runs.extend([(DiffTag::Delete, old), (DiffTag::Insert, new)].into_iter().filter(|run| !run.1.is_empty()));
            continue;
        }
        let kept: Vec<char> = old.chars().collect();
        let (head, tail) = (if index > 0 { CONTEXT } else { 0 }, if index + 1 < steps.len() { CONTEXT } else { 0 });
        let cut = || kept[..head].iter().chain(&['…']).chain(&kept[kept.len() - tail..]).collect();
        runs.push((DiffTag::Equal, if kept.len() > head + tail + CONTEXT { cut() } else { old }));
    }
    runs
}

/// A text with the characters that cannot be seen written as their code points.
fn visible(text: &str) -> String {
    let is_hidden = |c| matches!(c, '\n' | '\u{a0}' | '\u{ad}' | '\u{200b}' | '\u{2060}');
    text.chars().map(|c| if is_hidden(c) { format!("[U+{:04X}]", c as u32) } else { c.into() }).collect()
}

pub fn marked_edit(before: &str, after: &str) -> AnyView {
    let run = |(tag, text): (DiffTag, String)| match tag {
        DiffTag::Delete => view! { <del>{text}</del> }.into_any(),
        DiffTag::Insert => view! { <ins>{visible(&text)}</ins> }.into_any(),
        _ => text.into_any(),
    };
    view! { <div class="edit" dir="auto">{runs(before, after).into_iter().map(run).collect_view()}</div> }.into_any()
}

#[cfg(test)]
mod tests {
    use super::{DiffTag::*, *};

    #[test]
    fn whole_words_are_marked_and_far_text_is_cut() {
        let expected = [(Equal, "a "), (Delete, "café"), (Insert, "cfaé"), (Equal, " now"), (Insert, "?")];
        assert_eq!(runs("a café now", "a cfaé now?"), expected.map(|(tag, text)| (tag, text.to_owned())));
        let long = "é".repeat(500);
        assert_eq!(runs(&long, &format!("{long}!")), [(Equal, format!("…{}", "é".repeat(60))), (Insert, "!".into())]);
    }
}

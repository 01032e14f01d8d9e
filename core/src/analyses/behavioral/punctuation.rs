//! Adding, replacing and removing one punctuation sign.

use super::edits::{Edit, EditKind};

/// Removes the sign from the end of the text, or else ends the text with it.
pub fn at_end(text: &str, sign: char) -> Edit {
    let (body, trailing) = text.split_at(text.trim_end().len());
    let (kind, edited) = match (body.strip_suffix(sign), body.strip_suffix(['.', '!', '?', ','])) {
        (Some(rest), _) => (EditKind::Deletion, rest.to_owned()),
        (_, Some(rest)) => (EditKind::Replacement, format!("{}{sign}", rest.trim_end())),
        _ => (EditKind::PostInsertion, format!("{body}{sign}")),
    };
    (kind, edited + trailing, vec![sign.into()])
}

/// Removes the sign wherever it stands before the last character, or else puts it after the middle word.
/// A sign that is part of a number is left alone, as removing it would change the meaning.
pub fn inside(text: &str, sign: char) -> Edit {
    let end = text.trim_end().len();
    let is_removable = |&(at, c): &(usize, char)| {
        let is_in_number = || {
            text[at + 1..].starts_with(|next: char| next.is_ascii_digit()) && !text[..at].ends_with(char::is_alphabetic)
        };
        c == sign && at + 1 < end && !is_in_number()
    };
    if text.char_indices().any(|place| is_removable(&place)) {
        let kept = text.char_indices().filter(|place| !is_removable(place)).map(|(_, c)| c);
        return (EditKind::Deletion, kept.collect(), vec![sign.into()]);
    }
    let ends_word = |&at: &usize| {
        !text[..at].ends_with(char::is_whitespace) && (at == text.len() || text[at..].starts_with(char::is_whitespace))
    };
    let ends: Vec<usize> = text.char_indices().map(|(at, c)| at + c.len_utf8()).filter(ends_word).collect();
    let (before, after) = text.split_at(ends.get(ends.len().saturating_sub(1) / 2).copied().unwrap_or(0));
    (EditKind::Insertion, format!("{before}{sign}{after}"), vec![sign.into()])
}

#[cfg(test)]
mod tests {
    use super::{EditKind::*, *};

    #[test]
    fn the_last_sign() {
        for (text, sign, kind, expected) in [
            ("Where is it?", '?', Deletion, "Where is it"),
            ("Where is it?", '.', Replacement, "Where is it."),
            ("c'est où  !", '?', Replacement, "c'est où?"),
            ("well,", '.', Replacement, "well."),
            ("wait...", '.', Deletion, "wait.."),
            ("ok", '?', PostInsertion, "ok?"),
            ("(ok)", '.', PostInsertion, "(ok)."),
            ("ok?\n", '?', Deletion, "ok\n"),
        ] {
            assert_eq!(at_end(text, sign), (kind, expected.into(), vec![sign.into()]));
        }
    }

    #[test]
    fn inner_signs() {
        for (text, sign, kind, expected) in [
            ("a, b, c,", ',', Deletion, "a b c,"),
            ("one", ',', Insertion, "one,"),
            ("one two", ',', Insertion, "one, two"),
            ("one  two\tthree", '.', Insertion, "one  two.\tthree"),
            ("un deux été quatre.", '.', Insertion, "un deux. été quatre."),
            ("It costs $3.50 or $.99", '.', Insertion, "It costs $3.50. or $.99"),
            ("Hi. It is 3.50.", '.', Deletion, "Hi It is 3.50."),
            ("1,000 now, ok", ',', Deletion, "1,000 now ok"),
        ] {
            assert_eq!(inside(text, sign), (kind, expected.into(), vec![sign.into()]));
        }
    }
}

//! Adding, replacing and removing one punctuation sign.

use super::{
    edits::{Edit, EditKind},
    splices::insertion,
};

/// Removes the sign from the end of the text, or else ends the text with it.
pub fn at_end(text: &str, sign: char) -> Edit {
    let body = text.trim_end();
    let (removal, addition) = (|kept: &str| (kept.len()..body.len(), String::new()), insertion(body.len(), sign));
    // A new sign is added apart from the old one's removal, so that it stays out of an entity that had the old one.
    let (kind, splices) = match (body.strip_suffix(sign), body.strip_suffix(['.', '!', '?', ','])) {
        (Some(rest), _) => (EditKind::Deletion, vec![removal(rest)]),
        (_, Some(rest)) => (EditKind::Replacement, vec![removal(rest.trim_end()), addition]),
        _ => (EditKind::PostInsertion, vec![addition]),
    };
    Edit::new(kind, text, splices, vec![sign.into()])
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
        let removals = text.char_indices().filter(is_removable).map(|(at, _)| (at..at + 1, String::new()));
        return Edit::new(EditKind::Deletion, text, removals, vec![sign.into()]);
    }
    let ends_word = |&at: &usize| {
        !text[..at].ends_with(char::is_whitespace) && (at == text.len() || text[at..].starts_with(char::is_whitespace))
    };
    let ends: Vec<usize> = text.char_indices().map(|(at, c)| at + c.len_utf8()).filter(ends_word).collect();
    let middle = ends.get(ends.len().saturating_sub(1) / 2).copied().unwrap_or(0);
    Edit::new(EditKind::Insertion, text, [insertion(middle, sign)], vec![sign.into()])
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
            let edit = at_end(text, sign);
            assert_eq!((edit.kind, edit.text, edit.changes), (kind, expected.into(), vec![sign.into()]));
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
            let edit = inside(text, sign);
            assert_eq!((edit.kind, edit.text, edit.changes), (kind, expected.into(), vec![sign.into()]));
        }
    }
}

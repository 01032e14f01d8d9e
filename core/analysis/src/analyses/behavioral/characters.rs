//! Edits of how a text is written that leave its words the same to a reader.

use rand::{Rng, seq::IndexedRandom};
use unicode_normalization::UnicodeNormalization;

use super::{
    edits::{Edit, EditKind},
    splices::{Splice, of_characters},
};

const ACCENTED: [(&str, &str); 7] =
    [("a", "à"), ("a", "á"), ("e", "é"), ("e", "è"), ("i", "í"), ("o", "ó"), ("u", "ù")];
/// Shapes that a scanner confuses.
#[rustfmt::skip]
const OCR_SLIPS: [(&str, &str); 16] = [
    ("m", "rn"), ("rn", "m"), ("d", "cl"), ("cl", "d"), ("w", "vv"), ("l", "1"), ("I", "l"), ("i", "l"),
    ("o", "0"), ("O", "0"), ("S", "5"), ("B", "8"), ("e", "c"), ("h", "b"), ("g", "9"), ("u", "v"),
];
/// Latin letters, and the Cyrillic ones that look the same.
#[rustfmt::skip]
const HOMOGLYPHS: [(&str, &str); 18] = [
    ("a", "\u{430}"), ("c", "\u{441}"), ("e", "\u{435}"), ("i", "\u{456}"), ("o", "\u{43e}"), ("p", "\u{440}"),
    ("s", "\u{455}"), ("x", "\u{445}"), ("y", "\u{443}"), ("A", "\u{410}"), ("B", "\u{412}"), ("C", "\u{421}"),
    ("E", "\u{415}"), ("H", "\u{41d}"), ("M", "\u{41c}"), ("O", "\u{41e}"), ("P", "\u{420}"), ("T", "\u{422}"),
];
const SYMBOLS: [&str; 5] = ["*", "~", "|", "•", "_"];
/// A zero-width space, a soft hyphen and a word joiner.
pub const INVISIBLE: [&str; 3] = ["\u{200b}", "\u{ad}", "\u{2060}"];

/// The text with `new` in place of `length` bytes at `at`.
fn spliced(text: &str, kind: EditKind, (at, length): (usize, usize), new: &str) -> Edit {
    Edit::new(kind, text, [(at..at + length, new.into())], vec![new.trim_matches(' ').into()])
}

/// Replaces one occurrence of the left side of one pair.
fn replace_one(text: &str, pairs: &[(&str, &str)], rng: &mut impl Rng) -> Option<Edit> {
    let found = pairs.iter().flat_map(|&(old, new)| text.match_indices(old).map(move |(at, _)| ((at, old.len()), new)));
    let &(place, new) = found.collect::<Vec<_>>().choose(rng)?;
    Some(spliced(text, EditKind::Replacement, place, new))
}

/// The offsets of the characters that `fits` admits, given the one before each too.
fn offsets(text: &str, fits: impl Fn(char, char) -> bool) -> Vec<usize> {
    let pairs = text.chars().zip(text.char_indices().skip(1));
    pairs.filter(|&(before, (_, c))| fits(before, c)).map(|(_, (at, _))| at).collect()
}

/// The offsets of the spaces that follow a word or sign, and come before the last.
fn gaps(text: &str) -> Vec<usize> {
    offsets(text.trim_end(), |before, c| c == ' ' && !before.is_whitespace())
}

/// A word with its first letter as a capital.
pub fn capitalised(word: &str) -> String {
    let mut letters = word.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// What writes a text in capitals, in small letters, and with a capital at the start of each word.
pub fn cases(text: &str) -> [(EditKind, Vec<Splice>); 3] {
    // Made from the whole text, as the small form of a sigma depends on its place in the word.
    let small = text.to_lowercase();
    let mut small = small.chars();
    let each_word = |before: &str, c: char| match before.chars().next_back().is_none_or(char::is_whitespace) {
        true => c.to_uppercase().collect(),
        false => String::from(c),
    };
    [
        (EditKind::Uppercase, of_characters(text, |_, c| c.to_uppercase().collect())),
        (EditKind::Lowercase, of_characters(text, |_, c| small.by_ref().take(c.to_lowercase().count()).collect())),
        (EditKind::Capitalisation, of_characters(text, each_word)),
    ]
}

/// The whole text in each of its [`cases`].
pub fn case(text: &str) -> Vec<Edit> {
    cases(text).map(|(kind, splices)| Edit::new(kind, text, splices, Vec::new())).into()
}

/// Drops the accents of Latin letters, and puts one on a vowel.
pub fn accents(text: &str, rng: &mut impl Rng) -> Vec<Edit> {
    let mut follows_latin = false;
    let plain = of_characters(text, |_, c| {
        if follows_latin && ('\u{300}'..='\u{36f}').contains(&c) {
            return String::new();
        }
        let base = c.nfd().next().filter(char::is_ascii_alphabetic);
        follows_latin = base.is_some();
        base.unwrap_or(c).into()
    });
    [Edit::new(EditKind::Deletion, text, plain, Vec::new())]
        .into_iter()
        .chain(replace_one(text, &ACCENTED, rng))
        .collect()
}

/// Exchanges plain and typographic signs, and puts a symbol between two words.
pub fn special_characters(text: &str, rng: &mut impl Rng) -> Vec<Edit> {
    let exchanged = of_characters(text, |before, c| {
        let opens = before.chars().next_back().is_none_or(|last| last.is_whitespace() || last == '(');
        String::from(match c {
            '\'' if opens => '‘',
            '\'' => '’',
            '"' if opens => '“',
            '"' => '”',
            '-' => '–',
            '‘' | '’' => '\'',
            '“' | '”' | '«' | '»' => '"',
            '–' | '—' => '-',
            other => other,
        })
    });
    let symbol = gaps(text).choose(rng).zip(SYMBOLS.choose(rng)).map(|(&at, symbol)| (at, format!(" {symbol}")));
    let inserted = symbol.map(|(at, symbol)| spliced(text, EditKind::Insertion, (at, 0), &symbol));
    [Edit::new(EditKind::Replacement, text, exchanged, Vec::new())].into_iter().chain(inserted).collect()
}

/// Misreads one shape.
pub fn ocr(text: &str, rng: &mut impl Rng) -> Vec<Edit> {
    replace_one(text, &OCR_SLIPS, rng).into_iter().collect()
}

/// Replaces one letter by its Cyrillic double.
pub fn homoglyphs(text: &str, rng: &mut impl Rng) -> Vec<Edit> {
    replace_one(text, &HOMOGLYPHS, rng).into_iter().collect()
}

/// Puts a character without width between two letters, and makes one space a no-break space.
pub fn invisible(text: &str, rng: &mut impl Rng) -> Vec<Edit> {
    let inner = offsets(text, |before, c| before.is_alphabetic() && c.is_alphabetic());
    let hidden = inner.choose(rng).zip(INVISIBLE.choose(rng));
    let hidden = hidden.map(|(&at, new)| spliced(text, EditKind::Insertion, (at, 0), new));
    let space = gaps(text).choose(rng).map(|&at| spliced(text, EditKind::Replacement, (at, 1), "\u{a0}"));
    hidden.into_iter().chain(space).collect()
}

#[cfg(test)]
mod tests {
    use super::{
        super::edits::{Editor, outcomes},
        *,
    };

    #[test]
    fn case_gives_three_forms() {
        let texts: Vec<String> = case("l'été à  iPhone").into_iter().map(|edit| edit.text).collect();
        assert_eq!(texts, ["L'ÉTÉ À  IPHONE", "l'été à  iphone", "L'été À  IPhone"]);
        assert_eq!(case("İ ΣΟΣ")[1].text, "i\u{307} σος");
    }

    #[test]
    fn each_edit_gives_exactly_the_texts_that_its_definition_allows() {
        let table: [(Editor, &str, &[&str]); 12] = [
            (accents, "Çé", &["Ce"]),
            (accents, "n\u{303} й が ≠", &["n й が ≠"]),
            (accents, "bat", &["bàt", "bát"]),
            (special_characters, "\"it's\"", &["“it’s”"]),
            (special_characters, "l’a—«b»", &["l'a-\"b\""]),
            (special_characters, " a b ", &[" a * b ", " a _ b ", " a | b ", " a ~ b ", " a • b "]),
            (ocr, "corn", &["c0rn", "com"]),
            (ocr, "táx", &[]),
            (homoglyphs, "Tab", &["T\u{430}b", "\u{422}ab"]),
            (homoglyphs, "fun 42", &[]),
            (invisible, "éa", &["é\u{ad}a", "é\u{200b}a", "é\u{2060}a"]),
            (invisible, "a 12", &["a\u{a0}12"]),
        ];
        for (edit, text, expected) in table {
            assert_eq!(outcomes(text, edit), expected, "{text}");
        }
    }
}

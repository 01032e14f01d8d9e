//! Splits cleaned text at spaces, then peels signs off each piece's ends, then splits at signs inside it.

use std::sync::LazyLock;

use azimuth_project::config::Language;
use regex::Regex;
use unicode_categories::UnicodeCategories;

use super::special_cases::special_case;

const SIGNS: &str = "…,:;!?¿؟¡()[]{}<>_#*&。？！，、；：～·।،۔؛٪";
const QUOTES: &str = "'\"”“‘´‚,„»«「」『』（）〔〕【】《》〈〉⟦⟧";
const HYPHENS: [&str; 7] = ["-", "–", "—", "--", "---", "——", "~"];
/// What is split off the number before it.
const UNITS: &str =
    "km km² km³ m m² m³ dm cm cm² cm³ mm ha µm nm yd in ft kg g mg µg t lb oz m/s km/h kmh mph mbar mb kb gb tb %";
const ELISIONS: [&str; 14] =
    ["c'", "d'", "j'", "l'", "m'", "n'", "s'", "t'", "qu'", "jusqu'", "lorsqu'", "puisqu'", "quoiqu'", "quelqu'"];
/// A longer piece is no word. It is left whole, as peeling it could take quadratic time.
const MOST_PIECE_BYTES: usize = 1000;

static ADDRESS: LazyLock<Option<Regex>> = LazyLock::new(|| {
    Regex::new(r"^(?:[\w+.-]{2,}://)?(?:\S+@)?(?:(?:[^\W_][\w-]*\.)+\p{Ll}{2,63}|\d+\.\d+\.\d+\.\d+)(?::\d{2,5})?(?:[/?#]\S*)?$").ok()
});

/// The tokens of a cleaned text. White space beyond one blank after a token is a token too.
pub fn tokenize(text: &str, language: Language) -> Vec<&str> {
    let (mut tokens, mut rest) = (Vec::new(), text);
    while !rest.is_empty() {
        let (spaces, after) = rest.split_at(rest.len() - rest.trim_start().len());
        let (piece, after) = after.split_at(after.find(char::is_whitespace).unwrap_or(after.len()));
        tokens.extend(Some(spaces).filter(|spaces| !spaces.is_empty()));
        split_piece(piece, language, &mut tokens);
        rest = after.strip_prefix(' ').unwrap_or(after);
    }
    tokens
}

fn split_piece<'a>(mut piece: &'a str, language: Language, tokens: &mut Vec<&'a str>) {
    let is_special = |part: &str| special_case(part, language).is_some();
    let can_be_peeled = piece.len() <= MOST_PIECE_BYTES && !piece.bytes().all(|byte| byte.is_ascii_lowercase());
    let mut suffixes = Vec::new();
    while can_be_peeled && !is_special(piece) {
        let mut start = prefix_length(piece, language);
        let mut end = piece.len() - suffix_length(&piece[start..]);
        if start > 0 && is_special(&piece[start..]) {
            end = piece.len();
        } else if is_special(&piece[..end]) {
            start = 0;
        }
        if (start, end) == (0, piece.len()) {
            break;
        }
        tokens.extend((start > 0).then(|| &piece[..start]));
        suffixes.extend((end < piece.len()).then(|| &piece[end..]));
        piece = &piece[start..end];
    }
    let is_address = || piece.contains('.') && ADDRESS.as_ref().is_some_and(|address| address.is_match(piece));
    match special_case(piece, language) {
        Some(lengths) => tokens.extend(lengths.iter().filter_map(|&length| {
            let (part, rest) = piece.split_at_checked(length)?;
            piece = rest;
            Some(part)
        })),
        None if piece.is_empty() => {}
        None if !can_be_peeled || is_address() => tokens.push(piece),
        None => split_inside(piece, tokens),
    }
    tokens.extend(suffixes.into_iter().rev());
}

fn is_icon(c: char) -> bool {
    !c.is_ascii() && (c.is_symbol_other() || ('\u{1f300}'..='\u{1faff}').contains(&c))
}

fn is_currency(c: char) -> bool {
    "$£€¥฿﷼".contains(c) || ('₠'..='₿').contains(&c)
}

fn stands_alone(c: char) -> bool {
    SIGNS.contains(c) || QUOTES.contains(c) || "—–".contains(c) || is_icon(c)
}

/// The length of a run of two or more periods, given its characters.
fn ellipsis_length(characters: impl Iterator<Item = char>) -> Option<usize> {
    Some(characters.take_while(|&c| c == '.').count()).filter(|&periods| periods > 1)
}

fn prefix_length(piece: &str, language: Language) -> usize {
    let Some(first) = piece.chars().next() else { return 0 };
    let is_plus = first == '+' && !piece[1..].starts_with(|c: char| c.is_ascii_digit());
    if stands_alone(first) || is_currency(first) || "§%=".contains(first) || is_plus {
        return first.len_utf8();
    }
    let elision = ELISIONS.iter().find(|elision| language == Language::Fr && piece.starts_with(*elision));
    elision.map(|elision| elision.len()).or(ellipsis_length(piece.chars())).unwrap_or(0)
}

fn suffix_length(piece: &str) -> usize {
    let mut backwards = piece.chars().rev();
    let (Some(last), before) = (backwards.next(), backwards.next()) else { return 0 };
    let after_number = piece.rfind(|c: char| c.is_ascii_digit()).map(|digit| &piece[digit + 1..]);
    let is_unit = |end: &&str| {
        UNITS.split(' ').any(|unit| unit == *end)
            || (end.len() == last.len_utf8() && (last == '+' || is_currency(last)))
    };
    let ends_sentence = |c: char| c.is_alphanumeric() || "%²-+|".contains(c) || SIGNS.contains(c) || QUOTES.contains(c);
    match ellipsis_length(piece.chars().rev()).or(after_number.filter(is_unit).map(str::len)) {
        Some(length) => length,
        None if piece.ends_with("'s") => 2,
        None if stands_alone(last) || (last == '.' && before.is_some_and(ends_sentence)) => last.len_utf8(),
        None => 0,
    }
}

/// The length of the sign that splits a piece between `before` and `rest`.
fn infix_length(before: char, rest: &str) -> Option<usize> {
    let mut ahead = rest.chars();
    let (sign, next) = (ahead.next()?, ahead.next().unwrap_or(' '));
    let splits = sign == '…'
        || is_icon(sign)
        || (before.is_ascii_digit() && "+-*^".contains(sign) && (next.is_ascii_digit() || next == '-'))
        || (sign == '.' && (before.is_lowercase() || QUOTES.contains(before)) && QUOTES.contains(next))
        || (sign == ',' && before.is_alphabetic() && next.is_alphabetic())
        || (":<>=/".contains(sign) && before.is_alphanumeric() && next.is_alphabetic());
    let joins_words = |hyphen: &&&str| {
        before.is_alphanumeric() && rest.strip_prefix(*hyphen).is_some_and(|rest| rest.starts_with(char::is_alphabetic))
    };
    ellipsis_length(rest.chars())
        .or(splits.then(|| sign.len_utf8()))
        .or_else(|| HYPHENS.iter().find(joins_words).map(|hyphen| hyphen.len()))
}

fn split_inside<'a>(piece: &'a str, tokens: &mut Vec<&'a str>) {
    let mut start = 0;
    for (position, before) in piece.char_indices().map(|(position, c)| (position + c.len_utf8(), c)) {
        if let Some(length) = infix_length(before, &piece[position..]).filter(|_| position >= start) {
            tokens.extend((position > start).then(|| &piece[start..position]));
            tokens.push(&piece[position..position + length]);
            start = position + length;
        }
    }
    tokens.extend((start < piece.len()).then(|| &piece[start..]));
}

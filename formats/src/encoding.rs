//! Bytes to text.

use azimuth_domain::{Error, Result};
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

const FIX: &str = "save the file as UTF-8, or name its encoding with --encoding";

/// Decodes a file. A byte-order mark or valid UTF-8 settles it; then `declared`; then a guess, which leaves a note.
pub fn decode(bytes: Vec<u8>, declared: Option<&str>, source: &str, notes: &mut Vec<String>) -> Result<String> {
    let declared = declared.map(by_label).transpose()?;
    let mut text = if let Some(read_unit) = utf32_order(&bytes) {
        let units = bytes.chunks(4).map(|unit| char::from_u32(read_unit(unit.try_into().ok()?)));
        units.collect::<Option<String>>().ok_or_else(|| Error::new(source, "this is not valid UTF-32", FIX))?
    } else if let Some(encoding) = Encoding::for_bom(&bytes).map(|(encoding, _)| encoding).or(unmarked_utf16(&bytes)) {
        decode_as(&bytes, encoding, source)?
    } else {
        match (String::from_utf8(bytes), declared) {
            (Ok(text), _) => text,
            (Err(error), Some(encoding)) => decode_as(error.as_bytes(), encoding, source)?,
            (Err(error), None) => decode_legacy(error.as_bytes(), source, notes)?,
        }
    };
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    // Some Windows tools end a file with Ctrl-Z, and some pad it with NULs.
    text.truncate(text.trim_end_matches(['\u{1a}', '\0']).len());
    Ok(text)
}

fn by_label(label: &str) -> Result<&'static Encoding> {
    let spellings = [label.to_owned(), label.replace('_', "-"), label.replace(['-', '_'], "")];
    let fix = "use a name such as windows-1252, iso-8859-2, macintosh or shift_jis";
    let known = spellings.iter().find_map(|spelling| Encoding::for_label_no_replacement(spelling.as_bytes()));
    known.ok_or_else(|| Error::new("--encoding", format!("{label:?} is not a known encoding"), fix))
}

fn utf32_order(bytes: &[u8]) -> Option<fn([u8; 4]) -> u32> {
    match bytes {
        [0xff, 0xfe, 0, 0, ..] => Some(u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] => Some(u32::from_be_bytes),
        _ => None,
    }
}

/// Headers and separators are ASCII, so in UTF-16 every other byte near the start is zero.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let start = &bytes[..bytes.len().min(64)];
    let zeros = |offset: usize| start.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count();
    match (zeros(0), zeros(1)) {
        (even, odd) if odd > start.len() / 8 && odd > 4 * even => Some(UTF_16LE),
        (even, odd) if even > start.len() / 8 && even > 4 * odd => Some(UTF_16BE),
        _ => None,
    }
}

fn decode_as(bytes: &[u8], encoding: &'static Encoding, source: &str) -> Result<String> {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let mut text = String::with_capacity(decoder.max_utf8_buffer_length_without_replacement(bytes.len()).unwrap_or(0));
    match decoder.decode_to_string_without_replacement(bytes, &mut text, true).0 {
        DecoderResult::InputEmpty => Ok(text),
        _ => {
            let place = format!("{source}, line {}", text.matches('\n').count() + 1);
            Err(Error::new(place, format!("the file is {} up to here, but this line is not", encoding.name()), FIX))
        }
    }
}

fn decode_legacy(bytes: &[u8], source: &str, notes: &mut Vec<String>) -> Result<String> {
    let (mut valid, mut invalid) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        valid += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        invalid += chunk.invalid().len();
    }
    if valid >= invalid {
        // Mostly UTF-8: any code page would garble the good lines, so point at the bad one.
        return decode_as(bytes, UTF_8, source);
    }
    let mut detector = chardetng::EncodingDetector::new(chardetng::Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    let encoding = detector.guess(None, chardetng::Utf8Detection::Deny);
    let text = decode_as(bytes, encoding, source)?;
    let sample: String = text
        .split([' ', ',', ';', '\t', '\r', '\n'])
        .find(|word| !word.is_ascii())
        .unwrap_or("")
        .chars()
        .take(30)
        .collect();
    let name = encoding.name();
    notes.push(format!(
        "{source} is not UTF-8 and was read as {name}, giving {sample:?}; if that is wrong, pass --encoding"
    ));
    Ok(text)
}

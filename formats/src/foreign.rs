//! Files that cannot be read, but can be named, with the way to convert each.

use azimuth_domain::{Error, Result};

use crate::lines::filled_lines;

/// Refuses the binary files that are known by their first bytes.
pub fn refuse_binary(bytes: &[u8], source: &str, name: &str) -> Result<()> {
    let unpack = "unpack it, or pack it with gzip or zip";
    let (what, fix) = match bytes {
        [0x78, 0x9c, ..] if name.ends_with(".spacy") => (
            "a spaCy DocBin, which only spaCy can read",
            "write doc.to_json() for each of its documents to a JSON Lines file",
        ),
        [0x80, 2..=5, ..] => {
            ("a Python pickle, which can run code when it is read", "load it in Python, and save it as Parquet or CSV")
        }
        [b'B', b'Z', b'h', b'1'..=b'9', b'1', b'A', b'Y', ..] => ("packed with bzip2", unpack),
        [0xfd, b'7', b'z', b'X', b'Z', ..] => ("packed with xz", unpack),
        [0x28, 0xb5, 0x2f, 0xfd, ..] => ("packed with Zstandard", unpack),
        _ if bytes.starts_with(b"SQLite format 3") => ("an SQLite database", "export the table as CSV"),
        _ if bytes.get(257..262) == Some(b"ustar") => ("a tar archive", "unpack it, and name the file inside"),
        _ => return Ok(()),
    };
    Err(Error::new(source, format!("this is {what}"), fix))
}

/// Refuses the text files that would otherwise be taken for one text a line.
pub fn refuse_text(text: &str, source: &str, name: &str) -> Result<()> {
    let lines = || filled_lines(text).take(50).map(|(_, line)| line);
    let is_brat_span = |line: &str| {
        let fields: Vec<&str> = line.split('\t').collect();
        let [id, span, _] = fields[..] else { return false };
        let has_offsets = span.split([' ', ';']).skip(1).filter(|part| part.parse::<u32>().is_ok()).count() >= 2;
        id.strip_prefix('T').is_some_and(|number| number.parse::<u32>().is_ok()) && has_offsets
    };
    let starts_with = |start: &str| lines().any(|line| line.trim_start().to_lowercase().starts_with(start));
    let first = lines().next().unwrap_or_default().trim_start().to_lowercase();
    let as_rows = "save it as CSV or JSON Lines, with a text and a label in each row";
    let (what, fix) = if lines().any(is_brat_span) {
        let fix = r#"write each text as a line such as {"text": "To Lyon", "entities": [[3, 7, "LOC"]]}"#;
        ("a brat file, which holds the entities of one document but not its text", fix)
    } else if starts_with("## intent:") || (starts_with("- intent:") && starts_with("examples:")) {
        (
            "Rasa's training data",
            "give the results of rasa test nlu, or save the examples as CSV with the columns text and intent",
        )
    } else if starts_with("- gold:") && starts_with("- pred:") {
        (
            "the listing that Flair writes of a classifier's answers",
            "save the texts, labels and predictions as three columns of a CSV file",
        )
    } else if first.starts_with("version https://git-lfs") {
        ("a pointer to a file in Git LFS", "fetch the file itself with git lfs pull")
    } else if first.starts_with("<!doctype html") || first.starts_with("<html") {
        ("a web page", "download the raw file")
    } else if first.starts_with("<?xml") || name.ends_with(".xml") {
        ("an XML file", as_rows)
    } else if starts_with("@relation") && starts_with("@attribute") {
        ("an ARFF file", as_rows)
    } else if name.ends_with(".yml") || name.ends_with(".yaml") {
        ("a YAML file, which can be a config but not data", as_rows)
    } else {
        return Ok(());
    };
    Err(Error::new(source, format!("this is {what}"), fix))
}

//! Zip files that hold one table, which includes NumPy's `.npz`.

use std::io::{Cursor, Read};

use azimuth_domain::{Error, Result, list_names};

use crate::{gzip, limits::MOST_UNPACKED_BYTES};

/// Tables seldom shrink more than this, and a file that is made to exhaust memory does.
const MOST_GROWTH: u64 = 200;
/// What a zip file may unpack to however small it is.
const FREE_BYTES: u64 = 256 << 20;
/// Each kind of workbook has one of these.
const WORKBOOK_ENTRIES: [&str; 3] = ["[Content_Types].xml", "mimetype", "content.xml"];

/// The name and the bytes of the one file in a zip file. `None` for a workbook, which is a zip file too.
pub fn only_entry(bytes: &[u8], source: &str) -> Result<Option<(String, Vec<u8>)>> {
    let damaged = |error: &dyn std::fmt::Display| {
        Error::new(source, format!("this zip file or workbook cannot be unpacked: {error}"), "copy or save it again")
    };
    let mut zip = zip::ZipArchive::new(Cursor::new(bytes)).map_err(|error| damaged(&error))?;
    let mut files = Vec::new();
    for index in 0..zip.len() {
        let entry = zip.by_index_raw(index).map_err(|error| damaged(&error))?;
        let name = String::from_utf8_lossy(entry.name_raw()).into_owned();
        if WORKBOOK_ENTRIES.contains(&name.as_str()) || name.starts_with("xl/") {
            return Ok(None);
        }
        // macOS adds files of its own.
        let is_hidden = name.split('/').any(|part| part == "__MACOSX" || part == ".DS_Store");
        if !entry.is_dir() && !is_hidden {
            files.push((index, name));
        }
    }
    let [(index, name)] = &files[..] else {
        let cause =
            format!("this zip file holds {} files: {}", files.len(), list_names(files.iter().map(|file| &file.1)));
        return Err(Error::new(source, cause, "unpack it, and name one of them"));
    };

    // The size that the file states may be false, so it is measured before any of it is kept.
    let most = (bytes.len() as u64 * MOST_GROWTH).clamp(FREE_BYTES, MOST_UNPACKED_BYTES);
    let entry = zip.by_index(*index).map_err(|error| damaged(&error))?;
    let size = gzip::measure(entry, most).map_err(|error| damaged(&error))?;
    if size > most {
        return Err(Error::new(
            source,
            format!("unpacks to more than {} MiB", most >> 20),
            "unpack it, and name the file",
        ));
    }
    let mut content = Vec::new();
    content.try_reserve_exact(size as usize).map_err(|error| damaged(&error))?;
    let mut entry = zip.by_index(*index).map_err(|error| damaged(&error))?;
    entry.read_to_end(&mut content).map_err(|error| damaged(&error))?;
    Ok(Some((name.clone(), content)))
}

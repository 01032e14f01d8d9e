//! Gzipped files.

use std::io::{self, BufReader, Read};

use azimuth_domain::{Error, Result};
use flate2::bufread::MultiGzDecoder;

use crate::limits::{MOST_UNPACKED_BYTES, check_unpacked};

pub const MAGIC: &[u8] = &[0x1f, 0x8b];
/// Few tables grow more than this. One that does is measured before it is kept, which takes a second pass.
const USUAL_GROWTH: u64 = 16;

/// What some gzipped bytes hold.
pub fn inflate(packed: &[u8], source: &str) -> Result<Vec<u8>> {
    let failed = |error: io::Error| match error.kind() {
        io::ErrorKind::OutOfMemory => Error::new(source, "unpacks to more than fits in memory", "split the file"),
        _ => Error::new(source, format!("the gzip data is damaged: {error}"), "copy or compress the file again"),
    };
    let (mut decoder, mut bytes) = (MultiGzDecoder::new(packed), Vec::new());
    let usual = (packed.len() as u64 * USUAL_GROWTH).min(MOST_UNPACKED_BYTES);
    if (decoder.by_ref().take(usual).read_to_end(&mut bytes).map_err(failed)? as u64) < usual {
        return Ok(bytes);
    }
    let size = usual + measure(decoder, MOST_UNPACKED_BYTES - usual).map_err(failed)?;
    check_unpacked(source, size)?;
    bytes.clear();
    bytes.try_reserve_exact(size as usize).map_err(|error| failed(error.into()))?;
    MultiGzDecoder::new(packed).read_to_end(&mut bytes).map_err(failed)?;
    Ok(bytes)
}

/// How many bytes a reader gives, counted no further than one past `most`.
pub fn measure(reader: impl Read, most: u64) -> io::Result<u64> {
    io::copy(&mut BufReader::with_capacity(1 << 18, reader.take(most + 1)), &mut io::sink())
}

//! The bridge's messages: two little-endian u32 lengths, a JSON header, and a body of f32 matrices.

use std::io::{self, BufRead, Read, Write};

use ndarray::{Array2, ArrayView2};
use serde_json::Value;

/// A worker's first bytes. An interpreter may print things of its own before them.
const GREETING: &[u8] = b"AZIMUTH-BRIDGE\n";
const MOST_BYTES_BEFORE_GREETING: u64 = 1 << 20;

/// One request or reply.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Frame {
    pub header: Value,
    pub body: Vec<u8>,
}

impl Frame {
    pub fn new(header: Value, matrices: &[ArrayView2<f32>]) -> Self {
        Self { header, body: matrices.iter().flatten().flat_map(|value| value.to_le_bytes()).collect() }
    }

    /// The body as `count` matrices of one shape, if it is exactly that long.
    pub fn matrices(&self, count: usize, shape: (usize, usize)) -> Option<Vec<Array2<f32>>> {
        let size = shape
            .0
            .checked_mul(shape.1)?
            .checked_mul(4)
            .filter(|&size| size > 0 && size.checked_mul(count) == Some(self.body.len()))?;
        let matrix = |bytes: &[u8]| {
            Array2::from_shape_vec(shape, bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect()).ok()
        };
        self.body.chunks(size).map(matrix).collect()
    }

    pub fn write(&self, to: &mut dyn Write) -> io::Result<()> {
        let header = serde_json::to_vec(&self.header)?;
        let length = |bytes: &[u8]| {
            u32::try_from(bytes.len()).map(u32::to_le_bytes).map_err(|_| io::Error::other("the request is over 4 GiB"))
        };
        to.write_all(&[&length(&header)?[..], &length(&self.body)?, &header, &self.body].concat())?;
        to.flush()
    }

    pub fn read(from: &mut impl Read) -> io::Result<Self> {
        let mut lengths = [[0; 4]; 2];
        from.read_exact(lengths.as_flattened_mut())?;
        // Grown as bytes arrive, so that a wrong length cannot claim memory.
        let mut part = |length: [u8; 4]| {
            let (length, mut bytes) = (u32::from_le_bytes(length), Vec::new());
            let is_whole = from.take(length.into()).read_to_end(&mut bytes)? == length as usize;
            if is_whole { Ok(bytes) } else { Err(io::Error::from(io::ErrorKind::UnexpectedEof)) }
        };
        Ok(Self { header: serde_json::from_slice(&part(lengths[0])?)?, body: part(lengths[1])? })
    }
}

/// Reads up to the end of the greeting.
pub fn await_greeting(from: &mut impl BufRead) -> io::Result<()> {
    let (mut start, mut line) = (from.take(MOST_BYTES_BEFORE_GREETING), Vec::new());
    while line != GREETING {
        line.clear();
        if start.read_until(b'\n', &mut line)? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
    }
    Ok(())
}

#[cfg(test)]
#[path = "../../../tests/support/mutator.rs"]
mod mutator;

#[cfg(test)]
mod tests {
    use ndarray::array;
    use serde_json::json;

    use super::*;

    #[test]
    fn a_frame_reads_back_after_noise_and_no_part_of_one_does() {
        let matrix = array![[1.0, -2.5], [0.0, 4.0]];
        let frame = Frame::new(json!({"texts": ["é\n🎉"]}), &[matrix.view(), matrix.t()]);
        let mut bytes = Vec::new();
        frame.write(&mut bytes).unwrap();
        for cut in 0..bytes.len() {
            assert!(Frame::read(&mut &bytes[..cut]).is_err(), "cut at {cut}");
        }
        let stream = [b"a banner\nAZIMUTH-BRIDGE\n", &bytes[..]].concat();
        let mut stream = &stream[..];
        await_greeting(&mut stream).unwrap();
        let read = Frame::read(&mut stream).unwrap();
        assert_eq!(read.header["texts"][0], "é\n🎉");
        assert_eq!(read.matrices(2, (2, 2)), Some(vec![matrix, array![[1.0, 0.0], [-2.5, 4.0]]]));
        assert_eq!(read.matrices(1, (2, 2)), None);
    }

    #[test]
    fn fuzzed_frames_take_exactly_their_stated_bytes() {
        let stream = |header: Value, matrices: &[ArrayView2<f32>]| {
            let mut bytes = [b"a banner\n", GREETING].concat();
            Frame::new(header, matrices).write(&mut bytes).unwrap();
            bytes
        };
        let scores = stream(json!({"count": 1, "shape": [2, 2]}), &[array![[1.0, 0.0], [0.5, 0.5]].view()]);
        let error = stream(json!({"error": {"cause": "é\n", "index": 0}}), &[]);
        let words = ["AZIMUTH-BRIDGE\n", "\0\0\0\0", "{", "}", "[", "]", "\"", "\\u", "null"];
        mutator::fuzz("frames", &[&scores, &error], &words, |mut rest| {
            let Ok(start) = await_greeting(&mut rest).map(|()| rest) else { return false };
            let Ok(frame) = Frame::read(&mut rest) else { return false };
            let stated = |index: usize| u32::from_le_bytes(start.as_chunks().0[index]) as usize;
            assert_eq!(start.len() - rest.len(), 8 + stated(0) + stated(1));
            assert_eq!(frame.body, start[8 + stated(0)..][..stated(1)]);
            let number = |pointer| frame.header.pointer(pointer).and_then(Value::as_u64).unwrap_or(u64::MAX) as usize;
            let matrices = frame.matrices(number("/count"), (number("/shape/0"), number("/shape/1")));
            assert!(matrices.is_none_or(|all| all.iter().map(|matrix| 4 * matrix.len()).sum::<usize>() == stated(1)));
            true
        });
    }
}

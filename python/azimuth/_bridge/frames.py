"""The wire format: two little-endian 32-bit lengths, a JSON header, then a body of 32-bit floats."""

from __future__ import annotations

import json
import struct
from typing import Any, BinaryIO, NamedTuple

# Lets the program skip whatever the interpreter printed before the worker took over standard output.
MAGIC = b"\nAZIMUTH-BRIDGE\n"
PROTOCOL = 1
LENGTHS = struct.Struct("<II")


class Frame(NamedTuple):
    """One request or reply."""

    header: dict[str, Any]
    body: bytes = b""


def read_frame(stream: BinaryIO) -> Frame | None:
    """The next frame, or None once the other side has hung up."""
    lengths = stream.read(LENGTHS.size)
    if len(lengths) < LENGTHS.size:
        return None
    header_length, body_length = LENGTHS.unpack(lengths)
    header, body = stream.read(header_length), stream.read(body_length)
    if len(header) < header_length or len(body) < body_length:
        return None
    return Frame(json.loads(header), body)


def encode_frame(frame: Frame) -> bytes:
    """The frame's bytes. A lone surrogate, which UTF-8 cannot hold, becomes a question mark."""
    text = json.dumps(frame.header, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    header = text.encode("utf-8", "replace")
    return LENGTHS.pack(len(header), len(frame.body)) + header + frame.body

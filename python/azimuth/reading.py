"""The result of `azimuth.preview`, and a report's `reading`: what was assumed about each file, and on what evidence."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class ColumnRole:
    """What a column was taken for."""

    name: str
    role: str
    evidence: str


@dataclass(frozen=True)
class Join:
    """How a file's rows were matched to the data's."""

    by: str
    evidence: str


@dataclass(frozen=True)
class FileReading:
    """One file, which `holds` "data", "labels" or "predictions". `first_rows` are shown as they were understood."""

    file: str
    holds: str
    split: str
    rows: int
    layout: tuple[str, ...]
    columns: tuple[ColumnRole, ...]
    join: Join | None
    first_rows: tuple[Mapping[str, str], ...] = field(repr=False)


@dataclass(frozen=True)
class ClassMapping:
    """A spelling in a file or a model's answers, and the class that it was taken for. `name` is None for no class."""

    source: str
    written: str
    name: str | None
    rows: int | None
    evidence: str


@dataclass(frozen=True)
class Classes:
    """The classes in order, and where they come from."""

    names: tuple[str, ...]
    evidence: str
    mappings: tuple[ClassMapping, ...]


@dataclass(frozen=True)
class Doubt:
    """A sign that something was misread. It is `confirmed` if another reading repairs the result."""

    text: str
    confirmed: bool


@dataclass(frozen=True)
class Reading:
    """`raw` is the whole JSON document, with any field not typed here."""

    files: tuple[FileReading, ...]
    classes: Classes
    doubts: tuple[Doubt, ...]
    raw: Mapping[str, Any] = field(repr=False, compare=False)

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> Reading:
        """Reads the parsed output of `azimuth preview --json`."""
        classes = document["classes"]
        return cls(
            files=tuple(map(_file, document["files"])),
            classes=Classes(tuple(classes["names"]), classes["evidence"], tuple(map(_mapping, classes["mappings"]))),
            doubts=tuple(Doubt(doubt["text"], doubt["confirmed"]) for doubt in document["doubts"]),
            raw=document,
        )


def _file(file: Mapping[str, Any]) -> FileReading:
    join = file["join"]
    return FileReading(
        file=file["file"],
        holds=file["holds"],
        split=file["split"],
        rows=file["rows"],
        layout=tuple(file["layout"]),
        columns=tuple(ColumnRole(column["name"], column["role"], column["evidence"]) for column in file["columns"]),
        join=None if join is None else Join(join["by"], join["evidence"]),
        first_rows=tuple(file["first_rows"]),
    )


def _mapping(mapping: Mapping[str, Any]) -> ClassMapping:
    return ClassMapping(mapping["source"], mapping["written"], mapping["class"], mapping["rows"], mapping["evidence"])

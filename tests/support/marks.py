"""Small data sets to mark, and the marks and slices that a server shows."""

from __future__ import annotations

import html
import re
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from tests.support.program import FIXTURES, SKIP_SLOW, Azimuth, Server, json_lines

DATABASE = "cache-annotations/annotations.sqlite"
MARK, UNDO = "/dataset_splits/eval/utterances", "/dataset_splits/eval/undo"
# The rows that the database of format 1 among the fixtures is about, and what it leaves on the evaluation split.
FORMAT_1_ROWS = [
    {"id": "t-1", "text": "where is my card", "label": "card", "channel": "chat"},
    {"id": "t-2", "text": "refund me", "label": "refund"},
    {"id": "t-3", "text": "thanks", "label": "other"},
    {"id": "t-4", "text": "my café order is late", "label": "refund"},
    {"id": "t-5", "text": "thanks", "label": "card"},
]
FORMAT_1_MARKS = {
    0: {"dataAction": "relabel", "correctedLabel": "other"},
    1: {"dataAction": "augment_with_similar"},
    2: {"dataAction": "define_new_class"},
    3: {"dataAction": "merge_classes", "note": "déjà vu"},
}

Row = dict[str, Any]


def tickets(count: int = 8, about: str = "parcel") -> list[Row]:
    return [{"text": f"where is {about} {row}", "label": ["late", "lost"][row % 2]} for row in range(count)]


def numbered(rows: list[Row]) -> list[Row]:
    """The rows with the ids from 0 that an export gives them."""
    return [row | {"id": index} for index, row in enumerate(rows)]


def project(azimuth: Azimuth, rows: list[Row] | None, file: str = "data.jsonl", **columns: str) -> Path:
    """Writes a config for a data file, and the file itself unless there are no rows."""
    if rows is not None:
        azimuth.write(file, json_lines(rows))
    return azimuth.write(f"{Path(file).stem}-config.json", {"dataset": {"eval": file}, "columns": columns})


def serve(
    azimuth: Azimuth, rows: list[Row] | None, file: str = "data.jsonl", **columns: str
) -> AbstractContextManager[Server]:
    return azimuth.serve(project(azimuth, rows, file, **columns), SKIP_SLOW)


def mark(server: Server, marks: dict[int, Row]) -> None:
    """Marks rows by their index, in one request."""
    ids = [row["persistentId"] for row in server.rows()]
    server.send("PATCH", MARK, [{"persistentId": ids[index]} | fields for index, fields in marks.items()])


def shown(server: Server) -> dict[int, Row]:
    """The marks of each row that has any, in the form that `mark` takes."""
    fields = ["dataAction", "correctedLabel", "note"]
    rows = {
        row["index"]: {field: row[field] for field in fields if row.get(field) not in (None, "NO_ACTION")}
        for row in server.rows()
    }
    return {index: marks for index, marks in rows.items() if marks}


def submit(server: Server, address: str, **fields: str) -> None:
    headers = {"Content-Type": "application/x-www-form-urlencoded", "Origin": server.url}
    status, content = server.request(address, "POST", urlencode(fields).encode(), headers)
    assert status == 303, content


def slice_names(server: Server) -> list[str]:
    section = re.search(r'<section[^>]* id="slices".*?</section>', server.request("/explore")[1].decode(), re.DOTALL)
    return [html.unescape(name) for name in re.findall(r'class="name"[^>]*>([^<]*)<', section[0] if section else "")]


def select(azimuth: Azimuth, query: str) -> list[Any]:
    with closing(sqlite3.connect(azimuth.folder / DATABASE)) as database:
        return database.execute(query).fetchall()


def write_format_1(azimuth: Azimuth, source: str | Path = "/data/test.jsonl") -> None:
    """Writes the database of format 1, as if its evaluation rows had been marked in `source`."""
    script = (FIXTURES / "annotations_format_1.sql").read_text(encoding="utf-8")
    (azimuth.folder / DATABASE).parent.mkdir()
    with closing(sqlite3.connect(azimuth.folder / DATABASE)) as database:
        database.executescript(script.replace("/data/test.jsonl", str(source)))


@contextmanager
def read_only(azimuth: Azimuth) -> Iterator[Azimuth]:
    """The program, unable to write in its folder even if it is root. Nothing in the folder may change meanwhile."""

    def contents() -> dict[Path, bytes | None]:
        return {path: path.read_bytes() if path.is_file() else None for path in azimuth.folder.rglob("*")}

    before = contents()
    modes = {path: path.stat().st_mode for path in [azimuth.folder, *before]}
    for path, mode in modes.items():
        path.chmod(mode & ~0o222)
    try:
        yield replace(azimuth, obeys_permissions=True)
    finally:
        for path, mode in modes.items():
            path.chmod(mode)
    assert contents() == before

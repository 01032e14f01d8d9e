"""Asks the requests that were recorded from Azimuth, and finds where two answers differ."""

from __future__ import annotations

import ast
import csv
import io
import json
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from tests.support.program import Server, read_json

TOLERANCE = 1e-4


@dataclass
class Exchange:
    """A request's two answers. Each has `status`, `type` and `body`, and a download also `file` and `rows`."""

    recording: Path
    ours: dict[str, Any]
    theirs: dict[str, Any]

    @property
    def name(self) -> str:
        return f"{self.recording.parents[1].name}/{self.recording.stem}"

    @property
    def bodies(self) -> tuple[Any, Any]:
        return self.ours["body"], self.theirs["body"]

    def matches(self, patterns: str) -> bool:
        return any(fnmatchcase(self.name, pattern) for pattern in patterns.split())

    def change_both(self, paths: str, change: Callable[[Any], Any]) -> None:
        for path in paths.split():
            for holder, key in places(list(self.bodies), path):
                holder[key] = change(holder[key])


def places(value: Any, paths: str) -> list[tuple[dict[str, Any], str]]:
    """Each object and key that some dotted paths name. Lists are entered without a step, and `*` is any key."""
    if isinstance(value, list):
        return [place for item in value for place in places(item, paths)]
    found = []
    for path in paths.split() if isinstance(value, dict) else []:
        step, _, rest = path.partition(".")
        for key in (key for key in value if step in ("*", key)):
            found += places(value[key], rest) if rest else [(value, key)]
    return found


def found_at(value: Any, paths: str) -> list[Any]:
    return [holder[key] for holder, key in places(value, paths)]


def read_csv(content: bytes) -> dict[str, list[Any]]:
    """The columns, with each cell that is a Python literal as its value."""

    def value(cell: str) -> Any:
        with suppress(SyntaxError, ValueError):
            return ast.literal_eval(cell)
        return cell

    header, *rows = csv.reader(io.StringIO(content.decode(), newline=""))
    return {
        name: [row[index] if name == "utterance" else value(row[index]) for row in rows]
        for index, name in enumerate(header)
    }


def describe(status: int, content_type: str, disposition: str | None, content: bytes) -> dict[str, Any]:
    read = {"application/json": json.loads, "text/csv": read_csv}.get(content_type.split(";")[0], bytes.decode)
    answer = {"status": status, "type": content_type, "body": read(content)}
    if disposition:
        answer["file"] = re.sub(r"_\d{8}_\d{6}\.", "_<time>.", disposition)
    return answer


def recorded_requests(folder: Path) -> list[dict[str, Any]]:
    return [request | {"answer": folder / request["answer"]} for request in read_json(folder / "requests.json")]


def ask(server: Server, request: dict[str, Any]) -> Exchange:
    reply, content = server.exchange(request["path"], request["method"], request.get("body"))
    ours = describe(reply.status, reply.headers["Content-Type"], reply.headers["Content-Disposition"], content)
    path = request["answer"]
    theirs = describe(request["status"], request["content_type"], request.get("content_disposition"), path.read_bytes())
    if "total_rows" in request and ours["type"] == theirs["type"]:
        # The recording keeps only the first rows of a long file.
        ours["rows"], theirs["rows"] = len(ours["body"]["row_idx"]), request["total_rows"]
        ours["body"] = {name: cells[: len(theirs["body"]["row_idx"])] for name, cells in ours["body"].items()}
    return Exchange(path, ours, theirs)


def differences(ours: Any, theirs: Any, path: str = "") -> Iterator[str]:
    """Order counts, among an object's fields as in a list."""
    if isinstance(ours, dict) and isinstance(theirs, dict):
        yield from (f"{path}.{key} is missing" for key in theirs if key not in ours)
        yield from (f"{path}.{key} is added" for key in ours if key not in theirs)
        common = [key for key in theirs if key in ours]
        if (order := [key for key in ours if key in theirs]) != common:
            yield f"{path} has the order {order}, not {common}"
        for key in common:
            yield from differences(ours[key], theirs[key], f"{path}.{key}")
    elif isinstance(ours, list) and isinstance(theirs, list) and len(ours) == len(theirs):
        for index, pair in enumerate(zip(ours, theirs, strict=True)):
            yield from differences(*pair, f"{path}[{index}]")
    elif {type(ours), type(theirs)} <= {int, float}:
        if not abs(ours - theirs) <= TOLERANCE:
            yield f"{path} is {ours}, not {theirs}"
    elif type(ours) is not type(theirs) or ours != theirs:
        yield f"{path} is {ours!r:.150}, not {theirs!r:.150}"

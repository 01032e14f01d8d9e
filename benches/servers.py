"""Starts the program as a server, and asks it things."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit


def fetch(connection: HTTPConnection, path: str, encoding: str = "identity") -> bytes:
    connection.request("GET", path, headers={"Accept-Encoding": encoding})
    response = connection.getresponse()
    content = response.read()
    if response.status != 200:
        sys.exit(f"{path} gave {response.status}: {content[:300]!r}")
    return content


def is_ready(status: dict[str, Any]) -> bool:
    return bool(status["startupTasksReady"])


def wait_for(connection: HTTPConnection, is_there: Callable[[dict[str, Any]], bool]) -> None:
    while True:
        status = json.loads(fetch(connection, "/status"))
        # A page that only says what failed would be quick and small.
        if "errors" in status:
            sys.exit(f"an analysis failed: {status['errors']}")
        if is_there(status):
            return
        time.sleep(0.01)


@contextmanager
def started(binary: Path, *arguments: str | Path) -> Iterator[tuple[HTTPConnection, int]]:
    """A connection to a server that has only just opened its project, and its process id."""
    command = [binary.resolve(), *arguments, "--port", "0", "--no-browser"]
    with (
        tempfile.TemporaryFile("w+") as messages,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=messages, text=True) as process,
    ):
        try:
            assert process.stdout is not None
            if not (url := process.stdout.readline().strip()):
                messages.seek(0)
                sys.exit(f"the server did not start:\n{messages.read()}")
            with closing(HTTPConnection(urlsplit(url).netloc)) as connection:
                yield connection, process.pid
        finally:
            process.kill()


@contextmanager
def analysed(binary: Path, config: dict[str, Any], store: Path | None, no_similarity: bool) -> Iterator[HTTPConnection]:
    """A connection to a server whose analyses are done."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "config.json")
        path.write_text(json.dumps(config | {"artifact_path": str((store or Path(folder, "cache")).resolve())}))
        with started(binary, path, "--skip", "syntax,similarity" if no_similarity else "syntax") as (connection, _):
            wait_for(connection, is_ready)
            yield connection

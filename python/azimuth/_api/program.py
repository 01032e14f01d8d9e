"""Finds and runs the `azimuth` program."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import sysconfig
import threading
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Protocol

from azimuth._errors import AzimuthError, Fault

_FILE_NAME = "azimuth.exe" if sys.platform == "win32" else "azimuth"
_KEPT_LINES = 200
_STOP_SECONDS = 3.0
# These speak of a terminal and of a file that the caller never sees.
_TERMINAL_ONLY = ("ready: ", "wrote: ")


def find_program() -> str:
    """`AZIMUTH_BINARY` if it is set, else the program installed with this package, else the one on the PATH."""
    chosen = os.environ.get("AZIMUTH_BINARY")
    if chosen:
        found = shutil.which(chosen)
        if found is None:
            raise Fault(f"AZIMUTH_BINARY is {chosen!r}, which is not a program", "correct it or unset it")
        return found
    candidates = []
    with suppress(metadata.PackageNotFoundError):
        candidates = [
            str(file.locate()) for file in metadata.files("azimuth-workbench") or [] if file.name == _FILE_NAME
        ]
    for candidate in (*candidates, os.path.join(sysconfig.get_path("scripts"), _FILE_NAME), _FILE_NAME):
        if found := shutil.which(candidate):
            return found
    raise Fault("the azimuth program was not found", "install azimuth-workbench, or set AZIMUTH_BINARY to its path")


class Project(Protocol):
    """A config in a temporary folder, and the token of any live model in it."""

    folder: Path
    config_path: Path
    token: str


class Program:
    """One run of the program on a project."""

    def __init__(self, command: Sequence[str], project: Project, skip: Sequence[str], quiet: bool) -> None:
        arguments = [find_program(), *command, "--config", str(project.config_path), "--python", sys.executable]
        if skip:
            arguments += ["--skip", skip if isinstance(skip, str) else ",".join(skip)]
        self._process = subprocess.Popen(
            arguments,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            env={**os.environ, "AZIMUTH_LIVE_TOKEN": project.token},
            # Interrupting a notebook cell signals the kernel's whole group, and must not end an open dashboard.
            start_new_session="--exit-with-stdin" in command,
        )
        self._messages: deque[str] = deque(maxlen=_KEPT_LINES)
        self._temporary_prefix = f"{project.folder}{os.sep}"
        self._first_line = ""
        self._output: list[str] = []
        self._has_answered = threading.Event()
        # Both pipes are read to their end, or the program would stall once one is full.
        self._relay = threading.Thread(target=self._relay_messages, args=(quiet,), daemon=True)
        self._relay.start()
        self._reader = threading.Thread(target=self._read_output, daemon=True)
        self._reader.start()

    def first_line(self) -> str:
        """Waits for the first line of standard output."""
        self._has_answered.wait()
        if not self._first_line:
            self.wait()
            raise AzimuthError("azimuth ended without an answer; run it with quiet=False to see why")
        return self._first_line

    def output(self) -> str:
        """Waits for the program to end, and returns all of its standard output."""
        self.wait()
        self._reader.join()
        return "".join(self._output)

    def wait(self) -> None:
        """Waits for the program to end, and raises its message if it failed."""
        status = self._process.wait()
        if status != 0:
            self._relay.join(_STOP_SECONDS)
            message = "".join(self._messages.copy()).strip()
            raise AzimuthError(message if status == 2 and message else f"azimuth ended with status {status}\n{message}")

    def stop(self, patience: float = _STOP_SECONDS) -> None:
        """Closes the program's input, and kills it if it has not ended after `patience` seconds."""
        assert self._process.stdin is not None
        self._process.stdin.close()
        try:
            self._process.wait(patience)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _read_output(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as output:
            self._output.append(output.readline())
            self._first_line = self._output[0].strip()
            self._has_answered.set()
            self._output.extend(output)

    def _relay_messages(self, quiet: bool) -> None:
        assert self._process.stderr is not None
        with self._process.stderr as messages:
            for line in messages:
                message = line.replace(self._temporary_prefix, "")
                self._messages.append(message)
                if not quiet and not message.startswith(_TERMINAL_ONLY):
                    with suppress(OSError, ValueError):
                        print(message, end="", file=sys.stderr)

"""A real Dask scheduler and its workers, each a process of its own on loopback."""

from __future__ import annotations

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path
from typing import Any

import psutil

from azimuth._bridge.frames import read_frame
from tests.support.program import BINARY, REPOSITORY
from tests.support.python_projects import eventually

LOOPBACK_ONLY = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def _requests_in(file: Path) -> list[dict[str, Any]]:
    with file.open("rb") as stream:
        return [frame.header for frame in iter(lambda: read_frame(stream), None)]


def _has_ended(process_id: int) -> bool:
    try:
        return psutil.Process(process_id).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Cluster:
    """The scheduler has nothing of ours. The workers have the package and the program, as the wheel gives them."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.address = folder, ""
        self.scheduler: subprocess.Popen[bytes] | None = None
        self.workers: dict[str, subprocess.Popen[bytes]] = {}
        self.libraries, self.hub = folder / "libraries", folder / "huggingface"
        self._records, self._program, self._started = folder / "records", folder / "azimuth", 0
        for part in (self.libraries, self._records):
            part.mkdir()
        # The program, with a copy of its input kept under its worker's name and its process id.
        record = f"{shlex.quote(str(self._records))}/$WORKER-$$"
        self._program.write_text(f'#!/usr/bin/env bash\nexec {shlex.quote(str(BINARY))} "$@" < <(tee {record})\n')
        self._program.chmod(0o755)

    def start(self, workers: int = 2) -> Cluster:
        """Starts whatever is missing, and forgets the children of earlier runs."""
        if self.scheduler is None or self.scheduler.poll() is not None:
            self.stop()
            file = self.folder / f"scheduler-{self._started}.json"
            self.scheduler = self._launch("scheduler", ["dask_scheduler", "--port", "0", "--scheduler-file", str(file)])
            assert eventually(lambda: file.exists() and file.read_text().rstrip().endswith("}")), self._log("scheduler")
            self.address = json.loads(file.read_text())["address"]
        self.workers = {name: process for name, process in self.workers.items() if process.poll() is None}
        while len(self.workers) < workers:
            name = f"worker{self._started}"
            self.workers[name] = self._launch(
                name,
                ["dask_worker", self.address, "--no-nanny", "--nthreads", "1"],
                PYTHONPATH=os.pathsep.join([str(REPOSITORY / "python"), str(self.libraries)]),
                AZIMUTH_BINARY=str(self._program),
                HF_HOME=str(self.hub),
                HF_HUB_OFFLINE="1",
                WORKER=name,
            )
        assert eventually(lambda: all("Registered to" in self._log(name) for name in self.workers))
        for record in self._records.iterdir():
            record.unlink()
        return self

    def stop(self) -> None:
        for process in filter(None, [self.scheduler, *self.workers.values()]):
            process.kill()
            process.wait()

    def children(self) -> list[tuple[str, list[dict[str, Any]]]]:
        """Each run of the program on a worker: that worker's name, and the requests that it got."""
        return [(file.name.split("-")[0], _requests_in(file)) for file in self._records.iterdir()]

    def children_have_ended(self) -> bool:
        return all(_has_ended(int(file.name.split("-")[1])) for file in self._records.iterdir())

    def _log(self, name: str) -> str:
        return (self.folder / f"{name}.log").read_text()

    def _launch(self, name: str, command: list[str], **variables: str) -> subprocess.Popen[bytes]:
        self._started += 1
        with (self.folder / f"{name}.log").open("w") as log:
            return subprocess.Popen(
                [sys.executable, "-m", f"distributed.cli.{command[0]}", *command[1:], *LOOPBACK_ONLY],
                cwd=self.folder,
                env={"PATH": os.defpath, "TMPDIR": str(self.folder), **variables},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

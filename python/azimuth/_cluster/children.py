"""On a Dask worker: one long-lived `azimuth` child for each model, so that the model is loaded once."""

from __future__ import annotations

import os
import subprocess
import sys
import threading
from contextlib import suppress
from typing import BinaryIO, cast

from distributed import get_worker

from azimuth._api.program import find_program
from azimuth._bridge.frames import Frame, read_frame
from azimuth._errors import Fault

# A run that was killed cannot release its children, and their models' memory.
_IDLE_SECONDS = 900.0
_THREAD_VARIABLES = ("RAYON_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")


class _Child:
    """The program, started when first needed. It ends when its input closes, so it cannot outlive the worker."""

    def __init__(self, threads: int) -> None:
        self._environment = {**os.environ, **dict.fromkeys(_THREAD_VARIABLES, str(threads))}
        self._process: subprocess.Popen[bytes] | None = None
        self._turn = threading.Lock()
        self._idle: threading.Timer | None = None

    def ask(self, request: bytes) -> Frame:
        with self._turn:
            self._stop_after(None)
            # A child that was killed, perhaps for its memory, is started once more.
            for _ in range(2):
                if reply := self._exchange(request):
                    self._stop_after(_IDLE_SECONDS)
                    return reply
                status = self._stop()
        raise Fault(
            f"the azimuth program ended twice without an answer (status {status})",
            "see that worker's log, and check its free memory and its release of azimuth",
        )

    def release(self) -> None:
        """Returns at once, as Dask calls this in the worker's event loop."""
        threading.Thread(target=self._stop_in_turn, daemon=True).start()

    def _exchange(self, request: bytes) -> Frame | None:
        if self._process is None:
            command = [find_program(), "answer-chunks", "--python", sys.executable]
            pipe = subprocess.PIPE
            self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=self._environment)
        assert self._process.stdin is not None
        with suppress(OSError):
            self._process.stdin.write(request)
            self._process.stdin.flush()
        return read_frame(cast(BinaryIO, self._process.stdout))

    def _stop_after(self, seconds: float | None) -> None:
        if self._idle:
            self._idle.cancel()
        if seconds is not None:
            self._idle = threading.Timer(seconds, self._stop_in_turn)
            self._idle.daemon = True
            self._idle.start()

    def _stop_in_turn(self) -> None:
        with self._turn:
            self._stop_after(None)
            self._stop()

    def _stop(self) -> int | None:
        process, self._process = self._process, None
        if process is None:
            return None
        # Leaving the block closes the pipes and waits.
        with suppress(OSError), process:
            pass
        return process.wait()


_runs: dict[str, dict[str, _Child]] = {}
_released_runs: set[str] = set()


def answer(run: str, job: str, request: bytes) -> tuple[dict[str, object], bytes]:
    """The header and the body of the reply to one request."""
    worker = get_worker()
    child = _runs.setdefault(run, {}).setdefault(job, _Child(worker.state.nthreads))
    try:
        reply = child.ask(request)
    except Fault as fault:
        raise Fault(f"on the worker {worker.address}, {fault.cause}", fault.fix) from None
    finally:
        # A task can still start just after its run has ended.
        if run in _released_runs:
            release(run)
            child.release()
    return {**reply.header, "worker": worker.address}, reply.body


def release(run: str) -> None:
    """Ends the children of a run."""
    _released_runs.add(run)
    for child in _runs.pop(run, {}).copy().values():
        child.release()

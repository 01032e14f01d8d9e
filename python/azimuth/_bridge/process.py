"""Keeps the worker's pipes away from user code, and ends the worker when the program that started it is gone."""

from __future__ import annotations

import io
import os
import select
import sys
import time
from typing import BinaryIO

_POLL_SECONDS = 0.1
# After a hang-up an idle worker ends by itself, and gets this long to run the user's exit handlers.
_GRACE_SECONDS = 0.5


def claim_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Moves the request and reply pipes to private descriptors. User code then reads nothing and prints to stderr."""
    requests, replies = os.dup(0), os.dup(1)
    _point_at_null(0)
    os.dup2(2, 1)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True, errors="backslashreplace")
    _start_watchdog(requests, replies)
    return os.fdopen(requests, "rb"), os.fdopen(replies, "wb")


def _point_at_null(*descriptors: int) -> None:
    null = os.open(os.devnull, os.O_RDWR)
    for descriptor in descriptors:
        os.dup2(null, descriptor, inheritable=os.get_inheritable(descriptor))
    os.close(null)


if sys.platform == "win32":

    def _start_watchdog(requests: int, replies: int) -> None:
        import threading

        threading.Thread(target=_watch, args=(requests,), name="azimuth-watchdog", daemon=True).start()

    def _watch(requests: int) -> None:
        import _winapi
        import msvcrt
        import subprocess

        try:
            while True:
                _winapi.PeekNamedPipe(msvcrt.get_osfhandle(requests), 0)
                time.sleep(_POLL_SECONDS)
        except OSError:
            try:
                subprocess.run(["taskkill", "/F", "/T", "/PID", str(os.getpid())], capture_output=True, check=False)
            finally:
                os._exit(1)

else:

    def _start_watchdog(requests: int, replies: int) -> None:
        worker = os.getpid()
        # Behind a launcher script the group is someone else's, and the watchdog must only ever kill ours.
        if os.getpgrp() != worker:
            os.setpgid(0, 0)
        # A process rather than a thread, because user code can hold the interpreter lock for ever.
        if os.fork() == 0:
            try:
                _point_at_null(replies, 1, 2)
                _watch(requests, worker)
            finally:
                os._exit(0)
        # A child that kept the reply pipe open would hide the worker's death from the program.
        os.register_at_fork(after_in_child=lambda: _point_at_null(requests, replies))

    def _watch(requests: int, worker: int) -> None:
        import signal

        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.SIG_IGN)
        poller = select.poll()
        poller.register(requests, select.POLLHUP)
        while os.getppid() == worker and not poller.poll(_POLL_SECONDS * 1000):
            pass
        deadline = time.monotonic() + _GRACE_SECONDS
        while os.getppid() == worker and time.monotonic() < deadline:
            time.sleep(0.01)
        os.killpg(worker, signal.SIGKILL)

"""Holds the program's line to a Dask scheduler: submits its requests as tasks, and hands back their replies."""

from __future__ import annotations

import asyncio
import atexit
import logging
import sys
import threading
import time
import uuid
from collections.abc import Callable, Coroutine
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import suppress
from typing import Any

from azimuth._bridge.frames import Frame, encode_frame
from azimuth._errors import Fault

try:
    import distributed
except ImportError as error:
    raise Fault(
        f"Dask cannot be imported ({error})",
        f"run {sys.executable} -m pip install distributed, or choose another interpreter with --python",
    ) from None

_CONNECT_SECONDS = 10.0
# A scheduler that is silent for this long counts as lost. One whose connection closes is lost at once.
_SILENCE_SECONDS = 30.0
_POLL_SECONDS = 0.2
_HEADCOUNT_SECONDS = 1.0
_WAITING_NOTE_SECONDS = 5.0
# Within the time that a bridge worker gets to end.
_RELEASE_SECONDS = 0.4
_RESUME = "then run the same command again: the answers so far are stored, and it resumes"


def _on_worker(name: str) -> Callable[..., Any]:
    """A function of `children`, in a form that is sent by value, so that the scheduler needs nothing of ours."""

    def call(*arguments: object) -> Any:
        from importlib import import_module

        return getattr(import_module("azimuth._cluster.children"), name)(*arguments)

    return call


class Client:
    """Dask runs in an event loop of its own, so that no call of ours can hang on a scheduler that is gone."""

    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, name="azimuth-dask", daemon=True).start()
        self._run = uuid.uuid4().hex
        self._dask: Any = None
        self._headcount: Future[None] = Future()
        self._workers = 0
        self._timeout = 0.0
        self._without_workers_since: float | None = None
        self._has_said_waiting = False
        self._tasks: dict[int, Future[tuple[dict[str, Any], bytes]]] = {}

    def handle(self, request: Frame) -> Frame:
        """Does what the request's `action` names."""
        actions = {"connect": self._connect, "submit": self._submit, "collect": self._collect, "cancel": self._cancel}
        return actions[request.header["action"]](request.header) or Frame({})

    def _start(self, work: Coroutine[Any, Any, Any]) -> Future[Any]:
        return asyncio.run_coroutine_threadsafe(work, self._loop)

    def _connect(self, header: dict[str, Any]) -> None:
        # Dask logs a traceback for each fault that we report in a line.
        logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)
        self._timeout = header["timeout"]
        limit = min(_CONNECT_SECONDS, self._timeout)

        async def connect() -> None:
            options = {"asynchronous": True, "set_as_default": False, "timeout": limit, "name": "azimuth"}
            self._dask = await distributed.Client(header["address"], **options)
            self._workers = len(await self._dask.nthreads())

        try:
            self._start(connect()).result(2 * limit)
        except Exception as error:
            raise Fault(
                f"no scheduler answers there: {str(error) or 'it timed out'}",
                "give the address that `dask scheduler` prints, such as tcp://host:8786, or leave out --dask",
            ) from None
        self._headcount = self._start(self._count_workers())
        atexit.register(self._leave)

    async def _count_workers(self) -> None:
        """Ends only when the scheduler stops answering."""
        while True:
            await asyncio.sleep(_HEADCOUNT_SECONDS)
            self._workers = len(await asyncio.wait_for(self._dask.nthreads(), min(_SILENCE_SECONDS, self._timeout)))

    def _submit(self, header: dict[str, Any]) -> None:
        async def compute(request: bytes) -> Any:
            key = f"azimuth-{uuid.uuid4().hex}"
            return await self._dask.submit(_on_worker("answer"), self._run, header["job"], request, key=key)

        self._tasks[header["ticket"]] = self._start(compute(encode_frame(Frame(header["request"]))))

    def _collect(self, header: dict[str, Any]) -> Frame:
        tickets = {self._tasks[ticket]: ticket for ticket in header["tickets"]}
        task = next(iter(wait(tickets, _POLL_SECONDS, FIRST_COMPLETED).done), None)
        if task is None or task.cancelled() or task.exception():
            self._require_scheduler()
        self._require_workers()
        if task is None:
            return Frame({"workers": self._workers})
        del self._tasks[tickets[task]]
        try:
            reply, body = task.result()
        except Exception as error:
            raise _explain(error) from None
        return Frame({"workers": self._workers, "ticket": tickets[task], "reply": reply}, body)

    def _cancel(self, header: dict[str, Any]) -> None:
        for ticket in header["tickets"]:
            self._tasks.pop(ticket).cancel()

    def _require_scheduler(self) -> None:
        if self._dask.status != "running" or self._headcount.done():
            raise Fault("the scheduler was lost", f"start it again or leave out --dask, {_RESUME}")

    def _require_workers(self) -> None:
        if self._workers:
            self._without_workers_since = None
            return
        self._without_workers_since = self._without_workers_since or time.monotonic()
        waited = time.monotonic() - self._without_workers_since
        if waited > self._timeout:
            cause = f"the cluster has had no worker for {self._timeout:g} s"
            raise Fault(cause, f"start one with `dask worker`, or wait longer with --timeout SECONDS; {_RESUME}")
        if waited > _WAITING_NOTE_SECONDS and not self._has_said_waiting:
            self._has_said_waiting = True
            print(f"note: the Dask cluster has no worker; waiting up to {self._timeout:g} s for one", file=sys.stderr)

    def _leave(self) -> None:
        async def leave() -> None:
            await self._dask.run(_on_worker("release"), self._run, on_error="ignore")
            await self._dask.close()

        if self._dask.status == "running":
            with suppress(Exception):
                self._start(leave()).result(_RELEASE_SECONDS)


def _explain(error: Exception) -> Fault:
    """Why a task gave no reply."""
    if isinstance(error, Fault):
        return error
    if isinstance(error, ImportError):
        return Fault(f"a worker cannot import azimuth ({error})", "install this release's wheel on every worker")
    if isinstance(error, distributed.KilledWorker):
        return Fault("several workers died while they held one chunk", f"check their logs and memory, {_RESUME}")
    if isinstance(error, CancelledError):
        return Fault("the scheduler dropped the work", f"check that it is running, {_RESUME}")
    return Fault(f"a task failed with {type(error).__name__}: {error}", f"check the cluster's logs, {_RESUME}")

"""Describes an exception to the person who has to fix it."""

from __future__ import annotations

import os
import sys
from traceback import FrameSummary, TracebackException
from typing import Any

from azimuth._bridge.places import PACKAGE, is_inside
from azimuth._errors import Fault

_BRIDGE = os.path.join(PACKAGE, "_bridge")
_DISTRIBUTIONS = {"PIL": "pillow", "sklearn": "scikit-learn", "yaml": "pyyaml"}


class RowFailure(Exception):
    """An exception, and the first text of the request that causes it on its own."""

    def __init__(self, error: BaseException, index: int | None) -> None:
        super().__init__(error, index)
        self.error = error
        self.index = index


def describe(error: BaseException, install_hint: str = "") -> dict[str, Any]:
    """The `error` field of a reply. `install_hint` is added to the fix for a missing module."""
    index = None
    if isinstance(error, RowFailure):
        index = error.index
        error = error.error
    trace = _user_traceback(error)
    if isinstance(error, Fault):
        cause, fix = error.cause, error.fix
    elif isinstance(error, ModuleNotFoundError) and error.name:
        module = error.name.partition(".")[0]
        cause = f"Python cannot find the module {error.name!r}"
        fix = (
            f"install {_DISTRIBUTIONS.get(module, module)} for {sys.executable}, or choose another interpreter with "
            f'--python; if it is your own code, check its name and give its folder as "remote"{install_hint}'
        )
    elif isinstance(error, SystemExit):
        cause = f"the Python code called exit({error.code!r})"
        fix = 'return a result instead of exiting, and keep command-line code under `if __name__ == "__main__":`'
    else:
        cause = f"{type(error).__name__}: {_message(error)}".removesuffix(": ")
        fix = "correct the code that the traceback shows" if trace else "check the Python object and its arguments"
        if isinstance(error, ImportError):
            fix += f", or the packages installed for {sys.executable} (--python chooses another interpreter)"
    return {"cause": cause, "fix": fix, "traceback": trace, "index": index}


def exit_if_forked(error: BaseException, process_id: int) -> None:
    """Ends a child that user code forked and that unwound into our code, where it must not go on as a second worker."""
    if os.getpid() != process_id:
        code = error.code if isinstance(error, SystemExit) else 1
        os._exit(code if isinstance(code, int) else int(code is not None))


def _message(error: BaseException) -> str:
    try:
        return str(error)
    except Exception:
        return "(its message could not be printed)"


def _user_traceback(error: BaseException) -> str | None:
    report = TracebackException.from_exception(error)
    pending = [report]
    while pending:
        link = pending.pop()
        frames = [frame for frame in link.stack if not _is_plumbing(frame)]
        while frames and is_inside(frames[0].filename, PACKAGE):
            del frames[0]
        link.stack[:] = frames
        pending += [earlier for earlier in (link.__cause__, link.__context__) if earlier is not None]
    return "".join(report.format()) if report.stack or isinstance(error, SyntaxError) else None


def _is_plumbing(frame: FrameSummary) -> bool:
    path = frame.filename
    in_importlib = path.startswith("<frozen importlib") or os.path.basename(os.path.dirname(path)) == "importlib"
    return in_importlib or is_inside(path, _BRIDGE)

"""The worker as a process: its pipes, its speed, and its end."""

from __future__ import annotations

import sys
import time

import pytest

from bridge import Worker

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="uses fork and ps")


def test_a_plain_model_imports_no_library(worker: Worker) -> None:
    worker.load_code("""
        import sys
        import azimuth.config, azimuth.types, azimuth.modules.model_contracts.text_classification, loading_resources
        def predict(texts):
            return [str(name in sys.modules) for name in texts]
    """)
    assert worker.predict(["numpy", "pandas", "torch", "json"])["labels"] == ["False", "False", "False", "True"]


@posix_only
def test_a_crash_closes_the_pipe_although_a_forked_child_lives(worker: Worker) -> None:
    worker.load_code("""
        import os, time
        def predict(texts):
            if os.fork() == 0:
                os.setsid()  # Out of the watchdog's reach, so only its closed descriptor can end the pipe.
                time.sleep(5)
                os._exit(0)
            time.sleep(0.1)
            os._exit(9)
    """)
    started = time.monotonic()
    worker.send({"op": "predict", "texts": ["a"], "rows": [0], "split": "eval", "records": None})
    assert worker.replies.read() == b""
    assert time.monotonic() - started < 4
    assert worker.process.wait() == 9


@posix_only
def test_a_forked_child_that_exits_does_not_become_a_worker(worker: Worker) -> None:
    worker.load_code("""
        import os, sys
        def predict(texts):
            child = os.fork()
            if child == 0:
                sys.exit(7)
            return [os.WEXITSTATUS(os.waitpid(child, 0)[1])] * len(texts)
    """)
    assert worker.predict(["a", "b"])["labels"] == ["7", "7"]


def test_an_idle_worker_ends_cleanly_when_the_program_hangs_up(worker: Worker) -> None:
    worker.load_code("import atexit; atexit.register(print, 'cleaned up'); predict = list")
    worker.requests.close()
    assert worker.process.wait(10) == 0
    assert worker.log.read_text() == "cleaned up\n"

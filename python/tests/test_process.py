"""The worker as a process: its pipes, its speed, and its end."""

from __future__ import annotations

import subprocess
import sys
import time
from collections.abc import Callable

import pytest

from bridge import MAIN, PYTHON, Worker

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="uses fork and ps")


def is_running(process_id: int) -> bool:
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(process_id)], capture_output=True, text=True).stdout.strip()
    return bool(state) and not state.startswith("Z")


def eventually(condition: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + 10
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


def test_printing_and_reading_cannot_touch_the_protocol(worker: Worker) -> None:
    worker.load_code("""
        import os, subprocess, sys
        print("at import")
        def predict(texts):
            os.write(1, b"from C\\n")
            subprocess.run([sys.executable, "-c", "print('from a child')"])
            return [repr(sys.stdin.read())]
    """)
    assert worker.hello["protocol"] == 1
    assert worker.predict(["a"])["labels"] == ["''"]
    assert worker.log.read_text().splitlines() == ["at import", "from C", "from a child"]


def test_a_plain_model_imports_no_library(worker: Worker) -> None:
    worker.load_code("""
        import sys
        import azimuth.config, azimuth.types, azimuth.modules.model_contracts.text_classification, loading_resources
        def predict(texts):
            return [str(name in sys.modules) for name in texts]
    """)
    assert worker.predict(["numpy", "pandas", "torch", "json"])["labels"] == ["False", "False", "False", "True"]


def test_a_trivial_model_runs_at_100_000_rows_a_second(worker: Worker) -> None:
    worker.load_code("def predict(texts): return [[0.25, 0.75] for _ in texts]")
    texts = [f"short text {row}" for row in range(20_000)]
    seconds = []
    for _ in range(5):
        started = time.perf_counter()
        assert worker.predict(texts)["body"] == [0.25, 0.75] * len(texts)
        seconds.append(time.perf_counter() - started)
    assert len(texts) / min(seconds) > 100_000


@posix_only
def test_a_killed_program_takes_a_busy_worker_and_its_children_along(worker: Worker) -> None:
    worker.write(
        "stuck.py",
        """
        import os, pathlib, re, subprocess
        child = subprocess.Popen(["sleep", "60"])
        pathlib.Path("ids.part").write_text(f"{os.getpid()} {child.pid}")
        os.rename("ids.part", "ids")
        re.match("(a*)*b", "a" * 34)  # Backtracks for minutes, holding the interpreter lock.
        """,
    )
    program_code = f"""
import json, struct, subprocess, time
worker = subprocess.Popen({[PYTHON, str(MAIN)]}, stdin=-1, stdout=-1, start_new_session=True)
request = json.dumps(dict(op="load_model", source=dict(kind="file", path="stuck.py"), batch_size=1)).encode()
worker.stdin.write(struct.pack("<II", len(request), 0) + request)
worker.stdin.flush()
time.sleep(60)
"""
    with subprocess.Popen([sys.executable, "-c", program_code], cwd=worker.folder) as program:
        try:
            assert eventually((worker.folder / "ids").exists)
            process_ids = list(map(int, (worker.folder / "ids").read_text().split()))
            assert all(map(is_running, process_ids))
        finally:
            program.kill()
    assert eventually(lambda: not any(map(is_running, process_ids)))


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

"""Kills, a full disk, damaged files, other programs and many clients lose nothing.

AZIMUTH_FULL_FAULTS=1 gives 50 kills of each kind and a minute of clients; with `-s` the tests print what they did.
"""

import itertools
import json
import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from http.client import HTTPException
from pathlib import Path

import pytest

from tests.support.checkpoints import CLASSES, TEXTS, Checkpoint
from tests.support.program import SKIP_SLOW, Azimuth
from tests.support.python_projects import MODEL, eventually, with_python, write_code, write_rows
from tests.support.small_projects import checkpoint_pipeline, write_project

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc and sets other processes' limits")

IS_FULL = os.environ.get("AZIMUTH_FULL_FAULTS") == "1"
KILLS, CLIENT_SECONDS = (50, 60) if IS_FULL else (4, 4)
CLIENTS = 32
ROW_COUNT = 320
ROWS = "/dataset_splits/eval/utterances"
RUN = "config.json --skip syntax"
DATA_ONLY = f"--data eval.csv {SKIP_SLOW},findings"
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def results(azimuth, flags=""):
    """The report and every row's scores."""
    report = azimuth.report(RUN, flags)
    kept = {part: report[part] for part in ["classes", "splits", "pipelines", "findings"]}
    return kept, azimuth.predict("config.json", flags)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A project with a model, an encoder and behavioural tests."""
    azimuth = Azimuth(tmp_path_factory.mktemp("original"))
    checkpoint = Checkpoint().save(azimuth.folder / "model")
    checkpoint.model = checkpoint.model.base_model
    checkpoint.save(azimuth.folder / "encoder")
    chance, words = random.Random(0), f"{TEXTS[0]} {TEXTS[5]}".split()
    texts = [" ".join(chance.choices(words, k=5)) for _ in range(ROW_COUNT)]
    write_project(
        azimuth,
        {"eval": (texts, chance.choices(CLASSES, k=ROW_COUNT))},
        pipelines=[checkpoint_pipeline()],
        batch_size=8,
        similarity={"faiss_encoder": "encoder", "most_exact_rows": 100},
        behavioral_testing={},
    )
    return azimuth


@pytest.fixture(scope="module")
def undisturbed(original, tmp_path_factory):
    return results(original, f"--artifact-path {tmp_path_factory.mktemp('undisturbed') / 'cache'}")


@pytest.fixture
def project(original, azimuth):
    shutil.copytree(original.folder, azimuth.folder, dirs_exist_ok=True)
    return azimuth


def stored_files(folder):
    return [path for path in folder.glob("cache/store-*/**/*") if path.is_file()]


def strays(folder):
    return [path for path in stored_files(folder) if path.suffix != ".arrow"]


def set_note(server, row, note):
    server.send("PATCH", ROWS, [{"persistentId": row, "note": note}])


def notes(server):
    return {row["index"]: row["note"] for row in server.rows() if row.get("note")}


def test_a_run_killed_at_any_moment_resumes_to_the_same_results(project, undisturbed):
    started = time.monotonic()
    project.report(RUN)
    seconds, chance, stored_at_kill = time.monotonic() - started, random.Random(1), []
    while len(stored_at_kill) < KILLS:
        shutil.rmtree(project.folder / "cache")
        with project.start("report", RUN, **QUIET) as process:
            time.sleep(chance.uniform(0, seconds))
            process.kill()
        if process.returncode == -signal.SIGKILL:
            stored_at_kill.append(len(stored_files(project.folder)))
        else:
            seconds *= 0.9
        assert results(project) == undisturbed
        assert not strays(project.folder)
    print(f"{KILLS} kills, with this many files stored: {sorted(stored_at_kill)}")


def test_a_file_that_a_kill_left_half_written_is_removed(project, undisturbed):
    """A random moment seldom falls within a write, so this has the system kill the program in one."""

    def cap_file_size():
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    assert project.start("report", RUN, preexec_fn=cap_file_size, **QUIET).wait() == -signal.SIGXFSZ
    assert len(strays(project.folder)) == 1

    assert results(project) == undisturbed
    assert not strays(project.folder)


def test_every_acknowledged_edit_survives_a_kill(project):
    chance, numbers = random.Random(2), itertools.count()
    acknowledged, in_flight, count = {}, {}, 0
    for kill in range(KILLS + 1):
        with project.serve(DATA_ONLY) as server:
            found = notes(server)
            # The request that was cut off changes all of its rows or none.
            assert found in (acknowledged, acknowledged | in_flight)
            acknowledged = found
            if kill == KILLS:
                break
            threading.Timer(chance.uniform(0, 0.2), server.process.kill).start()
            with suppress(OSError, HTTPException):
                while True:
                    in_flight = dict.fromkeys(chance.sample(range(ROW_COUNT), 3), f"note {next(numbers)}")
                    server.send("PATCH", ROWS, [{"persistentId": row, "note": note} for row, note in in_flight.items()])
                    acknowledged, count = acknowledged | in_flight, count + 1
            assert server.process.wait() == -signal.SIGKILL
    with project.serve(DATA_ONLY) as server:
        set_note(server, 0, "still writable")
    print(f"{KILLS} kills, {count} acknowledged requests")


def test_truncated_cache_files_are_computed_again(project, undisturbed):
    project.report(RUN)
    chance, files = random.Random(3), [path for path in project.folder.glob("cache/**/*") if path.is_file()]
    assert len({path.parent for path in files}) >= 4
    for path in files:
        os.truncate(path, chance.randrange(path.stat().st_size))
    assert results(project) == undisturbed


class SmallVolume:
    """A real file system, which is filled."""

    def __init__(self, folder):
        self.folder = folder

    def fill(self, azimuth, leaving=0):
        size = shutil.disk_usage(self.folder).free - leaving
        (self.folder / "filler").write_bytes(bytes(size))
        return azimuth

    def free(self, server=None):
        (self.folder / "filler").unlink()


class FileSizeCap:
    """The same for those who may not mount one: no file can grow past a size."""

    def __init__(self, folder):
        self.folder = folder

    def fill(self, azimuth, leaving=0):
        # The cap is on each file, and the room is meant for several.
        return replace(azimuth, caps={resource.RLIMIT_FSIZE: leaving // 5})

    def free(self, server=None):
        if server:
            resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, resource.getrlimit(resource.RLIMIT_FSIZE))


@pytest.fixture
def disk(tmp_path):
    (folder := tmp_path / "disk").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", folder]
    if not shutil.which("mount") or subprocess.run(mount, **QUIET).returncode != 0:
        print("a cap on file size stands in for the full disk")
        yield FileSizeCap(folder)
        return
    try:
        yield SmallVolume(folder)
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def test_a_run_on_a_full_disk_says_so_and_resumes(project, undisturbed, disk):
    flags = f"--artifact-path {disk.folder / 'cache'}"

    failed = disk.fill(project, leaving=20_000).run("report", RUN, flags, exit_code=2)

    assert "cannot be written" in failed.stderr and "free space" in failed.stderr
    assert stored_files(disk.folder) and not strays(disk.folder)
    disk.free()
    assert results(project, flags) == undisturbed


@pytest.mark.parametrize("earlier", [{}, {0: "from before"}], ids=["first edit", "later edit"])
def test_an_edit_on_a_full_disk_is_refused_and_the_rest_works(project, disk, earlier):
    inputs = f"{DATA_ONLY} --artifact-path {disk.folder / 'cache'}"
    with project.serve(inputs) as server:
        for row, note in earlier.items():
            set_note(server, row, note)
    full = disk.fill(project)

    for is_last in [False, True]:
        with full.serve(inputs) as server:
            assert "disk" in server.refusal(424, "PATCH", ROWS, [{"persistentId": 1, "note": "refused"}])
            assert notes(server) == earlier
            if is_last:
                disk.free(server)
                set_note(server, 2, "after")

    with project.serve(inputs) as server:
        assert notes(server) == earlier | {2: "after"}


def test_programs_that_share_a_folder_each_give_the_same_results(project, undisturbed):
    with ThreadPoolExecutor() as pool:
        assert list(pool.map(results, [project] * 3, ["", "", "--refresh"])) == [undisturbed] * 3
    assert results(project) == undisturbed
    assert not strays(project.folder)


def test_two_servers_on_one_folder_keep_each_other_s_edits(project):
    expected = {row: f"note {row}" for row in range(60)}
    with project.serve(DATA_ONLY) as first, project.serve(DATA_ONLY) as second:
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(set_note, itertools.cycle([first, second]), expected, expected.values()))
        assert notes(first) == notes(second) == expected


def living_in(folder):
    """The processes that were started in a folder and have not ended."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            found += [int(process.name)] * ((process / "cwd").readlink() == folder.resolve())
    return found


@pytest.mark.parametrize("command", ["report", "serve --port 0"])
def test_ctrl_c_stops_within_a_second_and_leaves_no_python(azimuth, command):
    write_rows(azimuth)
    code = """
        import pathlib, signal, subprocess, time

        def predict_dict(row):
            if row["text"] == "row 5":
                signal.signal(signal.SIGINT, signal.SIG_IGN)
                subprocess.Popen(["sleep", "60"])
                pathlib.Path("busy").touch()
                time.sleep(60)
            return [0.25, 0.75]
    """
    write_code(azimuth, "code/model.py", code)
    # A shell's background job, as a test run may be, inherits an ignored SIGINT.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    with with_python(azimuth).start(command, MODEL, SKIP_SLOW, start_new_session=True, **QUIET) as process:
        try:
            assert eventually((azimuth.folder / "busy").exists)
            assert len(living_in(azimuth.folder)) >= 3
            started = time.monotonic()
            os.killpg(process.pid, signal.SIGINT)
            assert process.wait(timeout=1) in (-signal.SIGINT, 130)
            stopped = time.monotonic() - started
            assert eventually(lambda: not living_in(azimuth.folder))
            all_stopped = time.monotonic() - started
        finally:
            process.kill()
            signal.signal(signal.SIGINT, inherited)
    print(f"the program stopped in {stopped:.3f} s, and its children in {all_stopped:.2f} s")
    assert all_stopped < (1 if IS_FULL else 10)


def resident_mebibytes(process):
    return int(Path(f"/proc/{process.pid}/statm").read_text().split()[1]) * resource.getpagesize() / 2**20


def test_many_clients_filter_and_edit_while_analyses_run(project):
    """A Python model that never finishes its behavioural tests keeps the engine at work throughout."""
    code = """
        import time

        with open("eval.csv") as file:
            ROWS = {line.split(",")[0] for line in file}

        def predict_dict(row):
            if row["text"] not in ROWS:
                time.sleep(0.05)
            return [[0.7, 0.2, 0.1], [0.1, 0.6, 0.3], [0.2, 0.3, 0.5]][len(row["text"]) % 3]
    """
    write_code(project, "slow.py", code)
    config = json.loads((project.folder / "config.json").read_text())
    project.write("config.json", config | {"classes": CLASSES, "pipelines": [{"model": "slow.py"}]})
    labels = [line.rsplit(",", 1)[1] for line in (project.folder / "eval.csv").read_text().splitlines()[1:]]
    is_over = threading.Event()

    def client(number):
        chance, written, rounds = random.Random(number), {}, 0
        while not (rounds and is_over.is_set()):
            row, label, rounds = chance.randrange(number, ROW_COUNT, CLIENTS), chance.choice(CLASSES), rounds + 1
            written[row] = f"client {number}, round {rounds}"
            set_note(server, row, written[row])
            assert server.rows(indices=row)[0]["note"] == written[row]
            metrics = server.get("/dataset_splits/eval/metrics", pipeline_index=0, label=label)
            assert metrics["utteranceCount"] == labels.count(label)
            assert server.request(f"/explore?label={label}&utterance={chance.choice('aeiou')}")[0] == 200
        return written, rounds

    with with_python(project).serve(RUN, when_ready=False) as server, ThreadPoolExecutor(CLIENTS) as pool:
        assert eventually(lambda: server.request("/dataset_splits/eval/metrics?pipeline_index=0")[0] == 200)
        clients, memory = [pool.submit(client, number) for number in range(CLIENTS)], []
        try:
            for _ in range(40):
                time.sleep(CLIENT_SECONDS / 40)
                memory.append(resident_mebibytes(server.process))
        finally:
            is_over.set()
        done = [future.result() for future in clients]
        status = server.get("/status")
        assert not status["startupTasksReady"] and "errors" not in status
    with project.serve(DATA_ONLY) as server:
        assert notes(server) == {row: note for written, _ in done for row, note in written.items()}

    quarters = [round(max(memory[start : start + 10])) for start in range(0, 40, 10)]
    print(f"{4 * sum(rounds for _, rounds in done)} requests; most MiB in each quarter: {quarters}")
    # In a few seconds the allocator has not settled, so only a steep climb shows.
    assert quarters[3] <= quarters[1] + (5 if IS_FULL else 50)

"""The wheel works in a fresh virtual environment, away from the checkout. AZIMUTH_WHEEL names a ready one."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from tests.support.program import PATIENCE_SECONDS, REPOSITORY, SKIP_SLOW, Azimuth, Server, lacking
from tests.support.python_projects import CLASSES, SCORE, custom_object, served_probabilities, write_config, write_rows

# No PATH and no active environment: the program and the package must find each other, and Python, by themselves.
BARE = {"PATH": ""}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory: pytest.TempPathFactory) -> Path:
    if ready := os.environ.get("AZIMUTH_WHEEL"):
        return Path(ready).resolve()
    maturin = shutil.which("maturin", path=Path(sys.executable).parent) or shutil.which("maturin") or lacking("maturin")
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([maturin, "build", "--release", "--locked", "--out", folder], cwd=REPOSITORY, check=True)
    (built,) = folder.glob("*.whl")
    return built


@pytest.fixture(scope="module")
def programs(wheel: Path, tmp_path_factory: pytest.TempPathFactory) -> Path:
    """The `bin` folder of an environment that has the wheel and nothing else."""
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, symlinks=True, with_pip=True)
    subprocess.run([folder / "bin/python", "-I", "-m", "pip", "install", "--no-index", wheel], check=True)
    return folder / "bin"


def test_the_program_serves_a_config(programs: Path, azimuth: Azimuth):
    expected = write_rows(azimuth)
    loader = f"""
import sys
from azimuth.config import AzimuthConfig
def load(azimuth_config: AzimuthConfig):
    assert sys.prefix == {str(programs.parent)!r}, sys.prefix
    return lambda texts: list(map(score, texts))
"""
    azimuth.write("code/model.py", SCORE + loader)
    config = write_config(azimuth, {"model": custom_object("model.load")})
    command = [programs / "azimuth", "--config", config, *SKIP_SLOW.split(), "--port", "0", "--no-browser"]

    with subprocess.Popen(command, cwd=azimuth.folder, env=BARE, stdout=subprocess.PIPE, text=True) as process:
        try:
            server = Server(process.stdout.readline().strip().rstrip("/"))
            assert server.url, "the program ended without serving"
            server.wait_until_ready()
            assert served_probabilities(server.rows(pipeline_index=0), CLASSES).tolist() == expected
            assert server.request("/")[0] == server.request("/assets/app.css")[0] == 200
        finally:
            process.kill()


def test_the_package_launches_and_analyzes(programs: Path, azimuth: Azimuth):
    expected = write_rows(azimuth)
    script = """
import importlib.resources, azimuth
def model(texts): return list(map(score, texts))
assert importlib.resources.files("azimuth").joinpath("py.typed").is_file()
with azimuth.launch(data="data.jsonl", model=model, skip=["similarity", "syntax", "behavioral"]) as dashboard:
    print(dashboard.url, flush=True)
    input()
print(azimuth.analyze("data.jsonl", model).pipelines[0].splits["eval"].metrics["accuracy"].value)
"""
    command = [programs / "python", "-I", "-c", SCORE + script]

    with subprocess.Popen(
        command, cwd=azimuth.folder, env=BARE, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        server = Server(process.stdout.readline().strip().rstrip("/"))
        assert server.url, "azimuth.launch did not return"
        server.wait_until_ready()
        rows = server.rows(pipeline_index=0)
        accuracy, _ = process.communicate("\n", PATIENCE_SECONDS)

    assert process.returncode == 0
    assert served_probabilities(rows, CLASSES).tolist() == expected
    # The model says "no" to every row, and every other row is "no".
    assert json.loads(accuracy) == 0.5

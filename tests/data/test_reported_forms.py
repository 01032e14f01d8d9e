"""The forms from public bug reports and real files that are kept in `../shared/cases`, with their own runner."""

import shutil
import subprocess
import sys

import pytest

from tests.support.known_answers import QUICK
from tests.support.program import BINARY, PATIENCE_SECONDS, lacking, read_json

# What is not supported, and the word that its refusal or warning must have.
UNSUPPORTED = {
    "pairs-qnli": "pair",
    "multilabel-commas": "multi_label",
    "multilabel-hash": "multi_label",
    "multilabel-onehot": "multi_label",
}


@pytest.fixture
def cases(shared):
    if not (shared / "cases/run").is_file():
        lacking("the cases in ../shared/cases")
    return shared / "cases"


def test_every_supported_case_holds(cases):
    folders = sorted(file.parent for file in cases.glob("*/case.json") if file.parent.name not in UNSUPPORTED)

    done = subprocess.run(
        [sys.executable, cases / "run", BINARY, *folders], capture_output=True, text=True, timeout=PATIENCE_SECONDS
    )

    assert folders and done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(("name", "word"), UNSUPPORTED.items())
def test_an_unsupported_case_is_refused_or_warned_of_by_name(azimuth, cases, name, word):
    for file in (cases / name).iterdir():
        shutil.copyfile(file, azimuth.folder / file.name)

    done = azimuth.run("report", *read_json(cases / name / "case.json")["args"], "--strict", QUICK, exit_code=2)

    assert word in done.stderr

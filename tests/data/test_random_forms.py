"""One known truth, written in random combinations of forms, gives the right numbers or a refusal, and nothing else.

AZIMUTH_FUZZ_SECONDS makes each test run for that long, AZIMUTH_FUZZ_SEED gives other combinations, and
AZIMUTH_FUZZ_CASE runs only the combination with that number. The files of a case that is not read are kept.
"""

from __future__ import annotations

import itertools
import json
import os
import random
import re
import shlex
import shutil
import subprocess
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pytest
from pytest import approx

from tests.support.program import BINARY, Azimuth
from tests.support.random_forms.case import Case, Expected
from tests.support.random_forms.classification import write_classification
from tests.support.random_forms.entities import write_entities

SECONDS = float(os.environ.get("AZIMUTH_FUZZ_SECONDS", 0))
SEED = int(os.environ.get("AZIMUTH_FUZZ_SEED", 0))
ONLY_CASE = os.environ.get("AZIMUTH_FUZZ_CASE")
SKIP = "--skip saliency,similarity,syntax,behavioral,findings"
# So that refusing everything does not pass. Files that were written to mislead are not counted.
LEAST_SHARE_READ = 0.85
SHOWN = 12


@dataclass(frozen=True)
class Run:
    number: int
    case: Case
    command: str
    verdict: str
    detail: str

    def __str__(self) -> str:
        forms = "; ".join(f"{subject}: {form}" for subject, form in self.case.forms.items())
        pipe = "cat standard_input | " if self.case.standard_input else ""
        return (
            f"AZIMUTH_FUZZ_SEED={SEED} AZIMUTH_FUZZ_CASE={self.number} {self.verdict}: {self.detail}\n"
            f"  forms: {forms}\n  cd {shlex.quote(str(self.case.folder))} && {pipe}{BINARY} {self.command}"
        )


def case_numbers(quick_count: int) -> Iterable[int]:
    if ONLY_CASE is not None:
        return [int(ONLY_CASE)]
    deadline = time.monotonic() + SECONDS
    return (
        itertools.takewhile(lambda _: time.monotonic() < deadline, itertools.count()) if SECONDS else range(quick_count)
    )


def differences(report: dict[str, Any], expected: Expected) -> list[str]:
    split = report["splits"]["eval"]
    pairs = {
        "task": (report["task"], expected.task),
        "rows": (split["rows"], expected.rows),
        "labelled rows": (split.get("labelled_rows"), expected.labelled_rows),
        "pipelines": (len(report["pipelines"]), len(expected.pipelines)),
    }
    for pipeline, metrics in zip(report["pipelines"], expected.pipelines, strict=False):
        scores = pipeline["splits"]["eval"]
        support = sum(one["support"] for one in (scores.get("per_class") or {}).values())
        pairs[f"support of {pipeline['name']}"] = (support, expected.support)
        for name, value in metrics.items():
            estimate = (scores.get("metrics") or {}).get(name) or {}
            pairs[f"{name} of {pipeline['name']}"] = (estimate.get("value"), approx(float(value), abs=1e-4))
    return [f"{name} is {found}, not {wanted}" for name, (found, wanted) in pairs.items() if found != wanted]


def run_case(write, number: int, folder: Path) -> Run:
    folder.mkdir()
    case = Case(folder, random.Random(f"{SEED} {number}"))
    expected = write(case)
    if case.standard_input:
        case.write("standard_input", case.standard_input)
    command = f"report {shlex.join(case.arguments())} {SKIP}"
    with Azimuth(folder).start(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        try:
            output, messages = process.communicate(case.standard_input, timeout=120)
        finally:
            process.kill()

    refusal = re.search(r"(?ms)^error: .+\n  fix: .+", messages)
    if process.returncode == 2 and refusal and not output and "panicked" not in messages:
        return Run(number, case, command, "refused", " ".join(refusal[0].split()))
    if process.returncode != 0 or "panicked" in messages:
        return Run(number, case, command, "crashed", f"exit {process.returncode}, {messages.strip()}")
    if wrong := differences(json.loads(output), expected):
        return Run(number, case, command, "misread", "; ".join(wrong))
    return Run(number, case, command, "read", "the numbers are right")


def listing(runs: list[Run]) -> str:
    return "\n\n".join(map(str, runs[:SHOWN]))


@pytest.mark.parametrize(
    ("write", "quick_count"), [(write_classification, 100), (write_entities, 50)], ids=["classes", "entities"]
)
def test_every_combination_gives_the_right_numbers_or_a_refusal(tmp_path, write, quick_count):
    runs = []
    for number in case_numbers(quick_count):
        runs.append(run_case(write, number, tmp_path / str(number)))
        if ONLY_CASE is not None or runs[-1].verdict != "read":
            print(runs[-1], end="\n\n")
        else:
            shutil.rmtree(runs[-1].case.folder)

    faulty = [run for run in runs if run.verdict in ("misread", "crashed")]
    fair = [run for run in runs if not run.case.is_strict]
    refused = [run for run in fair if run.verdict == "refused"]
    print(f"{len(runs)} cases: {len(faulty)} misread or crashed, {len(refused)} of {len(fair)} fair ones refused")
    if faulty:
        pytest.fail(f"{len(faulty)} of {len(runs)} cases were misread or crashed\n\n{listing(faulty)}", pytrace=False)
    if ONLY_CASE is None and len(refused) > (1 - LEAST_SHARE_READ) * len(fair):
        pytest.fail(f"{len(refused)} of {len(fair)} cases were refused\n\n{listing(refused)}", pytrace=False)

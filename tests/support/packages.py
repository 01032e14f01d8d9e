"""The example in configs/packages, what it should answer, and the platforms' own packages."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from tests.support.program import REPOSITORY, Azimuth, json_lines, lacking, read_json, read_json_lines

EXAMPLE = REPOSITORY / "configs/packages"
SOURCE = EXAMPLE / "model"
WEIGHTS = read_json(SOURCE / "workspace/additional_files/weights.json")
CLASSES = ["delivery", "billing", "account"]
# Texts that a shell, a form, a URL, a template or a spreadsheet would take for something else.
AWKWARD = [
    "$(touch ran) `touch ran`; touch ran # refund",
    '=1+1, "parcel"\r\n--late\n',
    "a+b%20c&login={{text}} ${HOME} \\",
    "password " + "and so on " * 1000,
]
TEXTS = [*pd.read_csv(EXAMPLE / "tickets.csv")["text"], *AWKWARD]
SENTENCES = [row["text"] for row in read_json_lines(EXAMPLE / "sentences.jsonl")]
DATA = "--data data.jsonl --classes classes.json"


def expected_scores(texts: list[str] = TEXTS, temperature: float = 1) -> np.ndarray:
    """The linear model as a matrix product."""
    counts = [[len(re.findall(rf"\b{word}\b", text, re.IGNORECASE)) for word in WEIGHTS["words"]] for text in texts]
    logits = np.array(counts) @ np.array(list(WEIGHTS["words"].values())) + WEIGHTS["bias"]
    return softmax(logits / temperature, axis=1)


def assert_scores(rows: list[dict[str, Any]], texts: list[str] = TEXTS, temperature: float = 1) -> None:
    expected = expected_scores(texts, temperature)
    assert [row["text"] for row in rows] == texts
    np.testing.assert_allclose([row["probabilities"] for row in rows], expected, atol=1e-6)
    assert [row["prediction"] for row in rows] == [CLASSES[best] for best in expected.argmax(axis=1)]


def assert_entities(rows: list[dict[str, Any]]) -> None:
    """Each known name, once at most in a sentence, is where Python finds it."""
    for row, text in zip(rows, SENTENCES, strict=True):
        names = WEIGHTS["names"].items()
        expected = {(text.find(name), text.find(name) + len(name), *rest) for name, rest in names if name in text}
        found = {
            (mention["start_offset"], mention["end_offset"], entity["type"], round(entity["score"], 4))
            for entity in row["predicted_entities"]
            for mention in entity["mentions"]
        }
        assert found == expected, text


def write_texts(azimuth: Azimuth, texts: list[str] = TEXTS) -> None:
    """Writes the files that `DATA` names."""
    azimuth.write("data.jsonl", json_lines([{"text": text, "label": CLASSES[n % 3]} for n, text in enumerate(texts)]))
    azimuth.write("classes.json", CLASSES)


def copy_example(azimuth: Azimuth, name: str = "model") -> Path:
    """A copy that a test may change, beside the data."""
    write_texts(azimuth)
    return shutil.copytree(SOURCE, azimuth.folder / name, ignore=shutil.ignore_patterns("__pycache__", "*.egg-info"))


def replace_in(file: Path, old: str, new: str) -> None:
    text = file.read_text()
    assert old in text
    file.write_text(text.replace(old, new))


def with_interpreter(azimuth: Azimuth, environment: Path = Path(sys.prefix)) -> Azimuth:
    """The program with a Python. Its PATH stays the test's folder, so it can find no container engine."""
    return azimuth.with_variables(VIRTUAL_ENV=str(environment))


def platforms() -> Path:
    """The environment of requirements-packagings.txt."""
    folder = Path(os.environ.get("AZIMUTH_PACKAGINGS_VENV") or REPOSITORY / ".venv-packagings").absolute()
    if not (folder / "bin/deepaas-run").is_file():
        lacking("the environment that scripts/test makes from requirements-packagings.txt")
    return folder


@contextmanager
def script_server(*command: str | Path) -> Iterator[str]:
    """Runs a server that prints its URL."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env={"PYTHONDONTWRITEBYTECODE": "1"}) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()


def model_page(server: Any) -> str:
    status, page = server.request("/model")
    assert status == 200
    return page.decode()

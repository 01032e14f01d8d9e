"""Projects whose model is Python code."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from textwrap import dedent
from typing import Any

import numpy as np

from tests.support.program import Azimuth, json_lines

CLASSES = ["no", "yes"]
# Row n has the text "row n". The models built on this give it the probability (n + 1) / 256 of "yes".
SCORE = "def score(text): return [1 - (yes := (int(text.split()[1]) + 1) / 256), yes]\n"
MODEL = "--data data.jsonl --classes classes.json --model code/model.py"


def with_python(azimuth: Azimuth) -> Azimuth:
    """The program with the tests' own interpreter as `python3`."""
    # Python's HTTP clients have variables of their own for the certificates to trust.
    trust = {name: value for name, value in os.environ.items() if name.endswith("_CA_BUNDLE")}
    return azimuth.with_variables(PATH=os.pathsep.join([str(Path(sys.executable).parent), os.defpath]), **trust)


def write_code(azimuth: Azimuth, name: str, code: str) -> Path:
    return azimuth.write(name, dedent(code).lstrip("\n"))


def write_rows(azimuth: Azimuth, count: int = 10) -> list[list[float]]:
    """Writes the data that `MODEL` names, and returns what `SCORE` gives for it."""
    azimuth.write("data.jsonl", json_lines([{"text": f"row {row}", "label": CLASSES[row % 2]} for row in range(count)]))
    azimuth.write("classes.json", CLASSES)
    return [[1 - (row + 1) / 256, (row + 1) / 256] for row in range(count)]


def custom_object(class_name: str, remote: str | None = "code", **kwargs: Any) -> dict[str, Any]:
    return {"class_name": class_name, "kwargs": kwargs, "remote": remote}


def write_config(azimuth: Azimuth, *pipelines: dict[str, Any], path: str = "config.json", **fields: Any) -> Path:
    """A config for the rows of `write_rows`, unless `fields` say otherwise. None leaves a field out."""
    defaults = {
        "dataset": {"eval": "data.jsonl"},
        "columns": {"text_input": "text", "label": "label"},
        "classes": CLASSES,
        "model_contract": "custom_text_classification",
        "pipelines": [{"postprocessors": [], **pipeline} for pipeline in pipelines],
    }
    chosen = {name: value for name, value in (defaults | fields).items() if value is not None}
    return azimuth.write(path, {"rejection_class": None} | chosen)


def probabilities(rows: list[dict[str, Any]]) -> np.ndarray:
    """From the lines that `azimuth predict` writes."""
    return np.array([row["probabilities"] for row in rows])


def served_probabilities(rows: list[dict[str, Any]], classes: list[str]) -> np.ndarray:
    """The model's own scores in class order, from the utterances of the API, which lists them best first."""
    answers = [row["modelPrediction"] for row in rows]
    named = [dict(zip(answer["modelPredictions"], answer["modelConfidences"], strict=True)) for answer in answers]
    return np.array([[scores[name] for name in classes] for scores in named])


def eventually(condition: Callable[[], Any]) -> bool:
    """The limit only stops a hang."""
    deadline = time.monotonic() + 60
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.02)
    return True

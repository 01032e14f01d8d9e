"""The examples in configs/python, run through the worker as the program would send them."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import pytest

from bridge import REPOSITORY, Worker, object_source

EXAMPLES = REPOSITORY / "configs" / "python"
TEXTS = ["Great view.", "Cold soup, rude waiter.", "👎", "A chair."]
# The word list's log-odds: 1.5 for each word of praise, less 1.5 for each of blame.
POSITIVE = [1 / (1 + math.exp(-odds)) for odds in (1.5, -3, 0, 0)]


def config(name: str) -> Any:
    return json.loads((EXAMPLES / f"{name}.json").read_text(encoding="utf-8"))


def resolved(definition: dict[str, Any]) -> dict[str, Any]:
    return {"args": [], "kwargs": {}, **definition, "remote": str((EXAMPLES / definition["remote"]).resolve())}


def load(worker: Worker, name: str) -> None:
    example = config(name)
    worker.load(object_source(resolved(example["pipelines"][0]["model"]), example["model_contract"]))


@pytest.fixture(scope="module")
def worker(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Worker]:
    with closing(Worker(tmp_path_factory.mktemp("examples"), config=config("dataset_dict"))) as started:
        yield started


def test_callable(worker: Worker) -> None:
    load(worker, "callable")
    assert worker.predict(TEXTS)["body"][1::2] == pytest.approx(POSITIVE)


def test_transformers_loader(worker: Worker) -> None:
    load(worker, "transformers_loader")
    reply = worker.predict([*TEXTS[:2], "good " * 127])
    assert [round(score) for score in reply["body"][:4]] == [0, 1, 1, 0]
    assert reply["truncated"] == [2]


def test_own_steps(worker: Worker) -> None:
    load(worker, "own_steps")
    steps = worker.predict(TEXTS)["own"]["steps"]
    assert [step["name"] for step in steps] == ["TemperatureScaling", "Thresholding", "Output"]
    assert steps[-1]["preds"] == [1, 0, 0, -1]


def test_postprocessor_and_metric(worker: Worker) -> None:
    example = config("postprocessor_and_metric")
    step, metric = resolved(example["pipelines"][1]["postprocessors"][1]), example["metrics"]["Routing cost"]
    rows: dict[str, Any] = {"texts": ["a", "b"], "columns": 2, "preds": [0, 0], "rejection_class_idx": 2}
    assert worker.call("postprocess", [0.9, 0.1, 0.55, 0.45] * 2, object=step, threshold=None, **rows)["preds"] == [
        0,
        2,
    ]
    rows = {"predictions": [0, 0, 2, 1], "references": [0, 0, 0, 0], "columns": 0, "rejection_class_idx": 2}
    rows.update(object=resolved(metric), additional_kwargs=metric["additional_kwargs"], label_list=["a", "b"])
    assert worker.call("metric", resamples=0, **rows)["value"] == (1 + 4) / 4


def test_dataset_dict(worker: Worker) -> None:
    splits = worker.call("load_dataset", object=resolved(config("dataset_dict")["dataset"]))["splits"]
    held_out, train = ({column["name"]: column for column in splits[name]["columns"]} for name in ("eval", "train"))
    assert set(held_out["domain"]["values"]) == {"restaurant"} and "restaurant" not in train["domain"]["values"]
    assert held_out["label"]["class_names"] == ["negative", "positive"]
    assert (held_out["text"]["values"][0], held_out["label"]["values"][0]) == ("Cold soup, rude waiter.", 0)


def test_file_based(worker: Worker) -> None:
    load(worker, "file_based")
    header, *lines = (EXAMPLES.parent / "support" / "predictions.csv").read_text(encoding="utf-8").splitlines()
    reply = worker.predict(["ignored"], rows=[2])
    assert reply["classes"] == header.split(",")[1:]
    assert reply["body"] == pytest.approx([float(cell) for cell in lines[2].split(",")[1:]])


def model_file(path: str) -> dict[str, str]:
    return {"kind": "file", "path": str(Path(EXAMPLES, path))}


def test_rime_classifier(worker: Worker) -> None:
    worker.load(model_file(config("rime_run")["model_info"]["path"]))
    assert worker.predict(TEXTS)["body"][1::2] == pytest.approx(POSITIVE)


def test_rime_entities(worker: Worker) -> None:
    worker.load(model_file(config("rime_entities")["pipelines"][0]["model"]))
    text = "🎉 Élodie Marchandeau joined Pennant Capital in Oslo."
    found = [(item["type"], text[item["start"] : item["end"]]) for item in worker.predict([text])["entities"][0]]
    assert found == [("PER", "Élodie Marchandeau"), ("ORG", "Pennant Capital"), ("LOC", "Oslo")]

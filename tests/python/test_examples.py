"""The examples in configs/python run as they are, and give what their code gives when it is called directly."""

from __future__ import annotations

import importlib

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import softmax

from tests.support.program import REPOSITORY, Azimuth, read_json_lines, values
from tests.support.python_projects import probabilities, with_python
from tests.support.samples import to_spans

EXAMPLES = REPOSITORY / "configs/python"
REVIEWS = pd.read_csv(EXAMPLES / "../sentiment/reviews.csv")
TICKETS = pd.read_csv(EXAMPLES / "../support/tickets.csv", index_col="id")
TICKET_SCORES = pd.read_csv(EXAMPLES / "../support/predictions.csv", index_col="id").loc[TICKETS.index]


@pytest.fixture
def azimuth(azimuth: Azimuth) -> Azimuth:
    return with_python(azimuth)


@pytest.fixture
def module(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    return importlib.import_module


@pytest.mark.parametrize("name", ["callable", "rime_run"])
def test_word_list(azimuth, module, name):
    expected = module("word_list").load_model(1.5)(REVIEWS["text"])

    assert probabilities(azimuth.predict(EXAMPLES / f"{name}.json")) == approx(np.array(expected), abs=1e-6)


def test_dataset_dict(azimuth, module):
    right = REVIEWS["label"].eq("positive") == REVIEWS["text"].map(module("word_list").positive_probability).gt(0.5)
    held_out = REVIEWS["domain"] == "restaurant"

    splits = azimuth.report(EXAMPLES / "dataset_dict.json")["pipelines"][0]["splits"]

    assert values(splits["eval"])["accuracy"] == approx(right[held_out].mean())
    assert values(splits["train"])["accuracy"] == approx(right[~held_out].mean())


def test_own_steps(azimuth, module):
    expected = module("own_steps").Pipeline(1.5, 0.6)(list(REVIEWS["text"])).postprocessor_output

    rows = azimuth.predict(EXAMPLES / "own_steps.json")

    names = ["negative", "positive", "REJECTION_CLASS"]
    assert [row["prediction"] for row in rows] == [names[index] for index in expected.preds]
    assert probabilities(rows) == approx(expected.probs, abs=1e-6)


def test_file_based(azimuth):
    expected = TICKET_SCORES.sort_index(axis=1).to_numpy()

    assert probabilities(azimuth.predict(EXAMPLES / "file_based.json")) == approx(expected, abs=1e-6)


def test_postprocessor_and_metric(azimuth):
    second, best = np.sort(softmax(np.log(TICKET_SCORES.to_numpy() + 1e-6) / 0.8, axis=1))[:, -2:].T
    top = TICKET_SCORES.idxmax(axis=1)

    report = azimuth.report(EXAMPLES / "postprocessor_and_metric.json")

    for pipeline, decisions in zip(report["pipelines"], [top, top.mask(best - second < 0.2, "other")], strict=True):
        costs = np.select([decisions == TICKETS["label"], decisions == "other"], [0, 1], 4)
        assert values(pipeline["splits"]["eval"])["Routing cost"] == approx(costs.mean())


def test_rime_entities(azimuth, module):
    expected = map(module("rime_entities").predict_dict, read_json_lines(EXAMPLES / "../ner/sentences.jsonl"))

    rows = azimuth.predict(EXAMPLES / "rime_entities.json")

    assert [to_spans(row["predicted_entities"]) for row in rows] == [
        to_spans(answer["predicted_entities"]) for answer in expected
    ]


@pytest.mark.real_model
def test_transformers_loader(with_real_models, shared):
    sentences = pd.read_csv(shared / "data/sst2/validation.csv").head(40).rename(columns={"utterance": "text"})
    logits = pd.read_csv(shared / "reference/sst2/logits.csv").head(40)[["negative", "positive"]]
    data = with_real_models.write("sentences.csv", sentences.to_csv(index=False))

    rows = with_python(with_real_models).predict(EXAMPLES / "transformers_loader.json", "--data", data)

    assert probabilities(rows) == approx(softmax(logits.to_numpy(), axis=1), abs=1e-5)

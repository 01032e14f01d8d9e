"""The user's metrics, against values worked out from their definitions."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from typing import Any

import pytest

from bridge import Worker, custom_object

# Class 1 has one true positive, two false negatives and no false positive.
PROBS = [0.2, 0.8, 0.6, 0.4, 0.9, 0.1, 0.7, 0.3]
ROWS = {"references": [1, 1, 1, 0], "predictions": [1, 0, 0, 0], "columns": 2}


def compute(worker: Worker, metric: dict[str, Any], body: Sequence[float] = PROBS, **fields: Any) -> dict[str, Any]:
    defaults = {"additional_kwargs": {}, "label_list": ["no", "yes"], "rejection_class_idx": 2, "resamples": 0}
    return worker.attempt("metric", body, object=metric, **{**defaults, **ROWS, **fields})


@pytest.mark.parametrize(
    ("name", "keywords", "expected"),
    [
        ("precision_score", {}, 1),
        ("recall_score", {}, 1 / 3),
        ("recall_score", {"average": "macro"}, 2 / 3),
        ("roc_auc_score", {}, 2 / 3),
        ("cohen_kappa_score", {}, 0.2),
        ("log_loss", {}, -math.log(0.8 * 0.4 * 0.1 * 0.7) / 4),
    ],
)
def test_scikit_learn_functions(warm_worker: Worker, name: str, keywords: dict[str, Any], expected: float) -> None:
    reply = compute(warm_worker, custom_object(f"sklearn.metrics.{name}"), additional_kwargs=keywords)
    assert (reply["value"], reply["low"]) == (pytest.approx(expected), None)


def test_a_metric_written_for_datasets_metric(warm_worker: Worker) -> None:
    script = """
        import datasets
        class Confidence(datasets.Metric):
            def __init__(self, label_list, rejection_class_idx, **kwargs):
                super().__init__(**kwargs)
                self.column = label_list.index("yes")
            def _info(self):
                return datasets.MetricInfo(description="Mean score of yes.", citation="", features=None)
            def _compute(self, predictions, references, probabilities, scale):
                return {"confidence": probabilities[:, self.column].mean() * scale, "other": 0}
    """
    path = warm_worker.write("confidence.py", script)
    for metric in (custom_object("datasets.load_metric", path=str(path)), custom_object("confidence.Confidence")):
        reply = compute(warm_worker, metric, additional_kwargs={"scale": 10})
        assert (reply["value"], reply["description"]) == (pytest.approx(4), "Mean score of yes.")
    assert "needs probabilities" in compute(warm_worker, metric, [], columns=0)["error"]["cause"]


def test_a_named_metric_without_evaluate_says_so(worker: Worker) -> None:
    worker.write("datasets.py", "")
    worker.load_code("import sys; sys.modules['evaluate'] = None; predict = list")
    assert "install evaluate" in compute(worker, custom_object("datasets.load_metric", path="f1"))["error"]["fix"]


def test_the_bootstrap_is_seeded_and_near_the_normal_interval(worker: Worker) -> None:
    code = '''
        def accuracy(references, predictions):
            """The share of right answers."""
            return sum(a == b for a, b in zip(predictions, references)) / len(references)
    '''
    worker.write("mine.py", code)
    rows: dict[str, Any] = {"references": [1] * 400, "predictions": [1] * 320 + [0] * 80, "columns": 0}
    reply = compute(worker, custom_object("mine.accuracy"), [], resamples=1000, **rows)
    margin = 1.96 * math.sqrt(0.8 * 0.2 / 400)
    assert (reply["value"], reply["description"]) == (0.8, "The share of right answers.")
    assert (reply["low"], reply["high"]) == pytest.approx((0.8 - margin, 0.8 + margin), abs=0.005)
    assert compute(worker, custom_object("mine.accuracy"), [], resamples=1000, **rows) == reply


@pytest.mark.parametrize(
    ("expression", "value"),
    [("time.sleep(0.1) or 0.5", 0.5), ("1 / references.count(0)", 1), ("float('nan')", None)],
    ids=["slow", "often fails", "undefined"],
)
def test_an_interval_is_given_up(worker: Worker, expression: str, value: float | None) -> None:
    worker.write("mine.py", f"import time\ndef metric(predictions, references): return {expression}")
    started = time.monotonic()
    reply = compute(worker, custom_object("mine.metric"), resamples=1000)
    assert (reply["value"], reply["low"], reply["high"]) == (value, None, None)
    assert time.monotonic() - started < 5

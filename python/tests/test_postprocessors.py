"""The user's postprocessors, and the standard ones under Azimuth's import paths."""

from __future__ import annotations

import math
from typing import Any

import pytest

from bridge import Worker, custom_object

PROBS = [0.1, 0.9, 0.75, 0.25]
LOGITS = [math.log(probability) for probability in PROBS]
STEPS = "azimuth.utils.ml.postprocessing"


def run(worker: Worker, step: dict[str, Any], threshold: float | None = None) -> dict[str, Any]:
    fields = {"texts": ["a", "b"], "columns": 2, "preds": [1, 0], "rejection_class_idx": 2}
    return worker.attempt("postprocess", LOGITS + PROBS, object=step, threshold=threshold, **fields)


def test_a_temperature_of_two_takes_the_square_root_of_the_odds(warm_worker: Worker) -> None:
    reply = run(warm_worker, custom_object(f"{STEPS}.TemperatureScaling", temperature=2))
    root = math.sqrt(3)
    assert reply["body"][:4] == pytest.approx([logit / 2 for logit in LOGITS])
    assert reply["body"][4:] == pytest.approx([1 / 4, 3 / 4, root / (root + 1), 1 / (root + 1)])


def test_a_written_threshold_beats_the_injected_one(warm_worker: Worker) -> None:
    step = custom_object(f"{STEPS}.Thresholding")
    assert run(warm_worker, step, threshold=0.75)["preds"] == [1, 2]
    assert run(warm_worker, step, threshold=0.95)["preds"] == [2, 2]
    assert run(warm_worker, {**step, "kwargs": {"threshold": 0.5}}, threshold=0.95)["preds"] == [1, 0]
    assert run(warm_worker, {**step, "args": [0.5]}, threshold=0.95)["preds"] == [1, 0]


def test_a_step_is_built_once_and_may_edit_in_place(worker: Worker) -> None:
    code = """
        def build(**unnamed):
            print("built with", unnamed)
            def step(io):
                io.probs[0] = io[1].probs[0]
                io.preds[0] = -1
                return io
            return step
    """
    worker.write("steps.py", code)
    for threshold in (0.1, 0.2):
        reply = run(worker, custom_object("steps.build"), threshold)
        assert (reply["preds"], reply["body"][4:]) == ([2, 0], [0.75, 0.25, 0.75, 0.25])
    assert worker.log.read_text() == "built with {}\n"


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        ("None", "returned None"),
        ("io[0]", "has 1 row for 2 texts"),
        ("io.copy(update={'probs': io.probs[:, :1]})", "has 1 columns, but it was given 2"),
        ("io.copy(update={'preds': [0, 3]})", "holds 3"),
        ("io.copy(update={'preds': [0.5, 1]})", "holds 0.5"),
    ],
)
def test_a_wrong_result_is_named(warm_worker: Worker, result: str, cause: str) -> None:
    warm_worker.write("wrong_steps.py", "def build(code): return lambda io: eval(code)")
    assert cause in run(warm_worker, custom_object("wrong_steps.build", code=result))["error"]["cause"]

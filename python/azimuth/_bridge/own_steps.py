"""Reads the answer of a pipeline that does its own pre- and postprocessing."""

from __future__ import annotations

from itertools import chain
from typing import Any, NamedTuple

from azimuth._bridge.values import Matrix, field, read_matrix, read_predictions, read_rows
from azimuth._errors import Fault


class TextStep(NamedTuple):
    """The texts after one preprocessing step."""

    name: str
    texts: list[str]


class ScoreStep(NamedTuple):
    """The decisions and probabilities after one postprocessing step."""

    name: str
    preds: list[int]
    probs: bytes


class OwnSteps(NamedTuple):
    """The steps around the model. The last one after it is always the pipeline's output."""

    before: list[TextStep]
    after: list[ScoreStep]

    def names(self) -> list[str]:
        """Every step's name, in order."""
        return [step.name for step in self.before] + [step.name for step in self.after]

    def header(self) -> dict[str, Any]:
        """The `own` field of a reply."""
        return {
            "preprocessing": [{"name": step.name, "texts": step.texts} for step in self.before],
            "steps": [{"name": step.name, "preds": step.preds} for step in self.after],
        }


def read_own_steps(output: Any, count: int) -> tuple[Matrix, OwnSteps]:
    """The model's raw probabilities, and the steps."""
    raw = read_matrix(_require(field(output, "model_output"), "probs", "model_output"), count, "model_output.probs")

    def score_step(name: str, result: Any) -> ScoreStep:
        subject = "postprocessor_output" if name == "Output" else f"the output of {name}"
        probs = read_matrix(_require(result, "probs", subject), count, f"probs in {subject}")
        if probs.columns != raw.columns:
            cause = f"{subject} has {probs.columns} columns, but model_output has {raw.columns}"
            raise Fault(cause, "keep one column per class in every step")
        # One past the last column is the rejection class of a dataset that has none of its own.
        preds = read_predictions(_require(result, "preds", subject), count, f"preds in {subject}", max(raw.columns, 2))
        return ScoreStep(name, preds, probs.data)

    steps = OwnSteps([], [])
    for step in field(output, "preprocessing_steps") or []:
        name = str(_require(step, "class_name", "a preprocessing step"))
        texts = _require(step, "text", name)
        texts = read_rows([texts] if isinstance(texts, str) else texts, count, f"the text of {name}")
        steps.before.append(TextStep(name, [str(text) for text in texts]))
    for step in field(output, "postprocessing_steps") or []:
        name = str(_require(step, "class_name", "a postprocessing step"))
        steps.after.append(score_step(name, _require(step, "output", name)))
    steps.after.append(score_step("Output", _require(output, "postprocessor_output", "the model's answer")))
    return raw, steps


def join_own_steps(batches: list[OwnSteps]) -> OwnSteps:
    """The steps of consecutive batches as one."""
    before = [
        TextStep(parts[0].name, list(chain.from_iterable(part.texts for part in parts)))
        for parts in zip(*(batch.before for batch in batches))
    ]
    after = [
        ScoreStep(
            parts[0].name,
            list(chain.from_iterable(part.preds for part in parts)),
            b"".join(part.probs for part in parts),
        )
        for parts in zip(*(batch.after for batch in batches))
    ]
    return OwnSteps(before, after)


def _require(record: Any, name: str, subject: str) -> Any:
    value = field(record, name)
    if value is None:
        raise Fault(f"{subject} has no {name}", "give it the fields of PipelineOutputProtocol or its V2")
    return value

"""The two steps that efemarai.yaml names. They need the `efemarai` package."""

from __future__ import annotations

from typing import Any

import efemarai as ef
from tiny_model import CLASSES, TinyModel


def load(weights: str) -> TinyModel:
    return TinyModel(weights)


def predict(model: TinyModel, datapoints: list[Any]) -> list[list[Any]]:
    outputs = []
    for datapoint in datapoints:
        text = datapoint.get_input("text")
        scores = model.probabilities(text.text)
        best = scores.index(max(scores))
        label = ef.AnnotationClass(id=best, name=CLASSES[best])
        outputs.append([ef.Tag(label=label, probabilities=scores, ref_field=text)])
    return outputs

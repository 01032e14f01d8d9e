"""The model as a Python file, which manifest.yml lists with the files that it needs."""

from __future__ import annotations

from typing import Any

from tiny_model import TinyModel

MODEL = TinyModel()


def predict_dict(x: dict[str, Any]) -> dict[str, list[float]]:
    return {"probabilities": MODEL.probabilities(x["text"])}

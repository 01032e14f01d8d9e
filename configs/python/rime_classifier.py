"""A RIME model file for text classification. It needs nothing but Python."""

from __future__ import annotations

from typing import Any

from word_list import positive_probability


def predict_dict(x: dict[str, Any]) -> dict[str, list[float]]:
    """The probabilities for one record, in the order of the run config's `class_names`."""
    positive = positive_probability(x["text"])
    return {"probabilities": [1 - positive, positive]}

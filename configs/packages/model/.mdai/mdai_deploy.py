"""The model for MD.ai: each file holds one text."""

from __future__ import annotations

from typing import Any

from tiny_model import TinyModel


class MDAIModel:
    def __init__(self) -> None:
        self._model = TinyModel()

    def predict(self, data: dict[str, Any]) -> list[dict[str, Any]]:
        return [self._annotation(file["content"].decode()) for file in data["files"]]

    def _annotation(self, text: str) -> dict[str, Any]:
        scores = self._model.probabilities(text)
        return {
            "type": "ANNOTATION",
            "study_uid": "",
            "class_index": scores.index(max(scores)),
            "probability": [{"class_index": index, "probability": score} for index, score in enumerate(scores)],
        }

"""Two DEEPaaS V2 models, whose entry points are in pyproject.toml. They need the `deepaas` package."""

from __future__ import annotations

from typing import Any

from tiny_model import CLASSES, TinyModel
from webargs import fields

MODEL = TinyModel()


class Classifier:
    def get_metadata(self) -> dict[str, str]:
        return {"description": "Routes a support ticket", "license": "Apache-2.0", "version": "1.0"}

    def get_predict_args(self) -> dict[str, Any]:
        return {"text": fields.Str(required=True), "temperature": fields.Float(missing=1.0)}

    def predict(self, text: str, temperature: float) -> dict[str, Any]:
        return {"labels": CLASSES, "probabilities": MODEL.probabilities(text, temperature)}


class Tagger:
    def get_metadata(self) -> dict[str, str]:
        return {"description": "Finds people, places and companies", "license": "Apache-2.0", "version": "1.0"}

    def get_predict_args(self) -> dict[str, Any]:
        return {"text": fields.Str(required=True)}

    def predict(self, text: str) -> dict[str, Any]:
        return {"entities": MODEL.entities(text)}


classifier, tagger = Classifier(), Tagger()

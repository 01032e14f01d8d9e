"""Builds the model that a request describes, from whatever kind of object the user has."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from azimuth._bridge.answers import Answer, Scores, read_answer
from azimuth._bridge.model import Batch, Model
from azimuth._bridge.model_file import load_model_file
from azimuth._bridge.pipelines import TextPipeline, TokenPipeline, open_checkpoint
from azimuth._bridge.values import class_name, show
from azimuth._errors import Fault
from azimuth._tables import is_instance
from azimuth.config import AzimuthConfig
from azimuth.types import DatasetSplitName
from azimuth.utils.object_loader import load_custom_object


class TextFunction(Model):
    """A function of a list of texts."""

    def __init__(self, function: Callable[[list[str]], Any]) -> None:
        self._function = function
        # An estimator names its columns, also when the user passes only its `predict_proba`.
        classes = getattr(getattr(function, "__self__", function), "classes_", None)
        self._classes = None if classes is None else [class_name(label) for label in classes]

    def answer(self, batch: Batch) -> Answer:
        count = len(batch.texts)
        answer = read_answer(self._function(batch.texts), count)
        if isinstance(answer, Scores) and self._classes and answer.matrix.columns == len(self._classes):
            answer.classes = answer.classes or self._classes
        return answer


class RowLookup(Model):
    """Azimuth's file-based contract: a function of a batch of columns and the split's name."""

    def __init__(self, function: Callable[[dict[str, list[Any]], DatasetSplitName], Any], text_column: str) -> None:
        self._function = function
        self._text_column = text_column

    def answer(self, batch: Batch) -> Answer:
        count = len(batch.texts)
        names = dict.fromkeys(name for record in batch.records for name in record)
        columns: dict[str, list[Any]] = {name: [record.get(name) for record in batch.records] for name in names}
        columns.update({"row_idx": batch.rows, self._text_column: batch.texts})
        return read_answer(self._function(columns, DatasetSplitName(batch.split)), count)


def load_model(source: Mapping[str, Any], config: AzimuthConfig, batch_size: int) -> Model:
    """Runs the user's loading code."""
    if source["kind"] == "file":
        return load_model_file(source["path"], config.columns.text_input, lambda found: adapt(found, batch_size))
    if source["kind"] == "transformers":
        pipeline = open_checkpoint(
            source["checkpoint"], source.get("revision"), source["aggregation"], source["use_cuda"]
        )
        return adapt(pipeline, batch_size)
    loaded = load_custom_object(source["object"], azimuth_config=config)
    if source["contract"] == "file_based_text_classification" and callable(loaded):
        return RowLookup(loaded, config.columns.text_input)
    return adapt(loaded, batch_size)


def is_model(candidate: object) -> bool:
    """Whether `adapt` can use this object."""
    return callable(candidate) or hasattr(candidate, "predict_proba") or hasattr(candidate, "predict")


def adapt(candidate: Any, batch_size: int) -> Model:
    """A model around a pipeline, an estimator or a function."""
    if not is_model(candidate):
        fix = "return a function of a list of texts, a transformers pipeline or a scikit-learn pipeline"
        raise Fault(f"the model is {show(candidate)}, which cannot be called", fix)
    if is_instance(candidate, "transformers", "TextClassificationPipeline"):
        return TextPipeline(candidate, batch_size)
    if is_instance(candidate, "transformers", "TokenClassificationPipeline"):
        return TokenPipeline(candidate, batch_size)
    if is_instance(candidate, "spacy", "Language"):
        return TextFunction(lambda texts: list(candidate.pipe(texts)))
    if callable(candidate):
        return TextFunction(candidate)
    return TextFunction(candidate.predict_proba if hasattr(candidate, "predict_proba") else candidate.predict)

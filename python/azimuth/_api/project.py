"""Turns the arguments of `launch` and `analyze` into a config, the files it names, and servers for live models."""

from __future__ import annotations

import json
import os
import secrets
import shutil
import tempfile
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from azimuth._api.files import write_predictions, write_table
from azimuth._api.live import LiveServer
from azimuth._bridge.models import is_model
from azimuth._bridge.values import class_name
from azimuth._errors import Fault
from azimuth._tables import Column, is_frame, read_columns, read_splits


@dataclass(frozen=True)
class Inputs:
    """What `launch` and `analyze` both take."""

    data: Any
    model: Any
    train: Any
    predictions: Any
    text_column: str | None
    label_column: str | None
    classes: Sequence[Any] | None
    rejection_class: str | None
    threshold: float | None
    temperature: float | None
    name: str
    batch_size: int | None
    artifact_path: str | os.PathLike[str] | None


class Project:
    """A private temporary folder and live servers, which last until `close`."""

    def __init__(self, inputs: Inputs) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="azimuth-"))
        self.config_path = self.folder / "config.json"
        self.token = secrets.token_hex(32)
        self._servers: list[LiveServer] = []
        self._turn = threading.Lock()
        try:
            self.config_path.write_text(json.dumps(self._config(inputs)), encoding="utf-8")
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Stops the servers and deletes the files."""
        while self._servers:
            self._servers.pop().close()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _config(self, inputs: Inputs) -> dict[str, Any]:
        splits = _splits(inputs)
        tables = [split for split in splits.values() if not isinstance(split, str)]
        classes = _label_names(tables, inputs.label_column) if inputs.classes is None else inputs.classes
        columns = {"text_input": inputs.text_column, "label": inputs.label_column}
        optional = {
            "columns": {role: name for role, name in columns.items() if name is not None} or None,
            "classes": None if classes is None else [class_name(name) for name in classes],
            "batch_size": inputs.batch_size,
            "artifact_path": inputs.artifact_path and os.path.abspath(inputs.artifact_path),
            "pipelines": self._pipelines(inputs) or None,
        }
        return {
            "name": inputs.name,
            "dataset": {
                name: split if isinstance(split, str) else write_table(split, self.folder / f"{name}.jsonl")
                for name, split in splits.items()
            },
            # Written even when null, because a config that leaves it out expects a class called REJECTION_CLASS.
            "rejection_class": None if inputs.rejection_class is None else class_name(inputs.rejection_class),
            **{key: value for key, value in optional.items() if value is not None},
        }

    def _pipelines(self, inputs: Inputs) -> list[dict[str, Any]]:
        settings = (("temperature", inputs.temperature), ("threshold", inputs.threshold))
        steps = [{step: float(value)} for step, value in settings if value is not None]
        pipelines: dict[str, dict[str, Any]] = {}
        for role, given in (("model", inputs.model), ("predictions", inputs.predictions)):
            for wanted, item in _named_items(given):
                name, copies = wanted, 1
                while name in pipelines:
                    copies += 1
                    name = f"{wanted} {copies}"
                pipelines[name] = {"name": name, **self._source(role, item, len(pipelines)), "postprocessors": steps}
        return list(pipelines.values())

    def _source(self, role: str, item: Any, index: int) -> dict[str, str]:
        if _is_path(item):
            # A string that is not on disk is a hub id or an address.
            return {role: os.path.abspath(item) if os.path.exists(item) else os.fspath(item)}
        if _is_live(item):
            self._servers.append(LiveServer(item, self.token, self._turn))
            return {"model": self._servers[-1].url}
        return {"predictions": write_predictions(item, self.folder / f"predictions-{index}.jsonl")}


def _is_path(value: object) -> bool:
    return isinstance(value, (str, os.PathLike))


def _is_live(value: object) -> bool:
    # A pandas frame with a column called "predict" has that attribute too.
    return not is_frame(value) and is_model(value)


def _splits(inputs: Inputs) -> dict[str, str | list[Column]]:
    splits: dict[str, str | list[Column]] = {}
    if _is_path(inputs.data):
        splits["eval"] = os.path.abspath(inputs.data)
    else:
        splits.update(read_splits(inputs.data))
    if inputs.train is not None:
        splits["train"] = os.path.abspath(inputs.train) if _is_path(inputs.train) else read_columns(inputs.train)
    return splits


def _label_names(tables: list[list[Column]], label_column: str | None) -> list[str] | None:
    """The class order that a `ClassLabel` gives, if it is clear which column is the label."""
    for table in tables:
        names = {column.name: column.class_names for column in table if not _holds_lists(column)}
        chosen = label_column or ("label" if "label" in names else None)
        found = [classes for name, classes in names.items() if classes and chosen in (name, None)]
        if len(found) == 1:
            return found[0]
    return None


def _holds_lists(column: Column) -> bool:
    return any(isinstance(value, list) for value in column.values)


def _named_items(given: Any) -> list[tuple[str, Any]]:
    """One entry per pipeline."""
    if given is None:
        return []
    if isinstance(given, Mapping):
        return [(str(name), item) for name, item in given.items()]
    if isinstance(given, (list, tuple)) and not given:
        raise Fault("the list of models or predictions is empty", "give at least one, or leave the argument out")
    return [(_default_name(item), item) for item in (given if _lists_pipelines(given) else [given])]


def _lists_pipelines(given: Any) -> bool:
    """Tells a list of models from one model's predictions. Predicted class names repeat; paths and hub ids do not."""
    if not isinstance(given, (list, tuple)):
        return False
    strings = [item for item in given if isinstance(item, str)]
    return len(set(strings)) == len(strings) and all(
        _is_path(item) or is_frame(item) or _is_live(item) or getattr(item, "ndim", 0) == 2 for item in given
    )


def _default_name(item: Any) -> str:
    if _is_path(item):
        return Path(item).name
    if not _is_live(item):
        return "predictions"
    checkpoint = getattr(getattr(item, "model", None), "name_or_path", None)
    return Path(checkpoint).name if checkpoint else str(getattr(item, "__name__", type(item).__name__)).strip("<>")

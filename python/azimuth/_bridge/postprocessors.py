"""Runs the user's postprocessors."""

from __future__ import annotations

import json
from typing import Any

from azimuth._bridge.frames import Frame
from azimuth._bridge.imports import import_object
from azimuth._bridge.signatures import is_required, named_parameters
from azimuth._bridge.values import Matrix, field, read_matrix, read_predictions, show
from azimuth._errors import Fault
from azimuth.config import CustomObject
from azimuth.utils.object_loader import load_custom_object


class Postprocessors:
    """Builds each distinct step once, as a step may load files of its own."""

    def __init__(self) -> None:
        self._built: dict[str, Any] = {}

    def run(self, request: Frame) -> Frame:
        """Applies one step to all the rows."""
        import numpy

        from azimuth.utils.ml.postprocessing import PostProcessingIO

        header = request.header
        definition, rejection = CustomObject(**header["object"]), header["rejection_class_idx"]
        step = self._build(definition, header["threshold"], rejection)
        name, count, columns = definition.class_name, len(header["texts"]), header["columns"]
        if count == 0:
            return Frame({"preds": []})
        logits, probs = numpy.split(Matrix(columns, request.body).to_numpy(), 2)
        result = step(PostProcessingIO(header["texts"], logits, header["preds"], probs))

        if any(field(result, part) is None for part in ("logits", "probs", "preds")):
            raise Fault(f"{name} returned {show(result)}", "return a PostProcessingIO with logits, probs and preds")
        body = b""
        for part in ("logits", "probs"):
            matrix = read_matrix(field(result, part), count, f"{part} from {name}")
            if matrix.columns != columns:
                cause = f"{part} from {name} has {matrix.columns} columns, but it was given {columns}"
                raise Fault(cause, "keep one column per class")
            body += matrix.data
        preds = read_predictions(field(result, "preds"), count, f"preds from {name}", max(columns - 1, rejection))
        return Frame({"preds": [rejection if index == -1 else index for index in preds]}, body)

    def _build(self, definition: CustomObject, threshold: float | None, rejection: int) -> Any:
        factory = import_object(definition.class_name, definition.remote)
        parameter = named_parameters(factory, len(definition.args)).get("threshold")
        injected: dict[str, Any] = {"rejection_class_idx": rejection}
        # A written threshold wins, and the step's own default is better than none.
        if parameter and "threshold" not in definition.kwargs and (threshold is not None or is_required(parameter)):
            injected["threshold"] = threshold
        key = json.dumps([definition.dict(), injected], sort_keys=True)
        if key not in self._built:
            step = load_custom_object(definition, **injected)
            if not callable(step):
                fix = "name a class with __call__, or a function that returns the step"
                raise Fault(f"{definition.class_name} gave {show(step)}, which cannot be called", fix)
            self._built[key] = step
        return self._built[key]

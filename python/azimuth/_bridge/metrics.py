"""Computes the user's metrics: objects with `compute`, and functions whose parameter names say what they take."""

from __future__ import annotations

import inspect
import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from azimuth._bridge.bootstrap import percentile_interval
from azimuth._bridge.datasets_metrics import load_metric, with_metric_classes
from azimuth._bridge.frames import Frame
from azimuth._bridge.imports import import_object
from azimuth._bridge.signatures import named_parameters
from azimuth._bridge.values import Matrix, plain, show
from azimuth._errors import Fault
from azimuth.config import CustomObject
from azimuth.utils.object_loader import load_custom_object

_NAMES = {
    "references": ("references", "y_true", "y1", "labels", "targets", "gold"),
    "predictions": ("predictions", "y_pred", "y2", "preds"),
    "probabilities": ("probabilities", "probs", "y_score", "y_proba", "y_prob"),
}


@dataclass
class _Metric:
    function: Callable[..., Any]
    # The function's own name for each of references, predictions and probabilities that it takes.
    parameters: dict[str, str]
    keywords: dict[str, Any]
    description: str


class Metrics:
    """Builds each distinct metric once."""

    def __init__(self) -> None:
        self._built: dict[str, _Metric] = {}

    def compute(self, request: Frame) -> Frame:
        """The metric on all the rows, and its interval if resamples are asked for."""
        header = request.header
        definition = CustomObject(**header["object"])
        injected = {name: header[name] for name in ("label_list", "rejection_class_idx")}
        key = json.dumps([header["object"], injected], sort_keys=True)
        if key not in self._built:
            self._built[key] = with_metric_classes(lambda: _build(definition, injected))
        metric = self._built[key]
        inputs = _inputs(metric, definition.class_name, request)
        keywords = {**metric.keywords, **header["additional_kwargs"]}

        def score(rows: Sequence[int]) -> float:
            chosen = {name: _select(values, rows) for name, values in inputs.items()}
            return _first_number(metric.function(**chosen, **keywords), definition.class_name)

        count = len(header["references"])
        value = score(range(count)) if count else math.nan
        defined = math.isfinite(value)
        low, high = (percentile_interval(score, count, header["resamples"]) if defined else None) or (None, None)
        return Frame({"value": value if defined else None, "low": low, "high": high, "description": metric.description})


def _build(definition: CustomObject, injected: dict[str, Any]) -> _Metric:
    if definition.class_name == "datasets.load_metric":
        built = load_metric(*definition.args, **{**definition.kwargs, **injected})
    else:
        named = import_object(definition.class_name, definition.remote)
        if not isinstance(named, type) and _roles(named):
            return _from_function(named, definition.kwargs, injected)
        built = load_custom_object(definition, force_kwargs=True, **injected)
    if hasattr(built, "compute"):
        parameters = _roles(built.compute) or {"predictions": "predictions", "references": "references"}
        if hasattr(built, "_compute") and "probabilities" in named_parameters(built._compute):
            parameters["probabilities"] = "probabilities"
        description = getattr(getattr(built, "info", None), "description", None)
        return _Metric(built.compute, parameters, {}, str(description or _summary(built)).strip())
    if callable(built) and _roles(built):
        return _from_function(built, {}, injected)
    fix = "give an object with compute(predictions, references), or a function with parameters of those names"
    raise Fault(f"{definition.class_name} gave {show(built)}, which is not a metric", fix)


def _from_function(function: Callable[..., Any], written: dict[str, Any], injected: dict[str, Any]) -> _Metric:
    wanted = {name: value for name, value in injected.items() if name in named_parameters(function)}
    return _Metric(function, _roles(function), {**written, **wanted}, _summary(function))


def _roles(function: Callable[..., Any]) -> dict[str, str]:
    """Empty unless the function takes the labels and something to compare them with."""
    roles: dict[str, str] = {}
    for name in named_parameters(function):
        for role, names in _NAMES.items():
            if name in names:
                roles.setdefault(role, name)
    # In scikit-learn's log_loss, `y_pred` means probabilities.
    if getattr(function, "__name__", "") == "log_loss" and roles.get("predictions") == "y_pred":
        roles.setdefault("probabilities", roles.pop("predictions"))
    return roles if "references" in roles and len(roles) > 1 else {}


def _summary(documented: object) -> str:
    return " ".join(inspect.cleandoc(documented.__doc__ or "").partition("\n\n")[0].split())


def _inputs(metric: _Metric, name: str, request: Frame) -> dict[str, Any]:
    inputs = {own: request.header[role] for role, own in metric.parameters.items() if role != "probabilities"}
    own = metric.parameters.get("probabilities")
    if own is not None:
        matrix = Matrix(request.header["columns"], request.body)
        if matrix.columns == 0:
            fix = "give a model or a predictions file with a score per class, or remove the metric"
            raise Fault(f"{name} needs probabilities, and this pipeline has none", fix)
        inputs[own] = matrix.to_numpy() if find_spec("numpy") else matrix.to_lists()
        # With two classes, scikit-learn's names stand for the second class's probability alone.
        if matrix.columns == 2 and own.startswith("y_"):
            inputs[own] = [row[1] for row in matrix.to_lists()]
    return inputs


def _select(values: Any, rows: Sequence[int]) -> Any:
    return [values[row] for row in rows] if isinstance(values, list) else values[list(rows)]


def _first_number(result: Any, name: str) -> float:
    value = plain(next(iter(result.values()), None) if isinstance(result, Mapping) else result)
    if value is None:
        return math.nan
    if not hasattr(value, "__float__"):
        fix = 'return one number, or a dict whose first value is one; scikit-learn scores need an "average"'
        raise Fault(f"{name} returned {show(result)}", fix)
    return float(value)

"""Keeps metrics written for `datasets.Metric` and `datasets.load_metric` working, which datasets 3 removed."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from importlib.util import find_spec
from types import SimpleNamespace
from typing import Any, TypeVar

from azimuth._bridge.imports import import_file
from azimuth._errors import Fault

_Built = TypeVar("_Built")


class _MetricBase:
    """The part of `datasets.Metric` that one computation in one process uses. Subclasses supply the two hooks."""

    _info: Callable[[], Any]
    _compute: Callable[..., Any]

    def __init__(self, config_name: str | None = None, *_args: Any, **_kwargs: Any) -> None:
        self.config_name = config_name or "default"

    @property
    def info(self) -> Any:
        return self._info()

    def compute(self, *, predictions: Any, references: Any, **kwargs: Any) -> Any:
        return self._compute(predictions=predictions, references=references, **kwargs)


def with_metric_classes(build: Callable[[], _Built]) -> _Built:
    """Builds a metric, and does so again with the removed classes supplied if it turns out to need them."""
    try:
        return build()
    except (AttributeError, ImportError) as error:
        datasets = sys.modules.get("datasets")
        if datasets is None or hasattr(datasets, "Metric") or "'Metric" not in str(error):
            raise
    vars(datasets).update(Metric=_MetricBase, MetricInfo=SimpleNamespace)
    return build()


def load_metric(path: str, *args: Any, **kwargs: Any) -> Any:
    """The metric in a local script, or the one of this name from evaluate or an old datasets."""
    script = os.path.join(path, f"{os.path.basename(os.path.normpath(path))}.py") if os.path.isdir(path) else path
    if os.path.isfile(script):
        module = import_file(script)
        for found in vars(module).values():
            if isinstance(found, type) and found.__module__ == module.__name__ and hasattr(found, "_compute"):
                return found(*args, **kwargs)
        raise Fault(f"{script} defines no metric", "define a class with _info and _compute")
    if find_spec("evaluate"):
        import evaluate

        return evaluate.load(path, *args, **kwargs)
    if find_spec("datasets"):
        import datasets

        if hasattr(datasets, "load_metric"):
            return datasets.load_metric(path, *args, **kwargs)
    cause = f"the metric {path!r} needs datasets.load_metric, which datasets no longer has, or the evaluate package"
    fix = (
        f"install evaluate for {sys.executable} (--python chooses another interpreter), "
        'or give a function such as sklearn.metrics.f1_score as "class_name"'
    )
    raise Fault(cause, fix)

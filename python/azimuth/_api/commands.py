"""The package's two entry points."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from contextlib import ExitStack, closing
from typing import Any

from azimuth._api.dashboard import Dashboard
from azimuth._api.program import Program
from azimuth._api.project import Inputs, Project
from azimuth.report import Report


def launch(
    data: Any,
    model: Any = None,
    *,
    train: Any = None,
    predictions: Any = None,
    text_column: str | None = None,
    label_column: str | None = None,
    classes: Sequence[Any] | None = None,
    rejection_class: str | None = None,
    threshold: float | None = None,
    temperature: float | None = None,
    name: str = "Python project",
    batch_size: int | None = None,
    artifact_path: str | os.PathLike[str] | None = None,
    skip: Sequence[str] = (),
    dask: str | None = None,
    quiet: bool = False,
    port: int = 0,
) -> Dashboard:
    """Starts the dashboard, and returns as soon as it is serving. The analyses go on in the background.

    Args:
        data: The rows to evaluate: a path, a pandas or polars frame, a `datasets` split, a list of dicts or a dict of
            lists. A `DatasetDict` gives the train split too.
        model: A hub id, a checkpoint folder, a model file, a function of a list of texts, a scikit-learn or
            transformers pipeline, or predictions. A list compares several, and a dict also names them. Objects are
            called in this process, from a background thread, and their results are not cached.
        train: The training rows, in the same forms as `data`.
        predictions: A path, a frame, or an array or list with one item per row of `data`: probabilities, class names
            or entities. A list or dict gives several, as for `model`.
        text_column: Guessed when left out.
        label_column: Guessed when left out.
        classes: The class names, in the order of the model's columns. A `ClassLabel` gives them by itself.
        rejection_class: The class that means "none of these", if the data has one.
        threshold: Rejects predictions whose confidence is not above this.
        temperature: Divides the logits by this, before any threshold.
        name: The project's title.
        batch_size: The most texts that a model gets in one call.
        artifact_path: The folder for cached results and for what people enter in the dashboard.
        skip: Analyses to leave out: "saliency", "similarity", "syntax", "behavioral" or "findings".
        dask: A Dask scheduler's address. Its workers run the models that are given by path or hub id.
        quiet: Hides the progress messages.
        port: The port to serve on. 0 takes a free one.

    Raises:
        AzimuthError: The inputs cannot be used. The message says why, and what to change.
    """
    inputs = Inputs(
        data=data,
        model=model,
        train=train,
        predictions=predictions,
        text_column=text_column,
        label_column=label_column,
        classes=classes,
        rejection_class=rejection_class,
        threshold=threshold,
        temperature=temperature,
        name=name,
        batch_size=batch_size,
        artifact_path=artifact_path,
    )
    with ExitStack() as resources:
        project = resources.enter_context(closing(Project(inputs)))
        command = ["--port", str(port), "--no-browser", "--exit-with-stdin", *_dask_flag(dask)]
        program = Program(command, project, skip, quiet)
        resources.callback(program.stop)
        url = program.first_line()
        return Dashboard(url, program, resources.pop_all())


def analyze(
    data: Any,
    model: Any = None,
    *,
    train: Any = None,
    predictions: Any = None,
    text_column: str | None = None,
    label_column: str | None = None,
    classes: Sequence[Any] | None = None,
    rejection_class: str | None = None,
    threshold: float | None = None,
    temperature: float | None = None,
    name: str = "Python project",
    batch_size: int | None = None,
    artifact_path: str | os.PathLike[str] | None = None,
    skip: Sequence[str] = (),
    dask: str | None = None,
    quiet: bool = False,
) -> Report:
    """Runs the analyses and returns the report. The arguments and errors are those of `launch`."""
    inputs = Inputs(
        data=data,
        model=model,
        train=train,
        predictions=predictions,
        text_column=text_column,
        label_column=label_column,
        classes=classes,
        rejection_class=rejection_class,
        threshold=threshold,
        temperature=temperature,
        name=name,
        batch_size=batch_size,
        artifact_path=artifact_path,
    )
    with closing(Project(inputs)) as project:
        output = project.folder / "report.json"
        program = Program(["report", "--output", str(output), *_dask_flag(dask)], project, skip, quiet)
        try:
            program.wait()
        finally:
            program.stop(patience=0)
        return Report.from_json(json.loads(output.read_text(encoding="utf-8")))


def _dask_flag(address: str | None) -> list[str]:
    return [] if address is None else ["--dask", address]

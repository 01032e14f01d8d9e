"""The result of `azimuth.analyze`: the contents of `report.json` as typed, read-only objects."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from azimuth._errors import AzimuthError
from azimuth.reading import Reading

_FORMAT = 1


@dataclass(frozen=True)
class Estimate:
    """A metric and its 95% interval. A number that is undefined or was not computed is None."""

    value: float | None
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Split:
    """A split of the data. Its metrics rest on `labelled_rows`, which is None in a report from an older version."""

    rows: int
    labelled_rows: int | None = None


@dataclass(frozen=True)
class Evaluation:
    """How one pipeline did on one split."""

    metrics: Mapping[str, Estimate]


@dataclass(frozen=True)
class Pipeline:
    """A model and its postprocessing, with its results by split."""

    name: str
    splits: Mapping[str, Evaluation]


@dataclass(frozen=True)
class Finding:
    """Something worth a look, and the rows behind it. `pipeline` is None if it concerns the data alone."""

    kind: str
    title: str
    split: str
    pipeline: str | None
    rows: tuple[int, ...] = field(repr=False)


@dataclass(frozen=True)
class Report:
    """Findings come most important first. `raw` is the whole JSON document, with any field not typed here.

    `reading` says how the files were read, and is None in a report from an older version.
    """

    name: str
    task: str
    classes: tuple[str, ...]
    splits: Mapping[str, Split]
    pipelines: tuple[Pipeline, ...]
    findings: tuple[Finding, ...]
    raw: Mapping[str, Any] = field(repr=False, compare=False)
    reading: Reading | None = field(default=None, repr=False, compare=False)

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> Report:
        """Reads a parsed `report.json`."""
        if document.get("format") != _FORMAT:
            found = document.get("format")
            raise AzimuthError(f"the report has format {found!r}, not {_FORMAT}; upgrade azimuth-workbench")
        return cls(
            name=document["name"],
            task=document["task"],
            classes=tuple(document["classes"]),
            splits={
                name: Split(split["rows"], split.get("labelled_rows")) for name, split in document["splits"].items()
            },
            pipelines=tuple(map(_pipeline, document["pipelines"])),
            findings=tuple(map(_finding, document["findings"])),
            raw=document,
            reading=Reading.from_json(document["reading"]) if document.get("reading") else None,
        )


def _pipeline(pipeline: Mapping[str, Any]) -> Pipeline:
    return Pipeline(pipeline["name"], {name: _evaluation(split) for name, split in pipeline["splits"].items()})


def _evaluation(split: Mapping[str, Any]) -> Evaluation:
    metrics = {name: metric or {} for name, metric in (split.get("metrics") or {}).items()}
    return Evaluation(
        {name: Estimate(metric.get("value"), metric.get("low"), metric.get("high")) for name, metric in metrics.items()}
    )


def _finding(finding: Mapping[str, Any]) -> Finding:
    return Finding(finding["kind"], finding["title"], finding["split"], finding.get("pipeline"), tuple(finding["rows"]))

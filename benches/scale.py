"""Measures start-up, findings, memory, pages and routes on generated projects of up to a million rows. Linux only.

    python benches/scale.py [--folder FOLDER]

Start-up runs from the command to an overview with its metrics and their intervals. Beside it, pandas and scikit-learn
load the same files and compute the same metrics, without intervals and not counting their imports. The files are in
the system's cache for both. Each request has a filter that no earlier one had. The sentence encoder is left out.
"""

from __future__ import annotations

import argparse
import os
import random
import re
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from http.client import HTTPConnection
from multiprocessing import get_context
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from large_projects import CHANNELS, Project, class_names
from servers import fetch, is_ready, started, wait_for

REPOSITORY = Path(__file__).resolve().parents[1]
PROJECTS = [
    Project(10_000, 77, "parquet"),
    Project(100_000, 77, "parquet"),
    Project(1_000_000, 77, "parquet"),
    Project(1_000_000, 77, "csv"),
    Project(50_000, 2_000, "parquet"),
]
SPLIT = "/dataset_splits/eval"
PAGE = "limit=25&offset=0"
FILTERED = [
    "/explore",
    "/explore?sort=confidence&row=7",
    "/explore?sort=utterance",
    *(f"/explore?tab={tab}" for tab in ["predictions", "confusion", "groups", "tags"]),
    *(f"{SPLIT}/{name}" for name in ["metrics", "metrics/per_filter", "outcome_count/per_filter", "top_words"]),
    *(f"{SPLIT}/{name}" for name in ["confidence_histogram", "confusion_matrix"]),
    f"{SPLIT}/utterances?{PAGE}&sort=confidence",
]
WHOLE = ["/", "/calibration", "/data", f"{SPLIT}/outcome_count/per_threshold", "/dataset_warnings"]


class Options(argparse.Namespace):
    binary: Path
    folder: Path | None
    repeats: int
    only: str


@dataclass
class Measured:
    """Times in seconds, one for each repeat."""

    cold: list[float] = field(default_factory=list)
    again: list[float] = field(default_factory=list)
    findings: list[float] = field(default_factory=list)
    peer: list[float] = field(default_factory=list)
    requests: dict[str, list[float]] = field(default_factory=dict)
    mebibytes: float = 0
    peer_mebibytes: float = 0


def peak_mebibytes(process: int) -> float:
    return int(Path(f"/proc/{process}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def with_pandas(data: Path, predictions: Path) -> tuple[float, float, float]:
    """The seconds, the peak memory, and the accuracy."""
    import numpy as np
    import pandas as pd
    from sklearn import metrics

    start = time.perf_counter()
    rows = pd.read_csv(data)
    scores = pd.read_csv(predictions) if predictions.suffix == ".csv" else pd.read_parquet(predictions)
    if not scores.pop("id").equals(rows["id"]):
        raise ValueError("the files are not in the same order")
    labels, probabilities = scores.columns.get_indexer(rows["label"]), scores.to_numpy()
    best, confidence = probabilities.argmax(axis=1), probabilities.max(axis=1)
    for average in ["macro", "weighted"]:
        metrics.precision_recall_fscore_support(labels, best, average=average, zero_division=0)
    metrics.matthews_corrcoef(labels, best)
    # NumPy is the quicker way to these three.
    of_labels = probabilities[np.arange(len(labels)), labels]
    np.log(of_labels.clip(1e-16)).mean()
    (np.einsum("ij,ij->i", probabilities, probabilities) - 2 * of_labels + 1).mean()
    np.abs(np.bincount((confidence * 20).astype(int).clip(0, 19), (best == labels) - confidence)).sum()
    accuracy = metrics.accuracy_score(labels, best)
    return time.perf_counter() - start, peak_mebibytes(os.getpid()), accuracy


def first_page(connection: HTTPConnection) -> bytes:
    wait_for(connection, lambda status: status["startupTasksStatus"]["metrics_eval"] == "finished")
    return fetch(connection, "/")


def filters(classes: list[str]) -> list[dict[str, Any]]:
    """One of each kind. Most keep most rows, which is the slow case."""
    draw, some = random.Random(0), min(len(classes) * 3 // 4, 60)
    return [
        {},
        {"confidence_min": draw.uniform(0.2, 0.4)},
        {"label": draw.sample(classes, some)},
        {"outcome": "IncorrectAndPredicted"},
        {"meta.channel": CHANNELS[:4], "extreme_length": "NO_SMART_TAGS"},
        {"utterance": "ba"},
        {"regex": r"\bk\w+ z"},
    ]


def time_requests(connection: HTTPConnection, classes: list[str]) -> dict[str, list[float]]:
    def timed(path: str, query: dict[str, Any]) -> float:
        start = time.perf_counter()
        fetch(connection, path + ("&" if "?" in path else "?") + urlencode({"pipeline_index": 0} | query, doseq=True))
        return time.perf_counter() - start

    every = filters(classes)
    return {path: [timed(path, query if path in FILTERED else {}) for query in every] for path in WHOLE + FILTERED}


def measure(options: Options, project: Project, folder: Path) -> Measured:
    files, found = project.files(folder), Measured()
    inputs: list[str | Path] = ["--data", files[0], "--predictions", files[1], "--skip", "similarity,syntax"]
    for _ in range(options.repeats):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            seconds, found.peer_mebibytes, accuracy = pool.submit(with_pandas, *files).result()
        found.peer.append(seconds)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            start = time.perf_counter()
            with started(options.binary, *inputs, "--artifact-path", Path(scratch, "cache")) as (connection, process):
                page = first_page(connection)
                found.cold.append(time.perf_counter() - start)
                if f"{accuracy:.1%}".encode() not in page:
                    sys.exit(f"the overview does not show scikit-learn's accuracy of {accuracy:.1%}")
                wait_for(connection, is_ready)
                found.findings.append(time.perf_counter() - start)
                if b'data-kind="weak_slice"' not in fetch(connection, "/"):
                    sys.exit("the overview shows no weak slice")
                found.requests = found.requests or time_requests(connection, class_names(project.classes))
                found.mebibytes = max(found.mebibytes, peak_mebibytes(process))
            start = time.perf_counter()
            with started(options.binary, *inputs, "--artifact-path", Path(scratch, "cache")) as (connection, process):
                first_page(connection)
                found.again.append(time.perf_counter() - start)
                found.mebibytes = max(found.mebibytes, peak_mebibytes(process))
    return found


def print_tables(results: dict[Project, Measured]) -> None:
    median = statistics.median
    lines: dict[str, Callable[[Measured], str]] = {
        "First page, s": lambda one: f"{median(one.cold):.2f}",
        "First page of a second start, s": lambda one: f"{median(one.again):.2f}",
        "Findings, s": lambda one: f"{median(one.findings):.1f}",
        "Peak memory, MiB": lambda one: f"{one.mebibytes:,.0f}",
        "pandas and scikit-learn, s": lambda one: f"{median(one.peer):.2f}",
        "Their peak memory, MiB": lambda one: f"{one.peer_mebibytes:,.0f}",
        "Their time over our first page": lambda one: (
            f"{median(a / b for a, b in zip(one.peer, one.cold, strict=True)):.1f}"
        ),
    }
    print("| |", " | ".join(project.name for project in results), "|\n|---" + "|---" * len(results) + "|")
    for name, cell in lines.items():
        print(f"| {name} |", " | ".join(map(cell, results.values())), "|")
    print("\nMilliseconds: the median of seven requests, and the slowest in brackets.\n")
    for path in WHOLE + FILTERED:
        times = [one.requests[path] for one in results.values()]
        cells = (f"{1000 * median(each):.0f} ({1000 * max(each):.0f})" for each in times)
        print(f"| `{path.replace(SPLIT, '~')}` |", " | ".join(cells), "|")


def main() -> None:
    binary = os.environ.get("AZIMUTH_BINARY") or REPOSITORY / "target/release/azimuth"
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--binary", type=Path, default=binary, help="default: AZIMUTH_BINARY, else the release build")
    parser.add_argument("--folder", type=Path, help="keeps the 2 GB of generated files (default: a temporary one)")
    parser.add_argument("--repeats", type=int, default=3, help="default: %(default)s")
    parser.add_argument("--only", default="", metavar="PATTERN", help="the projects to run, such as '000 rows.*csv'")
    options = parser.parse_args(namespace=Options())
    if not options.binary.is_file():
        parser.error(f"{options.binary} does not exist; run cargo build --release, or give --binary")
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")
    with tempfile.TemporaryDirectory() as temporary:
        folder = (options.folder or Path(temporary)).resolve()
        chosen = [project for project in PROJECTS if re.search(options.only, project.name)]
        print_tables({project: measure(options, project, folder) for project in chosen})


if __name__ == "__main__":
    main()

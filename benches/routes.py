"""Measures how long each query route takes on Banking77: 13,083 rows in 77 classes.

    python benches/routes.py

A route that takes filters gets one that no earlier request had. A time runs from sending the request to reading the
last byte of the answer, over one open connection. The first run downloads a sentence encoder and embeds every row;
--store keeps that work.
"""

from __future__ import annotations

import argparse
import csv
import os
import random
import statistics
import time
from contextlib import AbstractContextManager
from http.client import HTTPConnection
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlencode

from servers import analysed, fetch

REPOSITORY = Path(__file__).resolve().parents[1]
FILES = {"eval": "test_predictions_top3.csv", "train": "train_predictions_top3.csv"}
MOST_MILLISECONDS = 20
PAGE = "limit=25&offset=0"


class Options(argparse.Namespace):
    binary: Path
    data: Path
    store: Path | None
    repeats: int
    no_similarity: bool


class Route(NamedTuple):
    """In `path`, `~` stands for the split's prefix."""

    path: str
    takes_filters: bool = True
    needs_similarity: bool = False
    splits: tuple[str, ...] = tuple(FILES)


ROUTES = [
    Route("~/metrics"),
    Route("~/metrics/per_filter"),
    Route("~/outcome_count/per_filter"),
    Route("~/utterance_count/per_filter"),
    Route("~/confidence_histogram"),
    Route("~/confusion_matrix"),
    Route("~/top_words"),
    Route(f"~/utterances?{PAGE}"),
    Route(f"~/utterances?{PAGE}&sort=confidence"),
    Route(f"~/utterances?{PAGE}&sort=utterance"),
    Route("~/outcome_count/per_threshold", takes_filters=False),
    Route("~/utterances/{index}/similar_utterances", takes_filters=False, needs_similarity=True),
    Route("~/class_overlap", takes_filters=False, needs_similarity=True, splits=("train",)),
    Route("~/class_overlap/plot", takes_filters=False, needs_similarity=True, splits=("train",)),
    Route("/dataset_warnings", takes_filters=False, splits=("train",)),
]


def serving(options: Options) -> AbstractContextManager[HTTPConnection]:
    """A connection to a server whose analyses are done."""
    files = {split: str((options.data / name).resolve()) for split, name in FILES.items()}
    config = {"dataset": files, "pipelines": [{"predictions": files, "postprocessors": [{"threshold": 0.5}]}]}
    return analysed(options.binary, config, options.store, options.no_similarity)


def draw_filter(draw: random.Random, classes: list[str]) -> dict[str, Any]:
    """Most of these keep most rows, which is the slow case. The confidence bound makes each one new."""
    conditions: list[dict[str, Any]] = [
        {},
        {"label": draw.sample(classes, len(classes) * 3 // 4)},
        {"prediction": draw.sample(classes, len(classes) * 3 // 4)},
        {"outcome": ["CorrectAndPredicted", "IncorrectAndRejected"]},
        {"extreme_length": ["long_utterance", "NO_SMART_TAGS"], "data_action": "NO_ACTION"},
        {"utterance": draw.choice(["a", "e", "my", "card"])},
        {"regex": rf"\b{draw.choice('acimtw')}\w+"},
    ]
    return draw.choice(conditions) | {"confidence_min": draw.uniform(0, 0.2)}


def measure(connection: HTTPConnection, route: Route, split: str, labels: list[str], repeats: int) -> list[float]:
    """Each request's time in milliseconds."""
    draw, classes, times = random.Random(f"{route.path} {split}"), sorted(set(labels)), []
    for _ in range(repeats):
        query = {"pipeline_index": 0} | (draw_filter(draw, classes) if route.takes_filters else {})
        path = route.path.replace("~", f"/dataset_splits/{split}").format(index=draw.randrange(len(labels)))
        path += ("&" if "?" in path else "?") + urlencode(query, doseq=True)
        started = time.perf_counter()
        fetch(connection, path)
        times.append(1000 * (time.perf_counter() - started))
    return times


def read_labels(path: Path) -> list[str]:
    with path.open(encoding="utf-8", newline="") as file:
        return [row["label"] for row in csv.DictReader(file)]


def main() -> None:
    binary = os.environ.get("AZIMUTH_BINARY") or REPOSITORY / "target/release/azimuth"
    data = REPOSITORY.parent / "shared/data/banking77"
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--binary", type=Path, default=binary, help="default: AZIMUTH_BINARY, else the release build")
    parser.add_argument("--data", type=Path, default=data, help=f"the folder with {' and '.join(FILES.values())}")
    parser.add_argument("--store", type=Path, help="an artifact path to keep between runs (default: a new one)")
    parser.add_argument("--repeats", type=int, default=50, help="default: %(default)s")
    parser.add_argument(
        "--no-similarity", action="store_true", help="leave out the encoder and the routes that need it"
    )
    options = parser.parse_args(namespace=Options())
    if not options.binary.is_file():
        parser.error(f"{options.binary} does not exist; run cargo build --release, or give --binary")
    if not all((options.data / name).is_file() for name in FILES.values()):
        parser.error(f"{options.data} lacks Banking77's prediction files; give --data")
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")

    labels = {split: read_labels(options.data / name) for split, name in FILES.items()}
    routes = [route for route in ROUTES if not (route.needs_similarity and options.no_similarity)]
    missed = []
    with serving(options) as connection:
        print(f"Milliseconds: the median of {options.repeats} requests, and the slowest in brackets.\n")
        print("| Route |", " | ".join(f"{split}, {len(rows):,} rows" for split, rows in labels.items()), "|")
        print("|---|---|---|")
        for route in routes:
            cells = dict.fromkeys(FILES, "")
            for split in route.splits:
                times = measure(connection, route, split, labels[split], options.repeats)
                cells[split] = f"{statistics.median(times):.1f} ({max(times):.1f})"
                if statistics.median(times) >= MOST_MILLISECONDS:
                    missed.append(f"{route.path} on {split}")
            print(f"| `{route.path}` | {' | '.join(cells.values())} |", flush=True)
    print(f"\nTarget: a median under {MOST_MILLISECONDS} ms. Missed by: {', '.join(missed) or 'none'}.")


if __name__ == "__main__":
    main()

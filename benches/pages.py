"""Measures each page of the dashboard on CLINC150: 151 classes and two pipelines.

    python benches/pages.py

A page that takes a filter gets one that no earlier request had. A time runs from sending the request to reading the
last byte of the gzipped page, over one open connection; the browser's own work is not in it. The first run downloads a
sentence encoder and embeds every row; --store keeps that work.
"""

from __future__ import annotations

import argparse
import gzip
import json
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
PREDICTIONS = {"Logistic regression": "test_probs_logreg.npy", "Naive Bayes": "test_probs_naive_bayes.parquet"}
FILES = ["test.csv", "train.csv", "classes.json", *PREDICTIONS.values()]
MOST_MILLISECONDS = 50
MOST_KILOBYTES = 300


class Options(argparse.Namespace):
    binary: Path
    data: Path
    store: Path | None
    repeats: int
    no_similarity: bool


class Page(NamedTuple):
    address: str
    takes_filters: bool = False
    needs_similarity: bool = False


# Robustness and Playground need a model, and with saved predictions only say so.
PAGES = [
    Page("/"),
    Page("/explore", takes_filters=True),
    Page("/explore?row={row}", takes_filters=True),
    *(Page(f"/explore?tab={tab}", takes_filters=True) for tab in ["predictions", "confusion", "groups", "tags"]),
    Page("/explore?tab=map", takes_filters=True, needs_similarity=True),
    Page("/explore?tab=map&split=train", takes_filters=True, needs_similarity=True),
    *map(Page, ["/compare", "/calibration", "/data", "/model", "/settings", "/docs"]),
]


class Measure(NamedTuple):
    milliseconds: float
    sent_kilobytes: float
    plain_kilobytes: float


def serving(options: Options) -> AbstractContextManager[HTTPConnection]:
    """A connection to a server whose analyses are done."""
    files = {name: str((options.data / name).resolve()) for name in FILES}
    pipelines: list[dict[str, Any]] = [{"name": name, "predictions": files[file]} for name, file in PREDICTIONS.items()]
    pipelines[0]["postprocessors"] = [{"threshold": 0.3}]
    config = {
        "name": "CLINC150",
        "dataset": {"eval": files["test.csv"], "train": files["train.csv"]},
        "classes": files["classes.json"],
        "rejection_class": "oos",
        "similarity": {"faiss_encoder": "all-MiniLM-L6-v2"},
        "pipelines": pipelines,
    }
    return analysed(options.binary, config, options.store, options.no_similarity)


def draw_filter(draw: random.Random) -> dict[str, Any]:
    """These keep most rows, which is the slow case. The confidence bound makes each one new."""
    conditions: list[dict[str, Any]] = [
        {},
        {"outcome": ["CorrectAndPredicted", "IncorrectAndPredicted", "IncorrectAndRejected"]},
        {"extreme_length": ["long_utterance", "NO_SMART_TAGS"], "data_action": "NO_ACTION"},
        {"utterance": draw.choice("aeot")},
        {"regex": rf"\b{draw.choice('aimtw')}\w+"},
    ]
    return draw.choice(conditions) | {"confidence_min": round(draw.uniform(0, 0.2), 6)}


def measure(connection: HTTPConnection, page: Page, rows: int, repeats: int) -> list[Measure]:
    draw, measures = random.Random(page.address), []
    for _ in range(repeats):
        path = page.address.format(row=draw.randrange(rows))
        if page.takes_filters:
            path += ("&" if "?" in path else "?") + urlencode(draw_filter(draw), doseq=True)
        started = time.perf_counter()
        sent = fetch(connection, path, "gzip")
        milliseconds = 1000 * (time.perf_counter() - started)
        measures.append(Measure(milliseconds, len(sent) / 1000, len(gzip.decompress(sent)) / 1000))
    return measures


def main() -> None:
    binary = os.environ.get("AZIMUTH_BINARY") or REPOSITORY / "target/release/azimuth"
    data = REPOSITORY.parent / "shared/data/clinc150"
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--binary", type=Path, default=binary, help="default: AZIMUTH_BINARY, else the release build")
    parser.add_argument("--data", type=Path, default=data, help=f"the folder with {', '.join(FILES)}")
    parser.add_argument("--store", type=Path, help="an artifact path to keep between runs (default: a new one)")
    parser.add_argument("--repeats", type=int, default=30, help="default: %(default)s")
    parser.add_argument("--no-similarity", action="store_true", help="leave out the encoder and the map")
    options = parser.parse_args(namespace=Options())
    if not options.binary.is_file():
        parser.error(f"{options.binary} does not exist; run cargo build --release, or give --binary")
    if not all((options.data / name).is_file() for name in FILES):
        parser.error(f"{options.data} lacks CLINC150's files; give --data")
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")

    missed = []
    with serving(options) as connection:
        rows = json.loads(fetch(connection, "/dataset_info"))["utteranceCountPerDatasetSplit"]["eval"]
        print(f"The median of {options.repeats} requests, the slowest in brackets, and the largest page.\n")
        print("| Page | Milliseconds | KB sent | KB without gzip |")
        print("|---|---|---|---|")
        for page in [page for page in PAGES if not (page.needs_similarity and options.no_similarity)]:
            times, sent, plain = zip(*measure(connection, page, rows, options.repeats), strict=True)
            median = statistics.median(times)
            print(
                f"| `{page.address}` | {median:.1f} ({max(times):.1f}) | {max(sent):.0f} | {max(plain):.0f} |",
                flush=True,
            )
            if median >= MOST_MILLISECONDS or max(sent) >= MOST_KILOBYTES:
                missed.append(page.address)
    target = f"a median under {MOST_MILLISECONDS} ms, and under {MOST_KILOBYTES} KB sent"
    print(f"\nTarget: {target}. Missed by: {', '.join(missed) or 'none'}.")


if __name__ == "__main__":
    main()

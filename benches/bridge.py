"""Measures what the Python bridge costs. Needs transformers and torch.

    python benches/bridge.py

Every timed run is a new process with an empty store, and ends when its last prediction has been read. The sides take
turns, and the figures are medians.
"""

from __future__ import annotations

import argparse
import csv
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

REPOSITORY = Path(__file__).resolve().parents[1]
CHECKPOINT = "distilbert/distilbert-base-uncased-finetuned-sst-2-english"
MOST_OVERHEAD = 0.05
LEAST_ROWS_A_SECOND = 50_000
# Padding differs between the sides, which moves the last digits.
TOLERANCE = 1e-4

# Both sides load the model with this function, which notes the time when it is done.
PIPELINE_CODE = """
import json, pathlib, sys, time

def load(checkpoint):
    import transformers
    pipeline = transformers.pipeline("text-classification", model=checkpoint, device=-1)
    pathlib.Path("loaded").write_text(str(time.time()))
    return pipeline

if __name__ == "__main__":
    checkpoint, batch_size, order = sys.argv[1:]
    texts = [json.loads(line)["text"] for line in open("data.jsonl")]
    pipeline = load(checkpoint)
    ordered = sorted(texts, key=len) if order == "sorted" else texts
    answers = dict(zip(ordered, pipeline(ordered, batch_size=int(batch_size), top_k=None, truncation=True)))
    columns = pipeline.model.config.label2id
    for text in texts:
        scores = sorted(answers[text], key=lambda item: columns[item["label"]])
        print(json.dumps({"text": text, "probabilities": [item["score"] for item in scores]}))
    sys.stdout.flush()
"""
TRIVIAL_CODE = """
import pathlib, time

def load(checkpoint):
    pathlib.Path("loaded").write_text(str(time.time()))
    return lambda texts: [[0.25, 0.75] for _ in texts]
"""


class Options(argparse.Namespace):
    binary: Path
    data: Path
    column: str
    checkpoint: str
    rows: int | None
    trivial_rows: int
    batch_size: int
    repeats: int
    only: str | None


class Run(NamedTuple):
    """Seconds until the last prediction, from the start of the process and from when the model was loaded."""

    whole: float
    after_loading: float
    probabilities: list[list[float]]


def run_once(command: Sequence[str], code: str, texts: list[str], options: Options) -> Run:
    """Runs a command in a new project folder."""
    model = {"class_name": "model.load", "kwargs": {"checkpoint": options.checkpoint}, "remote": "code"}
    config = {
        "dataset": {"eval": "data.jsonl"},
        "rejection_class": None,
        "batch_size": options.batch_size,
        "model_contract": "custom_text_classification",
        "pipelines": [{"model": model, "postprocessors": []}],
    }
    with tempfile.TemporaryDirectory() as name, tempfile.TemporaryFile("w+") as messages:
        folder = Path(name)
        (folder / "code").mkdir()
        (folder / "code/model.py").write_text(code)
        (folder / "config.json").write_text(json.dumps(config | {"artifact_path": "cache"}))
        (folder / "data.jsonl").write_text("".join(json.dumps({"text": text}) + "\n" for text in texts))
        started = time.time()
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=messages) as process:
            assert process.stdout is not None
            lines = [process.stdout.readline() for _ in texts]
            ended = time.time()
        if process.returncode != 0:
            messages.seek(0)
            sys.exit(f"{' '.join(command)} failed:\n{messages.read()}")
        loaded = float((folder / "loaded").read_text())
    return Run(ended - started, ended - loaded, [json.loads(line)["probabilities"] for line in lines])


def through_bridge(options: Options) -> list[str]:
    return [str(options.binary.resolve()), "predict", "config.json", "--python", sys.executable]


def require_same(found: list[list[float]], expected: list[list[float]]) -> None:
    gap = max(abs(a - b) for row, other in zip(found, expected) for a, b in zip(row, other))
    if gap > TOLERANCE:
        sys.exit(f"the probabilities differ by up to {gap}, so the times cannot be compared")


def spread(seconds: list[float]) -> str:
    return f"{statistics.median(seconds):.2f} ({min(seconds):.2f} to {max(seconds):.2f})"


def measure_overhead(options: Options) -> None:
    with options.data.open(encoding="utf-8", newline="") as file:
        # The program runs a repeated text once, which would flatter it.
        texts = list(dict.fromkeys(row[options.column] for row in csv.DictReader(file)))[: options.rows]
    direct = [sys.executable, "code/model.py", options.checkpoint, str(options.batch_size)]
    commands = {
        "direct, in file order": [*direct, "given"],
        "direct, sorted by length": [*direct, "sorted"],
        "through the bridge": through_bridge(options),
    }
    # Untimed, so that no side pays for the download or a cold disk cache.
    run_once([*direct, "given"], PIPELINE_CODE, texts[:2], options)
    sides = list(commands)
    runs: dict[str, list[Run]] = {side: [] for side in sides}
    for repeat in range(options.repeats):
        first = repeat % len(sides)
        for side in sides[first:] + sides[:first]:
            runs[side].append(run_once(commands[side], PIPELINE_CODE, texts, options))
        for side in sides[1:]:
            require_same(runs[side][-1].probabilities, runs[sides[0]][-1].probabilities)

    whole = {side: [run.whole for run in runs[side]] for side in sides}
    loaded = {side: [run.after_loading for run in runs[side]] for side in sides}
    print(f"{options.checkpoint}, {len(texts)} rows of {options.data.name}, batches of {options.batch_size}\n")
    print("| Call | Whole run, s | After loading, s | The bridge adds, whole run | After loading |")
    print("|---|---|---|---|---|")
    for side in sides:
        shares = [statistics.median(times[sides[-1]]) / statistics.median(times[side]) - 1 for times in (whole, loaded)]
        added = " | ".join("" if side == sides[-1] else f"{share:+.1%}" for share in shares)
        print(f"| {side} | {spread(whole[side])} | {spread(loaded[side])} | {added} |")
    print(f"\nTarget: under {MOST_OVERHEAD:.0%}.\n")


def measure_throughput(options: Options) -> None:
    texts = [f"short text number {row}" for row in range(options.trivial_rows)]
    seconds = []
    for _ in range(options.repeats):
        run = run_once(through_bridge(options), TRIVIAL_CODE, texts, options)
        require_same(run.probabilities, [[0.25, 0.75]] * len(texts))
        seconds.append(run.whole)
    print(f"A trivial callable, {len(texts):,} distinct texts, from the data file to the last prediction:")
    rate = len(texts) / statistics.median(seconds)
    print(f"{spread(seconds)} s, {rate:,.0f} rows a second. Target: {LEAST_ROWS_A_SECOND:,}.")


def main() -> None:
    binary = os.environ.get("AZIMUTH_BINARY") or REPOSITORY / "target/release/azimuth"
    sentences = REPOSITORY.parent / "shared/data/sst2/validation.csv"
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--binary", type=Path, default=binary, help="default: AZIMUTH_BINARY, else the release build")
    parser.add_argument("--data", type=Path, default=sentences, help="a CSV file (default: SST-2's validation split)")
    parser.add_argument("--column", default="utterance", help="its text column (default: %(default)s)")
    parser.add_argument("--checkpoint", default=CHECKPOINT, help="a hub id or an absolute path (default: %(default)s)")
    parser.add_argument("--rows", type=int, help="how many of its rows to use (default: all)")
    parser.add_argument("--trivial-rows", type=int, default=500_000, help="default: %(default)s")
    parser.add_argument("--batch-size", type=int, default=32, help="default: %(default)s")
    parser.add_argument("--repeats", type=int, default=6, help="default: %(default)s")
    parser.add_argument("--only", choices=["overhead", "throughput"])
    options = parser.parse_args(namespace=Options())
    if not options.binary.is_file():
        parser.error(f"{options.binary} does not exist; run cargo build --release, or give --binary")
    if options.only != "throughput" and not options.data.is_file():
        parser.error(f"{options.data} does not exist; give --data and --column")
    if min(options.repeats, options.trivial_rows, options.batch_size, 1 if options.rows is None else options.rows) < 1:
        parser.error("counts must be at least 1")

    if options.only != "throughput":
        measure_overhead(options)
    if options.only != "overhead":
        measure_throughput(options)


if __name__ == "__main__":
    main()

"""Measures how long a report with findings takes on Banking77's prediction files: 13,083 rows in 77 classes.

    python benches/findings.py

A time is that of the whole command, from a new artifact path, so it includes reading the files and the metrics.
Embeddings, syntax and behavioral tests are left out.
"""

from __future__ import annotations

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[1]
FILES = {"eval": "test_predictions_top3.csv", "train": "train_predictions_top3.csv"}
MOST_SECONDS = 2
SKIPPED = {
    "With findings": "similarity,syntax,behavioral",
    "Without findings": "similarity,syntax,behavioral,findings",
}


class Options(argparse.Namespace):
    binary: Path
    data: Path
    repeats: int


def measure(options: Options, skipped: str) -> tuple[float, float]:
    """One report's seconds on the clock, and on the processors."""
    files = {split: str((options.data / name).resolve()) for split, name in FILES.items()}
    command = [str(options.binary.resolve()), "report", "config.json", "--skip", skipped]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.json").write_text(json.dumps({"dataset": files, "pipelines": [{"predictions": files}]}))
        before, started = os.times(), time.perf_counter()
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        seconds, after = time.perf_counter() - started, os.times()
    if done.returncode != 0:
        sys.exit(f"the report failed:\n{done.stderr}")
    if "findings" not in skipped and not json.loads(done.stdout).get("findings"):
        sys.exit("the report has no findings")
    return seconds, after.children_user + after.children_system - before.children_user - before.children_system


def main() -> None:
    binary = os.environ.get("AZIMUTH_BINARY") or REPOSITORY / "target/release/azimuth"
    data = REPOSITORY.parent / "shared/data/banking77"
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--binary", type=Path, default=binary, help="default: AZIMUTH_BINARY, else the release build")
    parser.add_argument("--data", type=Path, default=data, help=f"the folder with {' and '.join(FILES.values())}")
    parser.add_argument("--repeats", type=int, default=7, help="default: %(default)s")
    options = parser.parse_args(namespace=Options())
    if not options.binary.is_file():
        parser.error(f"{options.binary} does not exist; run cargo build --release, or give --binary")
    if not all((options.data / name).is_file() for name in FILES.values()):
        parser.error(f"{options.data} lacks Banking77's prediction files; give --data")
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")

    rounds = [{name: measure(options, skipped) for name, skipped in SKIPPED.items()} for _ in range(options.repeats)]
    print(f"Seconds: the median of {options.repeats} runs, and the range in brackets.\n")
    print("| Report | Clock | Processors |\n|---|---|---|")
    for name in SKIPPED:
        columns = zip(*(times[name] for times in rounds), strict=True)
        cells = [f"{statistics.median(times):.2f} ({min(times):.2f} to {max(times):.2f})" for times in columns]
        print(f"| {name} | {' | '.join(cells)} |")
    is_met = statistics.median(times["With findings"][0] for times in rounds) < MOST_SECONDS
    print(f"\nTarget: under {MOST_SECONDS} seconds on the clock with findings: {'met' if is_met else 'missed'}.")


if __name__ == "__main__":
    main()

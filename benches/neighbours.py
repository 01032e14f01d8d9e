"""Measures the recall of approximate neighbours against exact search in NumPy, on real sentence embeddings.

    pip install blake3
    python benches/neighbours.py --store /tmp/neighbours

The texts are those of Banking77 and CLINC150. The program indexes the training split, whatever its size. Recall is
the share of a row's 20 neighbours that are as near as its true 20th, so that a tie counts either way.
Embedding takes a few minutes; --store keeps the vectors for the next run.
"""

from __future__ import annotations

import argparse
import csv
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pyarrow as pa
from blake3 import blake3
from numpy.typing import NDArray

REPOSITORY = Path(__file__).resolve().parents[1]
FILES = {"train": ["banking77/train.csv", "clinc150/train.csv"], "eval": ["banking77/test.csv", "clinc150/test.csv"]}
NEIGHBOURS = 20
QUERIES = 2000
LEAST_RECALL = 0.95
# Sums of floats differ by this much with their order.
TIE = 1e-6


class Options(argparse.Namespace):
    binary: Path
    data: Path
    store: Path | None
    encoder: str


def read_texts(options: Options, split: str) -> list[str]:
    texts = []
    for name in FILES[split]:
        with (options.data / name).open(newline="", encoding="utf-8") as file:
            texts += [row["utterance"] for row in csv.DictReader(file)]
    # Spread over the files, for a split of which only some rows are asked about.
    return texts if split == "train" else texts[:: len(texts) // QUERIES][:QUERIES]


def get(url: str) -> Any:
    with build_opener(ProxyHandler({})).open(url) as response:
        return json.load(response)


def search(options: Options, folder: Path, queries: dict[str, range]) -> dict[str, list[list[int]]]:
    """The neighbours in the training split that the program gives for some rows of each split."""
    command = [str(options.binary.resolve()), "config.json", "--port", "0", "--no-browser", "--skip", "syntax,findings"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = server.stdout.readline().strip() if server.stdout else ""
            if not url:
                sys.exit("the program did not start")
            while not (status := get(f"{url}status"))["startupTasksReady"]:
                time.sleep(0.5)
            if status["startupTasksStatus"].get("neighbors_tags_train") != "finished":
                sys.exit(f"the neighbours were not found: {status}")

            def of_row(split: str, row: int) -> list[int]:
                path = f"dataset_splits/{split}/utterances/{row}/similar_utterances?neighbors_dataset_split_name=train"
                if "approximation" not in (answer := get(url + path)):
                    sys.exit("the program searched exactly")
                return [neighbour["index"] for neighbour in answer["utterances"]]

            return {split: [of_row(split, row) for row in rows] for split, rows in queries.items()}
        finally:
            server.kill()


def stored_vectors(store: Path, texts: list[str]) -> NDArray[np.float32]:
    """The program's own embeddings, which the store keeps under a hash of each text."""
    vectors: dict[bytes, NDArray[np.float32]] = {}
    for path in store.glob("store-*/*/embeddings/*.arrow"):
        chunk = pa.ipc.open_file(path).read_all()
        vectors.update(zip(chunk["key"].to_pylist(), chunk["numbers"].to_numpy()))
    return np.array([vectors[blake3(text.encode()).digest(16)] for text in texts])


def recalls(cosines: NDArray[np.float32], found: list[list[int]]) -> NDArray[np.float64]:
    least = np.partition(cosines, -NEIGHBOURS)[:, -NEIGHBOURS] - TIE
    return np.array([np.sum(cosines[row, list(set(one))] >= least[row]) / NEIGHBOURS for row, one in enumerate(found)])


def main() -> None:
    binary = os.environ.get("AZIMUTH_BINARY") or REPOSITORY / "target/release/azimuth"
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--binary", type=Path, default=binary, help="default: AZIMUTH_BINARY, else the release build")
    parser.add_argument("--data", type=Path, default=REPOSITORY.parent / "shared/data", help="the public data sets")
    parser.add_argument("--store", type=Path, help="a folder that keeps the embeddings")
    parser.add_argument("--encoder", default="all-MiniLM-L6-v2", help="default: %(default)s")
    options = parser.parse_args(namespace=Options())
    if not options.binary.is_file():
        parser.error(f"{options.binary} does not exist; run cargo build --release, or give --binary")
    if not all((options.data / name).is_file() for names in FILES.values() for name in names):
        parser.error(f"{options.data} lacks Banking77 or CLINC150; give --data")

    texts = {split: read_texts(options, split) for split in FILES}
    queries = {split: range(0, len(own), len(own) // QUERIES)[:QUERIES] for split, own in texts.items()}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # One store for each encoder, with no neighbours from an earlier run.
        store = (options.store or folder).resolve() / f"neighbours-of-{Path(options.encoder).name}"
        for shelf in store.glob("store-*/*/neighbours-*"):
            shutil.rmtree(shelf)
        for split, own in texts.items():
            (folder / f"{split}.json").write_text(json.dumps([{"utterance": text} for text in own]))
        config = {
            "dataset": {split: f"{split}.json" for split in texts},
            "artifact_path": str(store),
            "rejection_class": None,
            "similarity": {"faiss_encoder": options.encoder, "most_exact_rows": QUERIES},
        }
        (folder / "config.json").write_text(json.dumps(config))
        found = search(options, folder, queries)
        vectors = {split: stored_vectors(store, own) for split, own in texts.items()}

    print(f"{len(texts['train']):,} indexed texts, embedded by {options.encoder}.\n")
    print("| Queries | Recall@20 | Rows with all 20 | Worst row |\n|---|---|---|---|")
    means = []
    for split, rows in queries.items():
        cosines = vectors[split][list(rows)] @ vectors["train"].T
        if split == "train":
            cosines[range(len(rows)), list(rows)] = -np.inf
        each = recalls(cosines, found[split])
        means.append(each.mean())
        print(f"| {len(rows):,} {split} rows | {each.mean():.4f} | {np.mean(each == 1):.1%} | {each.min():.2f} |")
    if min(means) < LEAST_RECALL:
        sys.exit(f"the recall is under {LEAST_RECALL}")


if __name__ == "__main__":
    main()

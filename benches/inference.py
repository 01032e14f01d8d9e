"""Compares our inference with stock candle-transformers, PyTorch and ONNX Runtime, on the same texts and threads.

Every contender is a process of its own, and they take turns, so that a busy machine slows them all alike.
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
import urllib.request
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
RELEASE = ROOT / "target" / "release"
PEERS = [sys.executable, str(ROOT / "benches" / "peers.py")]
SST2 = "distilbert/distilbert-base-uncased-finetuned-sst-2-english"
OURS = {"ours": "fastest", "ours bf16": "bf16", "candle": "stock"}
THEIRS = {"PyTorch": "torch", "PyTorch bf16": "torch-bf16", "ONNX Runtime": "onnx", "ONNX Runtime fused": "onnx-fused"}


@dataclass(frozen=True)
class Workload:
    name: str
    kind: str
    model: str
    texts: list[str]
    layers: int
    hidden: int

    @property
    def exported(self) -> Path:
        return ROOT / "target" / "onnx" / self.model.replace("/", "--")

    def operations(self) -> float:
        """The arithmetic that we do, leaving out what a classifier's last layer skips."""
        from tokenizers import Tokenizer

        tokenizer = Tokenizer.from_file(str(self.exported / "tokenizer.json"))
        tokenizer.no_padding()
        total = 0.0
        for encoding in tokenizer.encode_batch(self.texts):
            tokens = min(len(encoding), 512)
            last_queries = 1 if self.kind in ("classify", "saliency") else tokens
            for queries in [tokens] * (self.layers - 1) + [last_queries]:
                dense, attention = (2 * tokens + 10 * queries) * self.hidden**2, 2 * queries * tokens * self.hidden
                total += 2 * dense + 3.5 * attention if self.kind == "saliency" else dense + attention
        return 2 * total


class Contender:
    def __init__(self, name: str, workload: Workload) -> None:
        command = [str(RELEASE / "examples" / "run_network")] if name in OURS else PEERS
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        backend = {**OURS, **THEIRS}[name]
        self.request = {
            "workload": workload.kind,
            "model": workload.model,
            "backend": backend,
            "exported": str(workload.exported),
        }
        self.seconds: list[float] = []

    def ask(self, texts: list[str]) -> dict[str, Any]:
        assert self.process.stdin and self.process.stdout
        print(json.dumps({**self.request, "texts": texts}), file=self.process.stdin, flush=True)
        return dict(json.loads(self.process.stdout.readline()))

    def finish(self) -> float:
        """Ends the process and gives its peak memory in MiB."""
        assert self.process.stdin
        self.process.stdin.close()
        return os.wait4(self.process.pid, 0)[2].ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def workloads(data: Path, share: float) -> list[Workload]:
    with (data / "sst2" / "validation.csv").open(encoding="utf-8") as file:
        reviews = [row["utterance"] for row in csv.DictReader(file)]
    blocks = (data / "wikigold" / "wikigold.conll.txt").read_text(encoding="utf-8").strip().split("\n\n")
    sentences = [
        " ".join(line.split()[0] for line in block.splitlines()) for block in blocks if "-DOCSTART-" not in block
    ]
    long_texts = [" ".join(reviews[start : start + 40]) for start in range(0, 800, 50)]

    def part(texts: list[str]) -> list[str]:
        return texts[:: round(1 / share)]

    return [
        Workload("classification", "classify", SST2, part(reviews), 6, 768),
        Workload("saliency", "saliency", SST2, part(reviews[::2]), 6, 768),
        Workload("ner", "tag", "dslim/bert-base-NER", part(sentences[::8]), 12, 768),
        Workload("embeddings", "embed", "sentence-transformers/all-MiniLM-L6-v2", part(reviews), 6, 384),
        Workload("long", "classify", SST2, part(long_texts), 6, 768),
    ]


def largest_difference(ours: list[Any], theirs: list[Any]) -> float:
    rows = ([row["scores"] if isinstance(row, dict) else row for row in results] for results in (ours, theirs))
    return float(max(abs(a - b) for pair in zip(*rows) for a, b in zip(*pair)))


def compare(workload: Workload, machine: dict[str, Any], repeats: int, only: list[str] | None) -> None:
    if not (workload.exported / "tokenizer.json").exists():
        subprocess.run([*PEERS, "export", workload.model, str(workload.exported)], check=True, capture_output=True)
    names = (
        ["ours", "PyTorch"]
        if workload.kind == "saliency"
        else ["ours", "candle", "PyTorch", "ONNX Runtime", "ONNX Runtime fused"]
    )
    if workload.name == "classification" and machine["peak_bf16"]:
        names += ["ours bf16", "PyTorch bf16"]
    contenders = {name: Contender(name, workload) for name in names if name == "ours" or not only or name in only}
    # The warm-up also shows that every contender computes the same thing.
    answers = {name: contender.ask(workload.texts[:8])["results"] for name, contender in contenders.items()}
    for _ in range(repeats):
        for contender in contenders.values():
            contender.seconds.append(contender.ask(workload.texts)["seconds"])

    print(f"\n{workload.name}: {len(workload.texts)} rows, {workload.model}")
    print(f"{'':20}{'rows/s':>8}{'ours is':>9}{'range':>14}{'peak MiB':>10}{'differs by':>12}{'of peak':>9}")
    for name, contender in contenders.items():
        seconds = statistics.median(contender.seconds)
        ratios = [theirs / ours for theirs, ours in zip(contender.seconds, contenders["ours"].seconds)]
        difference = "" if workload.kind == "tag" else f"{largest_difference(answers['ours'], answers[name]):.0e}"
        peak = machine["peak_bf16" if name.endswith("bf16") else "peak_f32"]
        share = f"{workload.operations() / seconds / peak:.0%}" if name.startswith("ours") else ""
        print(
            f"{name:20}{len(workload.texts) / seconds:8.1f}{statistics.median(ratios):8.2f}x"
            f"{min(ratios):9.2f}-{max(ratios):.2f}"
            f"{contender.finish():10.0f}{difference:>12}{share:>9}",
            flush=True,
        )


def seconds_to_run(command: list[str]) -> float:
    started = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - started


def seconds_to_serve(command: list[str]) -> float:
    started = time.perf_counter()
    with subprocess.Popen(
        [*command, "--port", "0", "--no-browser"], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as server:
        assert server.stdout
        url = server.stdout.readline().strip()
        while b"Accuracy" not in urllib.request.urlopen(url).read():
            time.sleep(0.01)
        server.kill()
    return time.perf_counter() - started


def compare_starts(data: Path, repeats: int) -> None:
    pipeline = f"from transformers import pipeline; pipeline('text-classification', {SST2!r})('a fine film')"
    with tempfile.TemporaryDirectory() as folder:
        one_row = Path(folder, "one.csv")
        one_row.write_text("text\na fine film\n")
        inputs = ["--model", SST2, "--artifact-path"]
        whole = ["--data", str(data / "sst2" / "validation.csv"), *inputs, folder]
        program = str(RELEASE / "azimuth")
        subprocess.run([program, "report", *whole], check=True, capture_output=True)
        rounds = [
            (
                seconds_to_run([sys.executable, "-c", pipeline]),
                seconds_to_run([program, "predict", "--data", str(one_row), *inputs, f"{folder}/{index}"]),
                seconds_to_serve([program, *whole]),
            )
            for index in range(repeats)
        ]
    theirs, first, again = (statistics.median(times) for times in zip(*rounds))
    print(
        f"\ncommand to first prediction: ours {first:.2f} s, transformers {theirs:.2f} s ({first / theirs:.2f} of it)"
    )
    print(f"second start on SST-2 to the overview with its metrics: {again:.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data", help="holds sst2/ and wikigold/")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--share", type=float, default=1.0, help="use this share of each workload's rows")
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    parser.add_argument("--workloads", nargs="+", help="classification, saliency, ner, embeddings, long or start")
    parser.add_argument("--peers", nargs="+", choices=[*OURS, *THEIRS])
    parser.add_argument("--no-build", action="store_true")
    options = parser.parse_args()

    os.environ["RAYON_NUM_THREADS"] = str(options.threads)
    if not options.no_build:
        subprocess.run(["cargo", "build", "--release", "--locked", "--bins", "--examples"], cwd=ROOT, check=True)
    asked = subprocess.run(
        [RELEASE / "examples" / "run_network"],
        input='{"workload": "machine"}\n' * 5,
        text=True,
        capture_output=True,
        check=True,
    )
    machine = max(
        (json.loads(line)["results"] for line in asked.stdout.splitlines()), key=lambda each: each["peak_f32"]
    )
    print(f"{options.threads} threads, {machine['best']}, measured peak {machine['peak_f32'] / 1e9:.0f} GFLOP/s")
    if not machine["peak_bf16"]:
        print("this CPU has no bf16 instructions, so bf16 is not measured")
    for workload in workloads(options.data, options.share):
        if not options.workloads or workload.name in options.workloads:
            compare(workload, machine, options.repeats, options.peers)
    if not options.workloads or "start" in options.workloads:
        compare_starts(options.data, options.repeats)


if __name__ == "__main__":
    main()

"""Takes the program's place, so that the package can be tested without a build.

It reads the config and every file and live model named there, and puts what it found in the report.
"""

from __future__ import annotations

import json
import os
import socket
import sys
from pathlib import Path
from typing import IO, Any, cast

from bridge import Client


def option(name: str) -> str:
    return sys.argv[sys.argv.index(name) + 1]


def read_lines(path: str) -> list[Any]:
    with open(path, encoding="utf-8") as file:
        return [json.loads(line) for line in file]


def ask_live_model(url: str, texts: list[str]) -> Any:
    with socket.create_connection(("127.0.0.1", int(url.rpartition(":")[2]))) as connection:
        stream = cast(IO[bytes], connection.makefile("rwb"))
        client = Client(stream, stream)
        client.send({"token": os.environ["AZIMUTH_LIVE_TOKEN"]})
        client.greet()
        client.call("setup", config={}, shared_folder=None, allow_install=False, install_folder="unused")
        client.load({"kind": "live"})
        return client.predict(texts)


def answers_of(pipeline: dict[str, Any], texts: list[str]) -> Any:
    if "predictions" in pipeline:
        return read_lines(pipeline["predictions"])
    return ask_live_model(pipeline["model"], texts) if pipeline["model"].startswith("live:") else pipeline["model"]


def main() -> None:
    config = json.loads(Path(option("--config")).read_text(encoding="utf-8"))
    if config["name"] == "refused":
        print("error: no column holds text", file=sys.stderr)
        sys.exit(2)
    if "--exit-with-stdin" in sys.argv:
        print(f"http://127.0.0.1:{option('--port')}/?a&b", flush=True)
        sys.stdin.read()
        return
    data = {name: read_lines(path) for name, path in config["dataset"].items()}
    texts = [row["text"] for row in data["eval"]]
    answers = {pipeline["name"]: answers_of(pipeline, texts) for pipeline in config.get("pipelines", [])}
    metrics = {"accuracy": {"value": 0.91, "low": 0.89, "high": 0.93, "added": 1}, "nll": {"value": 0.4, "low": None}}
    report = {
        "format": 1,
        "name": config["name"],
        "task": "classification",
        "classes": config.get("classes", []),
        "splits": {"eval": {"rows": len(texts), "added": 1}},
        "pipelines": [{"name": name, "splits": {"eval": {"metrics": metrics}}} for name in answers],
        "findings": [{"kind": "duplicates", "title": "Twice", "split": "eval", "pipeline": None, "rows": [0, 1]}],
        "seen": {"arguments": sys.argv[1:], "config": config, "data": data, "answers": answers},
    }
    Path(option("--output")).write_text(json.dumps(report), encoding="utf-8")


if __name__ == "__main__":
    main()

"""The entry point of the MLCube and of the MedPerf container: a folder of ID.txt in, predictions.json out."""

from __future__ import annotations

import argparse
import json
from pathlib import Path

from tiny_model import TinyModel


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=["infer"])
    for name in ("data_path", "parameters_file", "weights", "output_path"):
        parser.add_argument(f"--{name}", type=Path, required=True)
    paths = parser.parse_args()

    parameters = dict(line.split(":", 1) for line in paths.parameters_file.read_text().splitlines())
    model, temperature = TinyModel(paths.weights), float(parameters["temperature"])
    texts = {file.stem: file.read_bytes().decode() for file in paths.data_path.glob("*.txt")}
    answers = {name: model.probabilities(text, temperature) for name, text in texts.items()}
    (paths.output_path / "predictions.json").write_text(json.dumps(answers))


if __name__ == "__main__":
    main()

"""What every part of the study needs: the program, the public data, and a way to state a result."""

from __future__ import annotations

import csv
import json
import os
import subprocess
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.stats import binom

SKIP = ("--skip", "similarity,syntax,behavioral")
# Any config field can be set by a variable, so only those for the model hub and for threads are passed on.
HUB_VARIABLES = ("HOME", "XDG_CACHE_HOME", "HF_", "SSL_CERT_", "HTTP_PROXY", "HTTPS_PROXY", "NO_PROXY")
KEPT_VARIABLES = (*HUB_VARIABLES, "RAYON_NUM_THREADS")

Columns = Mapping[str, Sequence[Any] | NDArray[Any]]


class Result(NamedTuple):
    """`is_met` is None for a figure that has no target."""

    name: str
    figure: str
    target: str = ""
    is_met: bool | None = None


class Scored(NamedTuple):
    """Labels, as indices into the classes, with one model's probabilities."""

    classes: list[str]
    labels: NDArray[np.int64]
    probabilities: NDArray[np.floating[Any]]

    def take(self, rows: NDArray[np.int64]) -> Scored:
        return Scored(self.classes, self.labels[rows], self.probabilities[rows])


def share(count: int, runs: int) -> str:
    return f"{count} of {runs} ({count / runs:.1%})"


def coverage(name: str, covered: Sequence[bool]) -> Result:
    """Met unless intervals that do cover 95% would do this badly less than once in 200 studies."""
    least = int(binom.ppf(0.005, len(covered), 0.95))
    return Result(name, share(sum(covered), len(covered)), f"95%: at least {least}", sum(covered) >= least)


def of_kind(report: Mapping[str, Any], kind: str) -> list[dict[str, Any]]:
    return [finding for finding in report["findings"] if finding["kind"] == kind]


@dataclass(frozen=True)
class Study:
    """`folder` is for the program's inputs, and `cache` for what is slow to make: fitted models and embeddings."""

    binary: Path
    shared: Path
    folder: Path
    cache: Path
    seed: int

    def random(self, purpose: str, run: int = 0) -> np.random.Generator:
        """A run's draws do not depend on which other runs are made."""
        return np.random.default_rng([self.seed, run, *purpose.encode()])

    def table(self, name: str) -> dict[str, NDArray[np.str_]]:
        with (self.shared / name).open(encoding="utf-8", newline="") as file:
            header, *rows = csv.reader(file)
        return {column: np.array([row[place] for row in rows]) for place, column in enumerate(header)}

    def json(self, name: str) -> Any:
        return json.loads((self.shared / name).read_bytes())

    def clinc150(self) -> tuple[Scored, Scored]:
        """The test split under logistic regression, and under naive Bayes."""
        folder, classes = self.shared / "data/clinc150", self.json("data/clinc150/classes.json")
        labels = np.array([classes.index(label) for label in self.table("data/clinc150/test.csv")["label"]])
        bayes = pd.read_parquet(folder / "test_probs_naive_bayes.parquet")[classes].to_numpy()
        return Scored(classes, labels, np.load(folder / "test_probs_logreg.npy")), Scored(classes, labels, bayes)

    def reviewed(self, name: str) -> Scored:
        """`20news` or `imdb`, whose doubtful labels were put to a vote."""
        probabilities = np.load(self.shared / f"data/label_errors/{name}_test_set_pyx.npy")
        labels = np.load(self.shared / f"data/label_errors/{name}_test_set_original_labels.npy").astype(np.int64)
        classes = [f"class_{index}" for index in range(probabilities.shape[1])]
        return Scored(classes, labels, probabilities / probabilities.sum(axis=1, keepdims=True))

    def write(self, name: str, columns: Columns) -> str:
        cells = [values.tolist() if isinstance(values, np.ndarray) else values for values in columns.values()]
        with (self.folder / name).open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([list(columns), *zip(*cells, strict=True)])
        return name

    def write_json(self, name: str, content: Any) -> str:
        (self.folder / name).write_text(json.dumps(content))
        return name

    def inputs(self, *models: Scored, first_row: int = 0) -> list[str]:
        """The flags for models that share their labels. Each row's text is only its number."""
        classes, labels, _ = models[0]
        texts = [f"row {first_row + row}" for row in range(len(labels))]
        data = self.write("data.csv", {"utterance": texts, "label": np.array(classes)[labels]})
        flags = ["--data", data, "--classes", self.write_json("classes.json", classes)]
        for index, model in enumerate(models):
            np.save(self.folder / f"model_{index}.npy", np.ascontiguousarray(model.probabilities))
            flags += ["--predictions", f"model_{index}.npy"]
        return flags

    def run(self, *arguments: str, exit_codes: Sequence[int] = (0,)) -> subprocess.CompletedProcess[str]:
        done = subprocess.run(**self._launch(arguments), capture_output=True)
        if done.returncode not in exit_codes:
            raise RuntimeError(f"azimuth {' '.join(arguments)} ended with {done.returncode}:\n{done.stderr}")
        return done

    def report(self, *arguments: str, skip: Sequence[str] = SKIP) -> dict[str, Any]:
        report: dict[str, Any] = json.loads(self.run("report", *arguments, *skip).stdout)
        return report

    def served(self, route: str, *arguments: str) -> Any:
        """One answer from a server whose analyses are done."""
        launch = self._launch((*arguments, *SKIP, "--port", "0", "--no-browser"))
        opener = build_opener(ProxyHandler({}))
        with subprocess.Popen(**launch, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            try:
                assert process.stdout is not None
                if not (url := process.stdout.readline().strip().rstrip("/")):
                    raise RuntimeError(f"azimuth {' '.join(arguments)} did not start")

                def get(path: str) -> Any:
                    with opener.open(url + path) as response:
                        return json.load(response)

                while not get("/status")["startupTasksReady"]:
                    time.sleep(0.05)
                return get(route)
            finally:
                process.kill()

    def _launch(self, arguments: Sequence[str]) -> dict[str, Any]:
        environment = {name: value for name, value in os.environ.items() if name.upper().startswith(KEPT_VARIABLES)}
        command = [str(self.binary), *arguments]
        return {"args": command, "cwd": self.folder, "env": environment, "stdin": subprocess.DEVNULL, "text": True}

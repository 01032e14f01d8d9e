"""Looks for drift between random halves of one data set, and between CLINC150's splits."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from studies.study import SKIP, Result, Study, of_kind, share

ENCODER = "sentence-transformers/all-MiniLM-L6-v2"
EMBEDDED_ROWS = 600
BANKING77 = "data/banking77/test_predictions_top3.csv"


def between(
    study: Study, table: dict[str, NDArray[np.str_]], halves: Sequence[NDArray[np.int64]], with_embeddings: bool
) -> list[dict[str, Any]]:
    """The drift found when one half is the training split and the other the evaluation split."""
    files = {
        split: study.write(f"{split}.csv", {column: values[rows] for column, values in table.items()})
        for split, rows in zip(("train", "eval"), halves, strict=True)
    }
    config: dict[str, Any] = {"dataset": files}
    if "Pred1" in table:
        config["pipelines"] = [{"predictions": files}]
    if with_embeddings:
        config |= {"similarity": {"faiss_encoder": ENCODER}, "artifact_path": str(study.cache / "store")}
    skip = ("--skip", "syntax,behavioral") if with_embeddings else SKIP
    return of_kind(study.report(study.write_json("config.json", config), skip=skip), "drift")


def false_alarms(study: Study, name: str, runs: int, with_embeddings: bool = False) -> int:
    """How many pairs of halves raise drift. Embedded halves are of one sample, so each text is embedded once."""
    table, alarms = study.table(name), 0
    pool = study.random("pool").permutation(len(table["label"]))[: EMBEDDED_ROWS if with_embeddings else None]
    for run in range(runs):
        rows = study.random(f"halves of {name}", run).permutation(pool)
        alarms += bool(between(study, table, (rows[::2], rows[1::2]), with_embeddings))
    return alarms


def aspects_without_labels(study: Study) -> list[str]:
    """What differs between the texts of two halves with different classes. It shows that embeddings are compared."""
    table = study.table(BANKING77)
    pool = study.random("pool").permutation(len(table["label"]))[:EMBEDDED_ROWS]
    halves = np.split(pool[np.argsort(table["label"][pool], kind="stable")], 2)
    findings = between(study, {"utterance": table["utterance"]}, halves, with_embeddings=True)
    return [aspect for finding in findings for aspect in finding["aspects"]]


def names_oos(titles: Sequence[str]) -> bool:
    return any(re.search(r"\boos\b", title) for title in titles)


def clinc150_titles(study: Study) -> list[str]:
    folder = study.shared / "data/clinc150"
    report = study.report("--data", str(folder / "test.csv"), "--train", str(folder / "train.csv"))
    return [finding["title"] for finding in of_kind(report, "drift")]


def results(study: Study, runs: int) -> Iterator[Result]:
    for name, file, with_embeddings in [
        ("Banking77's test split, with predictions", BANKING77, False),
        ("CLINC150's test split", "data/clinc150/test.csv", False),
        (f"{EMBEDDED_ROWS} Banking77 rows, with embeddings", BANKING77, True),
    ]:
        count = max(runs // 5, 1) if with_embeddings else runs
        alarms = false_alarms(study, file, count, with_embeddings)
        yield Result(f"Halves of {name}: runs with drift", share(alarms, count), "at most 5%", alarms <= 0.05 * count)
    aspects, name = aspects_without_labels(study), "Unlabelled halves with different classes: what differs"
    yield Result(name, ", ".join(aspects), "has `embeddings`", "embeddings" in aspects)
    titles = clinc150_titles(study)
    yield Result("CLINC150, test against train", " ".join(titles), "names `oos`", names_oos(titles))

"""Checks the fitted temperature, and how often conformal sets and intervals cover."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import f1_score, matthews_corrcoef

from studies.study import SKIP, Result, Scored, Study, coverage

SAMPLED_ROWS = 1000
METRICS_ONLY = (SKIP[0], f"{SKIP[1]},findings")


def first_scores(report: dict[str, Any]) -> Any:
    return report["pipelines"][0]["splits"]["eval"]


def sst2_temperature(study: Study) -> float:
    logits = study.table("reference/sst2/logits.csv")
    file = study.write("logits.csv", {f"logit_{name}": logits[name] for name in ("negative", "positive")})
    report = study.report("--data", str(study.shared / "data/sst2/validation.csv"), "--predictions", file)
    return float(first_scores(report)["calibration"]["temperature"])


def conformal_coverages(study: Study, scored: Scored, runs: int) -> NDArray[np.float64]:
    """For each random split, the share of the unseen rows whose set holds the label."""
    found = []
    for run in range(runs):
        seen, unseen = np.split(study.random("conformal", run).permutation(len(scored.labels)), [SAMPLED_ROWS])
        conformal = first_scores(study.report(*study.inputs(scored.take(seen))))["calibration"]["conformal"]
        found.append(np.mean(scored.probabilities[unseen, scored.labels[unseen]] >= conformal["least_probability"]))
    return np.array(found)


def true_metrics(scored: Scored) -> dict[str, float]:
    _, labels, probabilities = scored
    predictions, confidences = probabilities.argmax(axis=1), probabilities.max(axis=1)
    gaps = np.bincount(np.minimum(confidences * 20, 19).astype(int), (predictions == labels) - confidences)
    own = probabilities[np.arange(len(labels)), labels]
    return {
        "accuracy": np.mean(predictions == labels),
        "f1_macro": f1_score(labels, predictions, average="macro"),
        "mcc": matthews_corrcoef(labels, predictions),
        "nll": -np.log(np.maximum(own, np.finfo(np.float64).eps)).mean(),
        "brier": np.mean((probabilities**2).sum(axis=1) - 2 * own + 1),
        "ece": np.abs(gaps).sum() / len(labels),
    }


def interval_coverages(study: Study, scored: Scored, runs: int) -> dict[str, list[bool]]:
    """Whether each sample's interval holds the value on all rows, from which it is drawn with replacement."""
    truth, covered = true_metrics(scored), defaultdict(list)
    for run in range(runs):
        sample = scored.take(study.random("intervals", run).integers(len(scored.labels), size=SAMPLED_ROWS))
        metrics = first_scores(study.report(*study.inputs(sample), skip=METRICS_ONLY))["metrics"]
        for name, value in truth.items():
            covered[name].append(bool(metrics[name]["low"] <= value <= metrics[name]["high"]))
    return covered


def results(study: Study, runs: int) -> Iterator[Result]:
    temperature, expected = sst2_temperature(study), study.json("reference/sst2/metrics.json")["temperature"]
    yield Result("Temperature on SST-2", f"{temperature:.4f}", f"{expected:.4f}", abs(temperature - expected) < 5e-5)
    news = study.reviewed("20news")
    for name, scored in [("CLINC150", study.clinc150()[0]), ("20news", news)]:
        shares = conformal_coverages(study, scored, runs)
        error = shares.std() / np.sqrt(runs)
        # Split conformal sets may cover one calibration row more than their level.
        is_met = bool(0.9 - 3 * error <= shares.mean() <= 0.9 + 1 / SAMPLED_ROWS + 3 * error)
        yield Result(f"Conformal sets on {name}: coverage", f"{shares.mean():.2%} ± {2 * error:.2%}", "90%", is_met)
    for name, covered in interval_coverages(study, news, runs).items():
        yield coverage(f"Intervals of `{name}` that cover", covered)

"""Checks the paired tests and the regression gate on CLINC150's two models."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from studies.calibration import true_metrics
from studies.study import SKIP, Result, Scored, Study, coverage, share

SAMPLED_ROWS = 2000


def compare(study: Study, baseline: Scored, candidate: Scored) -> Any:
    return study.report(*study.inputs(baseline, candidate))["comparisons"][0]


def mcnemar(study: Study) -> Iterator[Result]:
    models = study.clinc150()
    in_scope = np.flatnonzero(models[0].labels != models[0].classes.index("oos"))
    subsets = {
        "all_rows": np.arange(len(models[0].labels)),
        "in_scope_rows": in_scope,
        "first_300_rows": np.arange(300),
    }
    for name, expected in study.json("reference/clinc150/metrics.json")["mcnemar"].items():
        found = compare(study, models[0].take(subsets[name]), models[1].take(subsets[name]))
        ours = found["broken"], found["fixed"], found["p_value"]
        theirs = expected["only_logreg_right"], expected["only_naive_bayes_right"], expected["exact_p"]
        is_met = all(math.isclose(first, second, rel_tol=1e-6) for first, second in zip(ours, theirs, strict=True))
        figure, target = ("{} broken, {} fixed, p = {:.4g}".format(*each) for each in (ours, theirs))
        yield Result(f"McNemar, {name.replace('_', ' ')}", figure, "the same" if is_met else target, is_met)


def difference_coverages(study: Study, runs: int) -> dict[str, list[bool]]:
    """Whether each sample's interval holds the difference on all rows, from which it is drawn with replacement."""
    baseline, candidate = study.clinc150()
    before, after, covered = true_metrics(baseline), true_metrics(candidate), defaultdict(list)
    for run in range(runs):
        rows = study.random("differences", run).integers(len(baseline.labels), size=SAMPLED_ROWS)
        differences = compare(study, baseline.take(rows), candidate.take(rows))["differences"]
        for name in (name for name in before if name in differences):
            covered[name].append(
                bool(differences[name]["low"] <= after[name] - before[name] <= differences[name]["high"])
            )
    return covered


def fails_gate(study: Study, old: Scored, new: Scored, is_same_data: bool = True) -> bool:
    study.run("report", *study.inputs(old), *SKIP, "--output", "old.json")
    inputs = study.inputs(new, first_row=0 if is_same_data else len(old.labels))
    return study.run("check", *inputs, *SKIP, "--baseline", "old.json", exit_codes=(0, 1)).returncode == 1


def false_failures(study: Study, runs: int, is_same_data: bool) -> int:
    """A coin gives each row's two real answers to the two models, so neither is better."""
    (first, second), failures = study.clinc150(), 0
    for run in range(runs):
        random = study.random(f"equal models {is_same_data}", run)
        is_swapped = random.random((len(first.labels), 1)) < 0.5
        old = first._replace(probabilities=np.where(is_swapped, second.probabilities, first.probabilities))
        new = first._replace(probabilities=np.where(is_swapped, first.probabilities, second.probabilities))
        rows, other_rows, _ = np.split(random.permutation(len(first.labels)), [SAMPLED_ROWS, 2 * SAMPLED_ROWS])
        failures += fails_gate(study, old.take(rows), new.take(rows if is_same_data else other_rows), is_same_data)
    return failures


def true_failures(study: Study, runs: int) -> int:
    """How often naive Bayes fails against logistic regression, which is 5 points more accurate."""
    better, worse = study.clinc150()
    samples = (study.random("worse model", run).permutation(len(better.labels))[:SAMPLED_ROWS] for run in range(runs))
    return sum(fails_gate(study, better.take(rows), worse.take(rows)) for rows in samples)


def results(study: Study, runs: int) -> Iterator[Result]:
    yield from mcnemar(study)
    for name, covered in difference_coverages(study, runs).items():
        yield coverage(f"Intervals of the difference in `{name}` that cover", covered)
    for name, is_same_data in [("the same rows", True), ("other rows", False)]:
        count = false_failures(study, runs, is_same_data)
        yield Result(f"An equal model on {name} fails", share(count, runs), "at most 5%", count <= 0.05 * runs)
    few = max(runs // 10, 1)
    count = true_failures(study, few)
    yield Result("A model 5 points worse fails", share(count, few), "at least 90%", count >= 0.9 * few)

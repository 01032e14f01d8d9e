"""Deals errors to Banking77's test rows, with and without a planted slice, and reads the weak slices."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from studies.study import Result, Study, coverage, of_kind, share

ERROR_RATE = 0.1
PLANTED_SHARE = 0.03
PLANTS = {"word": "a word", "metadata": "a metadata value", "pair": "a word and a metadata value"}
RANKS = ("Pred1", "Pred2", "Pred3")


class Dealer:
    """Keeps each row's text and label, and gives it the scores and the outcome of another row."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.real = study.table("data/banking77/test_predictions_top3.csv")
        self.classes, self.labels = np.unique(self.real["label"], return_inverse=True)
        self.rows = len(self.labels)
        self.words = [set(re.findall(r"[\w']+", text.lower())) for text in self.real["utterance"]]
        self.counts = Counter(word for words in self.words for word in words if word.isalpha())

    def rows_of_word(self, random: np.random.Generator, least: float, most: float) -> NDArray[np.bool_]:
        word = random.choice(sorted(word for word, count in self.counts.items() if least <= count / self.rows <= most))
        return np.array([word in words for words in self.words])

    def plant(self, random: np.random.Generator, kind: str | None) -> tuple[NDArray[np.bool_], dict[str, Any]]:
        """The planted rows, and metadata that says nothing of the errors except where it marks those rows."""
        within = self.rows_of_word(random, 0.1, 0.35) if kind == "pair" else np.full(self.rows, True)
        is_trial = random.random(self.rows) < PLANTED_SHARE / within.mean()
        metadata = {
            "plan": np.where(is_trial, "trial", random.choice(["basic", "plus", "premium"], self.rows)),
            "channel": random.choice(["app", "web", "phone", "email"], self.rows, p=[0.5, 0.3, 0.15, 0.05]),
            "region": random.choice([f"region_{index}" for index in range(20)], self.rows),
            "customer_age": random.integers(18, 80, self.rows),
        }
        if kind == "word":
            return self.rows_of_word(random, PLANTED_SHARE - 0.005, PLANTED_SHARE + 0.005), metadata
        return within & is_trial & (kind is not None), metadata

    def report(self, random: np.random.Generator, is_wrong: NDArray[np.bool_], metadata: dict[str, Any]) -> Any:
        was_wrong = self.real["Pred1"] != self.real["label"]
        wrong, right = (random.choice(np.flatnonzero(pool), self.rows) for pool in (was_wrong, ~was_wrong))
        donors = np.where(is_wrong, wrong, right)
        # Each row gets three classes other than its label, which then takes the rank that the donor's label had.
        steps = 1 + random.random((self.rows, len(self.classes) - 1)).argsort(axis=1)
        columns = {"utterance": self.real["utterance"], "label": self.real["label"]}
        data = self.study.write("data.csv", columns | metadata)
        for place, rank in enumerate(RANKS):
            other = self.classes[(self.labels + steps[:, place]) % len(self.classes)]
            columns[rank] = np.where((self.real[rank] == self.real["label"])[donors], self.real["label"], other)
            columns[f"{rank}Score"] = self.real[f"{rank}Score"][donors]
        return self.study.report("--data", data, "--predictions", self.study.write("predictions.csv", columns))


def false_alarms(study: Study, runs: int) -> int:
    """How many runs report a weak slice when every row has the same chance of an error."""
    dealer, alarms = Dealer(study), 0
    for run in range(runs):
        random = study.random("no slice", run)
        _, metadata = dealer.plant(random, None)
        alarms += bool(of_kind(dealer.report(random, random.random(dealer.rows) < ERROR_RATE, metadata), "weak_slice"))
    return alarms


def recoveries(study: Study, kind: str, runs: int) -> int:
    """How many runs have the planted slice among the first three findings of any kind.

    A slice is the planted one if the rows they share are over half of the rows in either.
    """
    dealer, found = Dealer(study), 0
    for run in range(runs):
        random = study.random(f"planted {kind}", run)
        is_planted, metadata = dealer.plant(random, kind)
        is_wrong = random.random(dealer.rows) < np.where(is_planted, 4 * ERROR_RATE, ERROR_RATE)
        first = dealer.report(random, is_wrong, metadata)["findings"][:3]
        planted = set(np.flatnonzero(is_planted).tolist())
        slices = [set(finding["rows"]) for finding in first if finding["kind"] == "weak_slice"]
        found += any(len(rows & planted) > len(rows | planted) / 2 for rows in slices)
    return found


def estimates(study: Study, factor: float, runs: int) -> NDArray[np.float64]:
    """For each reported slice: its true error rate, the observed one, and the corrected one with its interval."""
    dealer, found = Dealer(study), []
    for run in range(runs):
        random = study.random(f"planted at {factor}", run)
        is_planted, metadata = dealer.plant(random, list(PLANTS)[run % len(PLANTS)])
        chances = np.where(is_planted, factor * ERROR_RATE, ERROR_RATE)
        is_wrong = random.random(dealer.rows) < chances
        for finding in of_kind(dealer.report(random, is_wrong, metadata), "weak_slice"):
            rows, rate = finding["rows"], finding["error_rate"]
            found.append([chances[rows].mean(), is_wrong[rows].mean(), rate["value"], rate["low"], rate["high"]])
    return np.array(found).reshape(-1, 5)


def results(study: Study, runs: int) -> Iterator[Result]:
    alarms = false_alarms(study, runs)
    yield Result("Random errors: runs with a weak slice", share(alarms, runs), "at most 5%", alarms <= 0.05 * runs)
    for kind, name in PLANTS.items():
        found = recoveries(study, kind, runs)
        yield Result(f"Planted {name}: in the first three", share(found, runs), "at least 90%", found >= 0.9 * runs)
    for factor in (2.5, 3, 4):
        true, observed, corrected, low, high = estimates(study, factor, runs).T
        name = f"Planted at {factor} times the error rate"
        if not len(true):
            yield Result(name, "no slice reported")
            continue
        bias = corrected - true
        error = bias.std() / np.sqrt(len(bias))
        figure = f"{100 * bias.mean():+.1f} ± {200 * error:.1f}; observed rate {100 * (observed - true).mean():+.1f}"
        yield Result(f"{name}: bias in points", figure, "not above 0", bool(bias.mean() <= 2 * error))
        yield coverage(f"{name}: intervals that cover", ((low <= true) & (true <= high)).tolist())

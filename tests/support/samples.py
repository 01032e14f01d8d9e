"""Seeded data, and its right answers from scikit-learn and numpy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax
from sklearn import metrics

from tests.support.program import Azimuth

WORDS = ["card", "late", "Refund", "café", "naïve", "why", "my", "order", "didn't", "arrive", "über", "thanks", "déjà"]
CLASSES = ["billing", "delivery", "other", "refund"]
FILES = "--data data.csv --predictions predictions.csv"
ERRORS = ["IncorrectAndPredicted", "IncorrectAndRejected"]

Span = tuple[str, int, int]


@dataclass(frozen=True)
class Sample:
    """Labelled texts and the scores of a model that is often right."""

    classes: list[str]
    texts: list[str]
    labels: np.ndarray
    logits: np.ndarray

    @classmethod
    def draw(cls, rows: int = 60, classes: list[str] = CLASSES, seed: int = 0) -> Sample:
        random = np.random.default_rng(seed)
        # Uneven classes, so that macro and weighted averages differ; each class occurs at least once.
        labels = random.choice(len(classes), rows, p=random.dirichlet(np.full(len(classes), 3)))
        labels[: len(classes)] = random.permutation(len(classes))
        logits = random.normal(0, 1.5, (rows, len(classes))) + 2 * np.eye(len(classes))[labels]
        texts = [" ".join(random.choice(WORDS, random.integers(3, 9))) for _ in range(rows)]
        return cls(classes, texts, labels, logits)

    @property
    def probabilities(self) -> np.ndarray:
        return softmax(self.logits, axis=1)

    def names(self, indices: np.ndarray) -> list[str]:
        return [self.classes[index] for index in indices]

    def data(self) -> pd.DataFrame:
        return pd.DataFrame({"text": self.texts, "label": self.names(self.labels)})

    def predictions(self) -> pd.DataFrame:
        return pd.DataFrame(self.probabilities, columns=self.classes)

    def metrics(self) -> dict[str, float]:
        return classification_metrics(self.labels, self.probabilities)

    def save(self, azimuth: Azimuth) -> Sample:
        """Writes the two files that `FILES` names."""
        self.data().to_csv(azimuth.folder / "data.csv", index=False)
        self.predictions().to_csv(azimuth.folder / "predictions.csv", index=False)
        return self


def decision_metrics(labels: Any, predictions: Any) -> dict[str, float]:
    found = {
        "accuracy": metrics.accuracy_score(labels, predictions),
        "mcc": metrics.matthews_corrcoef(labels, predictions),
    }
    for average in ["macro", "weighted"]:
        scores = metrics.precision_recall_fscore_support(labels, predictions, average=average, zero_division=0)
        found |= {f"{name}_{average}": scores[index] for index, name in enumerate(["precision", "recall", "f1"])}
    return found


def classification_metrics(labels: np.ndarray, probabilities: np.ndarray) -> dict[str, float]:
    top, confidence = probabilities.argmax(axis=1), probabilities.max(axis=1)
    gaps = np.bincount(np.minimum((confidence * 20).astype(int), 19), weights=(top == labels) - confidence)
    truth = np.eye(probabilities.shape[1])[labels]
    found = decision_metrics(labels, top) | {
        "ece": np.abs(gaps).sum() / len(labels),
        "brier": ((probabilities - truth) ** 2).sum(axis=1).mean(),
        "nll": -np.log(probabilities[truth == 1]).mean(),
    }
    if probabilities.shape[1] == 2:
        found["auroc"] = metrics.roc_auc_score(labels, probabilities[:, 1])
    return found


def outcome(label: str, prediction: str, rejection_class: str) -> str:
    verdict = "Correct" if label == prediction else "Incorrect"
    return verdict + ("AndRejected" if prediction == rejection_class else "AndPredicted")


def to_entities(spans: list[Span]) -> list[dict[str, Any]]:
    """Spans in RIME's shape."""
    return [{"type": kind, "mentions": [{"start_offset": start, "end_offset": end}]} for kind, start, end in spans]


def to_spans(entities: list[dict[str, Any]]) -> list[Span]:
    return [(entity["type"], at["start_offset"], at["end_offset"]) for entity in entities for at in entity["mentions"]]


def entity_metrics(gold: list[list[Span]], predicted: list[list[Span]]) -> dict[str, float]:
    """Exact-span scores, by treating each distinct span as a sample and each type as one of its labels."""
    wanted, found = ({(row, *span) for row, spans in enumerate(side) for span in spans} for side in (gold, predicted))
    places = sorted({(row, start, end) for row, _, start, end in wanted | found})
    types = sorted({kind for _, kind, _, _ in wanted | found})
    truth, guess = (
        np.array([[(row, kind, start, end) in side for kind in types] for row, start, end in places])
        for side in (wanted, found)
    )
    precision, recall, f1, _ = metrics.precision_recall_fscore_support(truth, guess, average="micro")
    macro = metrics.f1_score(truth, guess, average="macro", zero_division=0)
    return {"precision": precision, "recall": recall, "f1": f1, "f1_macro": macro}


def exact_span(found: dict[str, float]) -> dict[str, float]:
    """Those of a split's metrics that `entity_metrics` also gives."""
    return {name: found[name] for name in ["precision", "recall", "f1", "f1_macro"]}

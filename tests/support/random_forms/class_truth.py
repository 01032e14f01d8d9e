"""The truth for classification: texts, labels and scores, and the metrics that scikit-learn gives them."""

from __future__ import annotations

import random
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from sklearn import metrics

from tests.support.samples import classification_metrics

# In sorted order, which is the order of a model's columns unless they say otherwise.
NAMES = "billing card_lost delivery exchange fees fraud login other refund shipping_cost top_up warranty".split()  # noqa: SIM905
OPENINGS = ["Please help with my", "Well, I asked about the", 'They said "soon" about my', "Zoë's question is on the"]
WORDS = ["kettle", "ladder", "guitar", "café", "lamp", "parcel", "mirror", "ticket", "pillow", "engine", "letter", "🎉"]
# The predicted index of an answer that names no class.
NO_CLASS = -1


@dataclass(frozen=True)
class Truth:
    """The model is right on three rows in four. Its probabilities are whole percents, which any form holds."""

    names: list[str]
    texts: list[str]
    labels: np.ndarray
    probabilities: np.ndarray
    unlabelled: frozenset[int] = frozenset()
    unanswered: frozenset[int] = frozenset()

    @property
    def top(self) -> np.ndarray:
        return self.probabilities.argmax(axis=1)

    @property
    def confidence(self) -> np.ndarray:
        return self.probabilities.max(axis=1)

    @property
    def labelled(self) -> list[int]:
        return [row for row in range(len(self.texts)) if row not in self.unlabelled]

    def with_row_repeated(self, row: int, over: int) -> Truth:
        rows = [row if place == over else place for place in range(len(self.texts))]
        texts = [self.texts[place] for place in rows]
        return replace(self, texts=texts, labels=self.labels[rows], probabilities=self.probabilities[rows])

    def decision_metrics(self, predicted: np.ndarray) -> dict[str, float]:
        """An answer that names no class is wrong, and adds no class to the averages."""
        predicted = np.array([NO_CLASS if row in self.unanswered else predicted[row] for row in self.labelled])
        labels, classes = self.labels[self.labelled], list(range(len(self.names)))
        found = {"accuracy": metrics.accuracy_score(labels, predicted)}
        for average in ("macro", "weighted"):
            found[f"f1_{average}"] = metrics.f1_score(labels, predicted, labels=classes, average=average)
        return found

    def score_metrics(self, *names: str) -> dict[str, float]:
        found = classification_metrics(self.labels[self.labelled], self.probabilities[self.labelled])
        return {name: found[name] for name in names}


@cache
def truth_with(class_count: int) -> Truth:
    """Two classes can be written as booleans, and twelve have another order as text than as numbers."""
    draw = random.Random(class_count)
    # Uneven, and with enough of each class that it still has rows when some lose their labels.
    labels = [label for label in range(class_count) for _ in range(max(8, 60 // class_count) + label % 3 * 3)]
    draw.shuffle(labels)
    texts = [f"{draw.choice(OPENINGS)} {' '.join(draw.sample(WORDS, 5))}" for _ in labels]
    assert len(set(texts)) == len(texts)
    probabilities = (
        np.array([_percents(draw, label, class_count, is_right=row % 4 > 0) for row, label in enumerate(labels)]) / 100
    )
    return Truth(NAMES[:class_count], texts, np.array(labels), probabilities)


def _percents(draw: random.Random, label: int, class_count: int, *, is_right: bool) -> list[int]:
    others = [other for other in range(class_count) if other != label]
    top = label if is_right else draw.choice(others)
    percents = [1] * class_count
    # A multiple of 5 is on the edge of a calibration bin, where rounding would decide.
    percents[top] = draw.choice([percent for percent in range(51, 89) if percent % 5])
    rest = [other for other in range(class_count) if other != top]
    for other in draw.choices(rest, k=100 - sum(percents)):
        percents[other] += 1
    return percents

"""Made-up rows with nothing in them, into which a test plants one fault."""

from __future__ import annotations

import random
from collections.abc import Callable, Sequence
from typing import Any

from tests.support.program import Azimuth, json_lines

Row = dict[str, Any]

CLASSES = ["billing", "delivery", "other", "refund"]
WORDS = [first + second for first in ["ba", "de", "ki", "lo", "mu", "ny"] for second in ["fal", "gor", "pim", "sut"]]
QUICK = "--skip saliency,similarity,syntax,behavioral"
DATA = f"--data data.jsonl {QUICK}"


class Dice(random.Random):
    def text(self, words: int = 8) -> str:
        return " ".join(self.sample(WORDS, words))

    def rows(self, count: int, classes: Sequence[str] = CLASSES) -> list[Row]:
        """Texts of eight words that say nothing about their labels, which come in turn."""
        return [{"text": self.text(), "label": classes[row % len(classes)]} for row in range(count)]

    def other(self, label: str, classes: Sequence[str] = CLASSES) -> str:
        return self.choice([name for name in classes if name != label])

    def answered(self, rows: list[Row], error_rate: Callable[[int], float] = lambda _: 0.1) -> list[Row]:
        """The rows with predictions. An error goes to any other class."""
        classes = sorted({row["label"] for row in rows})
        return [
            row | {"prediction": self.other(row["label"], classes) if self.random() < error_rate(at) else row["label"]}
            for at, row in enumerate(rows)
        ]


def save(azimuth: Azimuth, **files: list[Row]) -> None:
    for name, rows in files.items():
        azimuth.write(f"{name}.jsonl", json_lines(rows))


def only(rows: list[Row], *fields: str) -> list[Row]:
    return [{field: row[field] for field in fields} for row in rows]


def where(rows: list[Row], holds: Callable[[Row], bool]) -> list[int]:
    return [at for at, row in enumerate(rows) if holds(row)]


def is_wrong(row: Row) -> bool:
    return row["label"] != row["prediction"]


def accuracy(rows: list[Row]) -> float:
    return 1 - sum(map(is_wrong, rows)) / len(rows)

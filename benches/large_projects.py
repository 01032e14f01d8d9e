"""Generates prediction-only projects of any size. The texts are made-up words, and the scores are simulated.

Each class has words of its own among a long tail of common ones. The model is overconfident and worse on the phone
channel, 2% of the labels are moved, and 1% of the texts are repeats, so that every kind of search has work to do.
"""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

SYLLABLES = [start + vowel for start in "bdfgklmnprstvz" for vowel in "aeiou"]
COMMON_WORDS = 30_000
WORDS_PER_CLASS = 4
CHANNELS = ["web", "app", "email", "chat", "phone"]
ENDINGS = ["", ".", "?", "?", "!", ". Thanks", ", please."]


class Project(NamedTuple):
    rows: int
    classes: int
    # The predictions' format: parquet or csv.
    extension: str

    @property
    def name(self) -> str:
        return f"{self.rows:,} rows, {self.classes:,} classes, {self.extension}"

    def files(self, folder: Path) -> tuple[Path, Path]:
        """The data and the predictions, which are written unless they are there."""
        stem = f"{self.rows}x{self.classes}"
        data, predictions = folder / f"data-{stem}.csv", folder / f"predictions-{stem}.{self.extension}"
        if not (data.exists() and predictions.exists()):
            folder.mkdir(parents=True, exist_ok=True)
            rows, scores = generate(self.rows, self.classes)
            rows.write_csv(data)
            if self.extension == "csv":
                scores.write_csv(predictions, float_scientific=True, float_precision=4)
            else:
                scores.write_parquet(predictions, compression="snappy")
        return data, predictions


def class_names(classes: int) -> list[str]:
    return [f"intent_{index:04}" for index in range(classes)]


def spelled(number: int) -> str:
    rest, last = divmod(number, len(SYLLABLES))
    return (spelled(rest - 1) if rest else "") + SYLLABLES[last]


def falling(count: int, power: float) -> NDArray[np.float64]:
    weights: NDArray[np.float64] = 1 / (np.arange(count) + 3.0) ** power
    return weights / float(weights.sum())


def texts_of(truth: NDArray[np.int64], classes: int, draw: np.random.Generator) -> list[str]:
    vocabulary = np.array([spelled(number) for number in range(COMMON_WORDS + classes * WORDS_PER_CLASS)], dtype=object)
    lengths = 2 + draw.negative_binomial(4, 0.27, len(truth))
    words = draw.choice(COMMON_WORDS, int(lengths.sum()), p=falling(COMMON_WORDS, 1.05))
    own = COMMON_WORDS + np.repeat(truth, lengths) * WORDS_PER_CLASS + draw.integers(0, WORDS_PER_CLASS, len(words))
    written = vocabulary[np.where(draw.random(len(words)) < 0.2, own, words)].tolist()
    ends, endings = np.cumsum(lengths).tolist(), draw.choice(ENDINGS, len(truth)).tolist()
    spans = zip([0, *ends[:-1]], ends, endings, strict=True)
    return [" ".join(written[start:end]).capitalize() + ending for start, end, ending in spans]


def generate(rows: int, classes: int) -> tuple[pl.DataFrame, pl.DataFrame]:
    draw, names = np.random.default_rng(0), np.array(class_names(classes))
    truth = draw.choice(classes, rows, p=falling(classes, 0.5))
    texts, channels = texts_of(truth, classes, draw), draw.integers(0, len(CHANNELS), rows)
    for row, original in draw.integers(0, rows, (rows // 100, 2)):
        texts[row], truth[row] = texts[original], truth[original]
    labels = np.where(draw.random(rows) < 0.02, draw.integers(0, classes, rows), truth)

    scores = draw.standard_normal((rows, classes), dtype=np.float32)
    scores[np.arange(rows), truth] += np.sqrt(2 * np.log(classes)) + np.where(channels == 4, 0.4, 1.3)
    scores[np.arange(rows), (truth ^ 1) % classes] += 1
    np.exp(4 * (scores - scores.max(axis=1, keepdims=True)), out=scores)
    scores /= scores.sum(axis=1, keepdims=True)
    columns = {
        "id": np.arange(rows) + 10_000_000,
        "text": texts,
        "label": names[labels],
        "channel": np.array(CHANNELS)[channels],
        "region": np.array([f"region {index}" for index in range(12)])[draw.integers(0, 12, rows)],
    }
    data = pl.DataFrame(columns)
    return data, pl.DataFrame(scores, schema=names.tolist(), orient="row").insert_column(0, data["id"])

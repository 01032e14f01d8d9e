"""Rows with a planted fault, and reference answers, that the tests of findings share."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax, softmax

from tests.support.planted import CLASSES, DATA, Dice

BOTH_SPLITS = f"{DATA} --train train.jsonl"


def titles(report):
    return [finding["title"] for finding in report["findings"]]


def scored(count, sharpness=1.0, spread=2.0):
    """Rows whose labels are drawn from the scores, which are then made too sharp or too flat. Also their logits."""
    random = np.random.default_rng(0)
    logits = random.normal(0, spread, (count, len(CLASSES)))
    labels = [CLASSES[random.choice(len(CLASSES), p=shares)] for shares in softmax(logits, axis=1)]
    parts = zip(Dice(0).rows(count), labels, softmax(sharpness * logits, axis=1).tolist(), strict=True)
    return [row | {"label": label, "probabilities": shares} for row, label, shares in parts], sharpness * logits


def label_numbers(rows):
    return np.array([CLASSES.index(row["label"]) for row in rows])


def best_temperature(logits, labels):
    def loss(temperature):
        return -log_softmax(logits / temperature, axis=1)[np.arange(len(labels)), labels].mean()

    return minimize_scalar(loss, bounds=(0.1, 20), method="bounded", options={"xatol": 1e-8}).x


def mislabelled(count=600):
    """The rows of a model that is right even when unsure, and the true class of the few whose label was changed."""
    dice, random = Dice(0), np.random.default_rng(0)
    rows, truths = dice.rows(count), {}
    for at, row in enumerate(rows):
        lead = 7 if at % 41 == 0 else random.uniform(2, 8)
        logits = random.normal(0, 0.2, len(CLASSES)) + lead * np.eye(len(CLASSES))[at % len(CLASSES)]
        row["probabilities"] = softmax(logits).tolist()
        if at % 41 == 0:
            truths[at], row["label"] = row["label"], dice.other(row["label"])
    return rows, truths


def plant_word(dice, rows):
    for row in rows[::9]:
        row["text"] = f"{dice.text(4)} Voucher, {dice.text(3)}"
    return [("word", "voucher")], range(0, len(rows), 9)

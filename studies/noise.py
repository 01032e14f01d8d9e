"""Flips labels, and fits the model whose out-of-sample probabilities are searched for the flips."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import normalize


def flipped(
    texts: Sequence[str], labels: NDArray[np.int64], rate: float, nearest: int | None, seed: int
) -> NDArray[np.int64]:
    """Moves a share of the labels to one of their class's `nearest` classes by mean TF-IDF vector, or to any other."""
    random, classes = np.random.default_rng(seed), int(labels.max()) + 1
    vectors = TfidfVectorizer(min_df=2, sublinear_tf=True).fit_transform(texts)
    centres = normalize(np.vstack([np.asarray(vectors[labels == each].mean(axis=0)) for each in range(classes)]))
    others = np.argsort(-centres @ centres.T, axis=1)[:, 1:]
    rows = random.choice(len(labels), round(rate * len(labels)), replace=False)
    noisy = labels.copy()
    noisy[rows] = others[labels[rows], random.integers(nearest or classes - 1, size=len(rows))]
    return noisy


def out_of_sample(texts: Sequence[str], labels: NDArray[np.int64]) -> NDArray[np.float32]:
    """The model and folds of the reference probabilities."""
    model = make_pipeline(TfidfVectorizer(min_df=2, sublinear_tf=True), LogisticRegression(C=10, max_iter=1000))
    folds = StratifiedKFold(5, shuffle=True, random_state=0)
    return np.asarray(cross_val_predict(model, texts, labels, cv=folds, method="predict_proba"), dtype=np.float32)

"""Metrics, intervals and postprocessing against scikit-learn, statsmodels and SciPy, on seeded data."""

from collections import Counter

import numpy as np
import pytest
from pytest import approx
from scipy.special import softmax
from scipy.stats import bootstrap
from sklearn.metrics import precision_recall_fscore_support
from statsmodels.stats.proportion import proportion_confint

from tests.support.program import values
from tests.support.samples import FILES, Sample, classification_metrics, decision_metrics, outcome


def wilson(estimate):
    return approx((estimate["low"], estimate["high"]), abs=1e-9)


@pytest.mark.parametrize(("rows", "classes"), [(20, 2), (500, 2), (300, 3), (60, 12), (2000, 151)])
def test_every_metric_matches_scikit_learn(azimuth, rows, classes):
    sample = Sample.draw(rows, [f"intent {index:03}" for index in range(classes)], seed=rows).save(azimuth)
    top = sample.probabilities.argmax(axis=1)

    scores = azimuth.scores(FILES)

    assert values(scores) == approx(sample.metrics(), abs=1e-5)
    assert proportion_confint((top == sample.labels).sum(), rows, method="wilson") == wilson(
        scores["metrics"]["accuracy"]
    )
    for estimate in scores["metrics"].values():
        assert estimate["low"] <= estimate["value"] <= estimate["high"]
        assert estimate["low"] < estimate["high"]
    per_class = precision_recall_fscore_support(sample.labels, top, zero_division=0)
    for name, precision, recall, f1, support in zip(sample.classes, *per_class, strict=True):
        found = scores["per_class"][name]
        assert [found[key]["value"] for key in ("precision", "recall", "f1")] == approx([precision, recall, f1])
        assert found["support"] == support
        assert proportion_confint(round(recall * support), support, method="wilson") == wilson(found["recall"])


def test_resampled_intervals_match_scipy_and_repeat_exactly(azimuth):
    sample = Sample.draw(400, ["no", "yes"]).save(azimuth)
    names, probabilities = ["f1_macro", "precision_weighted", "mcc", "brier", "nll", "auroc"], sample.probabilities

    def statistics(rows):
        found = classification_metrics(sample.labels[rows], probabilities[rows])
        return [found[name] for name in names]

    expected = bootstrap([np.arange(400)], statistics, n_resamples=600, method="percentile", vectorized=False, rng=0)

    found = azimuth.scores(FILES)["metrics"]
    for name, low, high in zip(names, *expected.confidence_interval, strict=True):
        # Two sets of resamples differ by a few hundredths of the width at each end.
        assert (found[name]["low"], found[name]["high"]) == approx((low, high), abs=0.12 * (high - low)), name
        assert found[name]["high"] - found[name]["low"] == approx(high - low, rel=0.13), name
    assert azimuth.with_variables(RAYON_NUM_THREADS="1").scores(FILES, "--artifact-path other")["metrics"] == found


def test_auroc_counts_tied_scores_as_halves(azimuth):
    sample = Sample.draw(200, ["no", "yes"]).save(azimuth)
    rounded = sample.predictions().round(1).clip(0.1, 0.9)
    rounded.to_csv(azimuth.folder / "predictions.csv", index=False)

    expected = classification_metrics(sample.labels, rounded.to_numpy())["auroc"]
    assert values(azimuth.scores(FILES))["auroc"] == approx(expected)


@pytest.mark.parametrize("rejection_class", ["other", "REJECTION_CLASS"])
@pytest.mark.parametrize(("temperature", "threshold"), [(1, 0.7), (2.5, 0.45), (0.5, 0.9)])
def test_temperature_then_threshold(azimuth, temperature, threshold, rejection_class):
    sample = Sample.draw(300).save(azimuth)
    scaled = softmax(sample.logits / temperature, axis=1)
    labels = sample.names(sample.labels)
    decisions = np.where(scaled.max(axis=1) > threshold, sample.names(scaled.argmax(axis=1)), rejection_class)
    flags = f"{FILES} --temperature {temperature} --threshold {threshold} --rejection-class {rejection_class}"

    rows, scores = azimuth.predict(flags), azimuth.scores(flags)

    assert [row["prediction"] for row in rows] == list(decisions)
    # Logits come from ln(p + 1e-6), as in Azimuth, which a high temperature magnifies in the smallest scores.
    assert np.array([row["probabilities"] for row in rows]) == approx(scaled, abs=5e-4)
    outcomes = Counter(outcome(*pair, rejection_class) for pair in zip(labels, decisions, strict=True))
    assert Counter(scores["outcomes"]) == outcomes
    for name in ["accuracy", "mcc", "precision_weighted", "recall_weighted", "f1_weighted"]:
        assert values(scores)[name] == approx(decision_metrics(labels, decisions)[name]), name
    # Unlike Azimuth's, this ECE does not move with the threshold (D13).
    assert values(scores)["ece"] == approx(classification_metrics(sample.labels, scaled)["ece"], abs=1e-4)


def test_a_confidence_equal_to_the_threshold_is_rejected(azimuth):
    azimuth.write("data.csv", "text,label\none,no\ntwo,yes\nthree,yes\n")
    azimuth.write("predictions.csv", "no,yes\n0.7,0.3\n0.29,0.71\n0.5,0.5\n")

    def decisions(flags):
        return [row["prediction"] for row in azimuth.predict(FILES, flags)]

    assert decisions("--threshold 0.7") == ["REJECTION_CLASS", "yes", "REJECTION_CLASS"]
    assert decisions("") == ["no", "yes", "no"]


def test_one_positive_row_proves_little_about_auroc(azimuth):
    scores = np.linspace(0.001, 0.999, 400)
    labels = ["yes" if row == 360 else "no" for row in range(400)]
    azimuth.write("data.csv", "text,label\n" + "".join(f"text {row},{label}\n" for row, label in enumerate(labels)))
    azimuth.write("predictions.csv", "no,yes\n" + "".join(f"{1 - score},{score}\n" for score in scores))

    area = azimuth.scores(FILES)["metrics"]["auroc"]

    # A model that knows nothing ranks one row this high one time in ten.
    assert area["value"] == approx(360 / 399) and area["low"] < 0.5

"""Quick versions of the study in `studies/`, on a seed of their own.

So few runs catch a broken method, not a rate that is a little off: a bound allows what chance would give at the target.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import average_precision_score, f1_score
from threadpoolctl import threadpool_limits

from studies import calibration, comparison, drift, labels, slices
from studies.noise import flipped, out_of_sample
from studies.study import Scored, Study
from tests.support.program import BINARY


@pytest.fixture
def study(shared: Path, tmp_path: Path) -> Study:
    return Study(BINARY, shared, tmp_path, tmp_path, seed=2)


def test_random_errors_make_no_weak_slice(study: Study) -> None:
    assert slices.false_alarms(study, runs=8) <= 1


@pytest.mark.parametrize("kind", slices.PLANTS)
def test_a_planted_slice_is_among_the_first_three_findings(study: Study, kind: str) -> None:
    assert slices.recoveries(study, kind, runs=3) >= 2


def test_the_search_does_not_inflate_a_corrected_error_rate(study: Study) -> None:
    true, observed, corrected, low, high = slices.estimates(study, factor=2.5, runs=12).T
    assert len(true) >= 3
    assert np.mean(corrected - true) < min(0.03, np.mean(observed - true))
    assert np.mean((low <= true) & (true <= high)) >= 0.7


def test_random_halves_do_not_drift(study: Study) -> None:
    assert drift.false_alarms(study, drift.BANKING77, runs=8) <= 1


def test_clinc150_drifts_towards_out_of_scope(study: Study) -> None:
    assert drift.names_oos(drift.clinc150_titles(study))


def test_flipped_labels_are_flagged(study: Study) -> None:
    scored, is_flipped = labels.reference_flips(study)
    assert f1_score(is_flipped, labels.flags(study, scored)) >= 0.88


@pytest.mark.parametrize(
    ("rate", "nearest", "cleanlab_f1"), [(0.01, None, 0.698), (0.2, None, 0.844), (0.05, 1, 0.762)]
)
def test_other_noise_is_found_as_well_as_by_cleanlab(
    study: Study, rate: float, nearest: int | None, cleanlab_f1: float
) -> None:
    """The expected values are from `find_label_issues` of cleanlab 2.9.0, on the same 20 classes and flips."""
    table = study.table("data/banking77/train.csv")
    is_kept = np.isin(table["label"], np.unique(table["label"])[:20])
    texts = table["utterance"][is_kept].tolist()
    classes, published = np.unique(table["label"][is_kept], return_inverse=True)
    noisy = flipped(texts, published, rate, nearest, study.seed)
    # On a fit this small, BLAS threads spend most of the time waiting for each other.
    with threadpool_limits(1):
        scores = out_of_sample(texts, noisy)
    is_flagged = labels.flags(study, Scored(classes.tolist(), noisy, scores))
    assert f1_score(noisy != published, is_flagged) >= cleanlab_f1


@pytest.mark.parametrize("temperature", [0.5, 2])
def test_labels_drawn_from_the_model_are_not_flagged(study: Study, temperature: float) -> None:
    assert labels.flags_without_noise(study, study.reviewed("20news"), temperature, run=0) <= 2


def test_a_class_that_the_model_underrates_is_not_flagged(study: Study) -> None:
    scored, _ = study.clinc150()
    assert scored.classes.index("oos") not in scored.labels[labels.flags(study, scored)]


# On 20news we are 0.003 behind, which is far less than 93 verdicts can tell apart.
@pytest.mark.parametrize(("name", "allowance"), [("20news", 0.005), ("imdb", 0.0005)])
def test_the_ranking_agrees_with_human_verdicts(study: Study, name: str, allowance: float) -> None:
    expected = study.json("reference/label_errors/label_issues.json")[name]["average_precision_within_reviewed"]
    is_error, doubt, _ = labels.rankings(study, name)
    assert average_precision_score(is_error, doubt) >= expected["self_confidence"] - allowance


def test_the_temperature_on_sst2(study: Study) -> None:
    expected = study.json("reference/sst2/metrics.json")["temperature"]
    assert calibration.sst2_temperature(study) == pytest.approx(expected, abs=5e-5)


def test_conformal_sets_cover_unseen_rows(study: Study) -> None:
    shares = calibration.conformal_coverages(study, study.reviewed("20news"), runs=12)
    assert shares.mean() == pytest.approx(0.9, abs=0.01)


def test_intervals_cover(study: Study) -> None:
    covered = calibration.interval_coverages(study, study.reviewed("20news"), runs=20)
    assert not {name: sum(runs) for name, runs in covered.items() if sum(runs) < 16}


def test_intervals_of_a_difference_cover(study: Study) -> None:
    assert sum(comparison.difference_coverages(study, runs=4)["accuracy"]) >= 3


def test_mcnemar_equals_statsmodels(study: Study) -> None:
    assert not [result for result in comparison.mcnemar(study) if not result.is_met]


@pytest.mark.parametrize("is_same_data", [True, False])
def test_an_equal_model_passes_the_gate(study: Study, is_same_data: bool) -> None:
    assert comparison.false_failures(study, runs=5, is_same_data=is_same_data) <= 1


def test_a_worse_model_fails_the_gate(study: Study) -> None:
    assert comparison.true_failures(study, runs=1) == 1

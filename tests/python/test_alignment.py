"""Predictions and labels from pandas go to the rows that their index names, or are refused."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from azimuth import AzimuthError, analyze
from tests.support.python_package import metrics_of
from tests.support.samples import Sample, classification_metrics

pytestmark = pytest.mark.usefixtures("package_folder")

SAMPLE = Sample.draw()
DATA, SCORES = SAMPLE.data(), SAMPLE.predictions()
NAMES = SCORES.idxmax(axis=1)
ACCURACY = SAMPLE.metrics()["accuracy"]
IDS = [f"T-{number * 7 % 60}" for number in range(60)]
# Rows 5, 17, 3… as a test split has them.
SOME = np.random.default_rng(1).permutation(60)[:40]
INDEXES = {
    "default": pd.RangeIndex(60),
    "strings": pd.Index(IDS),
    "named": pd.Index(IDS, name="ticket"),
    "gaps": pd.Index(np.arange(60) * 3 + 5),
    "permutation": pd.Index(np.arange(60) * 7 % 60),
    "dates": pd.date_range("2024-01-01", periods=60, name="day"),
    "two levels": pd.MultiIndex.from_product([["web", "app"], range(30)]),
}


def shuffled(values, seed=0):
    return values.sample(frac=1, random_state=seed)


def accuracy(data, predictions, **arguments):
    return metrics_of(analyze(data, predictions=predictions, skip=["findings"], **arguments))["accuracy"]


def accuracy_on(rows):
    return classification_metrics(SAMPLE.labels[rows], SAMPLE.probabilities[rows])["accuracy"]


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_shuffled_predictions_are_aligned_by_index(index):
    forms = {"frame": SCORES, "names": NAMES, "lists": pd.Series(SAMPLE.probabilities.tolist())}
    predictions = {name: shuffled(form.set_axis(index)) for name, form in forms.items()}

    report = analyze(DATA.set_axis(index), predictions=predictions, skip=["findings"])

    assert metrics_of(report, 0) == approx(SAMPLE.metrics(), abs=1e-5)
    assert metrics_of(report, 1)["accuracy"] == approx(ACCURACY)
    assert metrics_of(report, 2) == approx(SAMPLE.metrics(), abs=1e-5)


def test_levels_are_matched_by_name():
    index = pd.MultiIndex.from_product([range(6), range(6)], names=["day", "desk"])

    found = accuracy(DATA[:36].set_axis(index), NAMES[:36].set_axis(index).swaplevel().sort_index())

    assert found == approx(accuracy_on(slice(36)))


SAME_ROWS = {
    "index named after a column": (DATA.assign(id=IDS), shuffled(NAMES.set_axis(pd.Index(IDS, name="id")))),
    "index made from a column": (DATA.assign(id=IDS), shuffled(NAMES.set_axis(IDS))),
    "numbered ids in order": (
        DATA.assign(id=INDEXES["permutation"]),
        NAMES.set_axis(INDEXES["permutation"].rename("id")).sort_index(),
    ),
    "ids in records": (DATA.assign(id=IDS).to_dict("records"), shuffled(NAMES.set_axis(IDS))),
    "ids in a column of both": (shuffled(DATA.assign(id=IDS)), SCORES.assign(id=IDS)),
    "ids in the data's index": (DATA.set_axis(pd.Index(IDS, name="id")), shuffled(SCORES.assign(id=IDS))),
    "index moved to a column": (shuffled(DATA), shuffled(SCORES, 1).reset_index()),
    "same repeated index": (DATA.set_axis([0, 5] * 30), NAMES.set_axis([0, 5] * 30)),
    "concatenated data": (DATA.set_axis([*range(25), *range(35)]), NAMES),
    "a dict of splits": ({"test": shuffled(DATA), "train": DATA}, shuffled(NAMES, 1)),
    "a dict of Series": ({"text": shuffled(DATA["text"]), "label": shuffled(DATA["label"], 1)}, shuffled(NAMES, 2)),
}


@pytest.mark.parametrize(("data", "predictions"), SAME_ROWS.values(), ids=SAME_ROWS)
def test_other_ways_to_name_the_same_rows(data, predictions):
    assert accuracy(data, predictions) == approx(ACCURACY)


def test_a_default_index_beside_filtered_data_means_position(capsys):
    assert accuracy(DATA.iloc[SOME], NAMES.iloc[SOME].reset_index(drop=True)) == approx(accuracy_on(SOME))
    assert "note: `predictions` has a default index, so it is matched to `data` by position" in capsys.readouterr().err


def test_predictions_for_a_whole_frame_serve_a_part_of_it(capsys):
    assert accuracy(DATA.iloc[SOME], NAMES) == approx(accuracy_on(SOME))
    assert "leaves out 20 of its rows" in capsys.readouterr().err


def test_rows_drawn_twice_get_their_prediction_twice():
    rows = [*SOME, *SOME[:5]]

    assert accuracy(DATA.iloc[rows], shuffled(NAMES)) == approx(accuracy_on(rows))


def test_a_default_index_beside_shuffled_data_is_refused_and_each_fix_works():
    data = shuffled(DATA)
    in_the_datas_order = NAMES[data.index].reset_index(drop=True)

    with pytest.raises(AzimuthError, match=r"predictions\.set_axis\(data\.index\).*predictions\.loc\[data\.index\]"):
        accuracy(data, in_the_datas_order)

    assert accuracy(data, in_the_datas_order.set_axis(data.index)) == approx(ACCURACY)
    assert accuracy(data, NAMES.loc[data.index]) == approx(ACCURACY)


def test_two_readings_that_agree_are_not_refused():
    assert accuracy(shuffled(DATA), pd.Series(["other"] * 60)) == approx(np.mean(DATA["label"] == "other"))


def test_a_file_is_joined_by_a_named_index_or_a_column_of_ids():
    DATA.assign(id=IDS).to_csv("data.csv", index=False)
    scores = shuffled(SCORES.assign(id=IDS))

    for predictions in (scores, scores.set_index("id"), scores.set_index("id").idxmax(axis=1)):
        assert accuracy("data.csv", predictions) == approx(ACCURACY)


@pytest.mark.parametrize("as_file", [True, False], ids=["path", "records"])
def test_data_without_an_index_takes_only_an_index_in_order(as_file):
    rows = np.sort(SOME)
    DATA.iloc[rows].to_csv("data.csv", index=False)
    data = "data.csv" if as_file else DATA.iloc[rows].to_dict("records")

    assert accuracy(data, NAMES.iloc[rows]) == approx(accuracy_on(rows))
    for predictions in (NAMES.iloc[SOME], shuffled(SCORES.iloc[rows].reset_index(drop=True))):
        with pytest.raises(AzimuthError, match=r"`data` has no index.*predictions\.sort_index\(\)"):
            accuracy(data, predictions)


def test_a_file_saved_with_the_index_is_joined_to_the_frames_index():
    data = shuffled(DATA)
    shuffled(SCORES, 1).to_csv("predictions.csv")

    assert accuracy(data, "predictions.csv") == approx(ACCURACY)


REFUSED = {
    "repeats": (DATA.set_axis([0, 5] * 30), NAMES.set_axis([5, 0] * 30), "repeats [5, 0]"),
    "overlap": (DATA, NAMES.set_axis(range(30, 90)), "lacks 30 of the 60 rows of `data`: [0, 1, 2"),
    "no overlap": (DATA, NAMES.set_axis(range(200, 260)), "predictions.set_axis(data.index)"),
    "too few": (DATA, NAMES.iloc[SOME], "lacks 20 of the 60 rows"),
    "digits as strings": (DATA, NAMES.rename(str), "that `data` lacks: ['0', '1'"),
    "another split": (DATA[:40], NAMES, "has 60 rows, numbered from 0, and `data` has 40"),
    "concatenated": (DATA.set_axis([*range(25), *range(35)]), NAMES[:59], "has 59 rows, numbered from 0"),
    "resampled": (DATA.sample(frac=1, replace=True, random_state=0), NAMES, "by position and by index"),
    "one of several": (DATA, {"old": NAMES, "new": NAMES.iloc[SOME]}, "`predictions['new']`"),
}


@pytest.mark.parametrize(("data", "predictions", "words"), REFUSED.values(), ids=REFUSED)
def test_indexes_that_do_not_fit_are_refused(data, predictions, words):
    with pytest.raises(AzimuthError, match=re.escape(words)):
        accuracy(data, predictions)


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_labels_for_some_rows_are_aligned_by_index(index):
    data = DATA.set_axis(index)

    report = analyze(data[["text"]], SAMPLE.probabilities, labels=data["label"].iloc[SOME], skip=["findings"])

    assert (report.splits["eval"].rows, report.splits["eval"].labelled_rows) == (60, 40)
    assert metrics_of(report)["accuracy"] == approx(accuracy_on(SOME))


def test_a_frame_of_labels_for_some_rows():
    assert accuracy(DATA[["text"]], NAMES, labels=DATA.iloc[SOME]) == approx(accuracy_on(SOME))


@pytest.mark.parametrize(
    ("data", "labels", "words"),
    [
        (shuffled(DATA), DATA["label"], "labels.loc[data.index]"),
        (DATA, DATA["label"].iloc[SOME].reset_index(drop=True), "labels.reindex(data.index)"),
        (DATA, DATA["label"].set_axis(range(1, 61)), "has 1 that `data` lacks: [60]"),
    ],
    ids=["two readings", "index dropped", "off by one"],
)
def test_labels_that_do_not_fit_are_refused(data, labels, words):
    with pytest.raises(AzimuthError, match=re.escape(words)):
        analyze(data[["text"]], labels=labels)

"""The arguments that say how to read the inputs, and `azimuth.preview`."""

from __future__ import annotations

import inspect
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pytest import approx

from azimuth import AzimuthError, analyze, launch, preview
from tests.support.python_package import metrics_of
from tests.support.samples import Sample, decision_metrics

pytestmark = pytest.mark.usefixtures("package_folder")

SAMPLE = Sample.draw()
DATA = SAMPLE.data()
TOP = SAMPLE.logits.argmax(axis=1)
NAMES = SAMPLE.names(TOP)
ACCURACY = SAMPLE.metrics()["accuracy"]
IS_LABELLED = np.arange(60) % 7 != 6
WITH_GAPS = [int(label) if keep else None for label, keep in zip(SAMPLE.labels, IS_LABELLED, strict=True)]


def report_on(data, **arguments):
    return analyze(data, skip=["findings"], **arguments)


def test_the_three_functions_take_the_same_inputs():
    of_launch, of_analyze, of_preview = (inspect.signature(one).parameters for one in (launch, analyze, preview))

    assert of_analyze == {name: one for name, one in of_launch.items() if name != "port"}
    assert of_preview == {name: one for name, one in of_analyze.items() if name not in ("skip", "dask")}


def test_columns_by_position_in_a_file_without_a_header():
    DATA.assign(guess=NAMES).iloc[:, ::-1].to_csv("data.csv", index=False, header=False)

    report = report_on("data.csv", header=False, text_column=3, label_column=2, prediction_column=1)

    assert report.splits["eval"].rows == 60 and metrics_of(report)["accuracy"] == approx(ACCURACY)


def test_several_prediction_columns_are_several_pipelines():
    report = report_on(DATA.assign(a=NAMES, b="other"), prediction_column=["a", "b"])

    expected = [ACCURACY, np.mean(DATA["label"] == "other")]
    assert [metrics_of(report, index)["accuracy"] for index in (0, 1)] == approx(expected)


def test_named_columns_get_their_roles():
    data = DATA.assign(key=range(100, 160), seen="03/04/2024")
    predictions = pd.DataFrame({"ref": data["key"], "a": NAMES, "b": SAMPLE.probabilities.max(axis=1)})
    columns = {"prediction_column": "a", "confidence_column": "b", "time_column": "seen", "id_column": "key=ref"}

    report = report_on(data, predictions=predictions[::-1].reset_index(drop=True), date_order="day_first", **columns)

    assert metrics_of(report)["ece"] == approx(SAMPLE.metrics()["ece"], abs=1e-5)
    assert {column.name: column.role for column in report.reading.files[0].columns}["seen"] == "time"


def test_an_id_column_beside_predictions_that_have_no_ids():
    data = DATA.assign(key=range(100, 160))

    for predictions in (NAMES, pd.Series(NAMES, index=data["key"])[::-1]):
        assert metrics_of(report_on(data, predictions=predictions, id_column="key"))["accuracy"] == approx(ACCURACY)


def test_a_class_map_takes_numbers_as_names():
    class_map = dict(zip([30, 20, 10, 40], SAMPLE.classes, strict=True))

    report = report_on(DATA, predictions=np.array(list(class_map))[TOP], class_map=class_map)

    assert metrics_of(report)["accuracy"] == approx(ACCURACY)


def test_strict_makes_a_warning_an_error():
    data = DATA.assign(text=["", *SAMPLE.texts[1:]])

    report_on(data, predictions=NAMES)
    with pytest.raises(AzimuthError, match="strict"):
        report_on(data, predictions=NAMES, strict=True)


LABELS = {
    "None": WITH_GAPS,
    "NaN in an array": np.array(WITH_GAPS, dtype=float),
    "NaN in a Series": pd.Series(WITH_GAPS),
    "pd.NA": pd.Series(WITH_GAPS, dtype="Int64"),
    "categories": pd.Series(WITH_GAPS, dtype="category"),
    "polars": pl.Series(WITH_GAPS),
}


@pytest.mark.parametrize("is_apart", [True, False], ids=["apart", "in the data"])
@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
def test_missing_labels_are_empty_and_the_others_stay_integers(labels, is_apart):
    inputs = {"data": SAMPLE.texts, "labels": labels} if is_apart else {"data": {"text": SAMPLE.texts, "label": labels}}

    report = report_on(**inputs, predictions=TOP)

    expected = decision_metrics(SAMPLE.labels[IS_LABELLED], TOP[IS_LABELLED])
    assert report.classes == ("0", "1", "2", "3") and report.splits["eval"].labelled_rows == IS_LABELLED.sum()
    assert {name: metrics_of(report)[name] for name in expected} == approx(expected)


def test_texts_and_labels_in_files_of_their_own():
    Path("texts.txt").write_text("\n".join(SAMPLE.texts), encoding="utf-8")
    Path("labels.txt").write_text("\n".join(DATA["label"]))

    for labels in (Path("labels.txt"), DATA["label"], list(DATA["label"])):
        assert metrics_of(report_on("texts.txt", labels=labels, predictions=NAMES))["accuracy"] == approx(ACCURACY)


@pytest.mark.parametrize(("labels", "words"), [(list(DATA["label"][:59]), "59"), ({0: "other"}, "one label per row")])
def test_labels_that_are_not_one_a_row_are_refused(labels, words):
    with pytest.raises(AzimuthError, match=words):
        report_on(SAMPLE.texts, labels=labels)


@pytest.mark.parametrize("predictions", [[None, *NAMES[1:]], pd.Series([None, *TOP[1:]])], ids=["names", "indices"])
def test_a_missing_prediction_counts_as_wrong(predictions):
    right = (SAMPLE.labels == TOP)[1:].sum()

    assert metrics_of(report_on(DATA, predictions=predictions))["accuracy"] == approx(right / 60)


def test_a_preview_is_the_reports_reading():
    inputs = {"data": DATA, "predictions": [f"**{name}**" for name in NAMES]}

    reading = preview(**inputs)

    data, predictions = reading.files
    assert (data.file, data.holds, data.split, data.rows, data.join) == ("eval.jsonl", "data", "eval", 60, None)
    assert {column.name: column.role for column in data.columns} == {"text": "text", "label": "label"}
    assert SAMPLE.texts[0] in data.first_rows[0].values()
    assert predictions.holds == "predictions" and predictions.join.by
    assert reading.classes.names == tuple(SAMPLE.classes) and reading.doubts == ()
    assert ("**other**", "other") in [(mapping.written, mapping.name) for mapping in reading.classes.mappings]
    assert report_on(**inputs).reading == reading


def test_a_preview_of_bad_input_raises():
    with pytest.raises(AzimuthError, match='"absent"'):
        preview(DATA, label_column="absent")

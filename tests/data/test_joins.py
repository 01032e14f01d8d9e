"""Predictions in another order than the data are matched by their values, or refused."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.support.known_answers import (
    ERROR_ROWS,
    FILES,
    IDS,
    LABELS,
    PREDICTED,
    QUICK,
    ROWS,
    SHUFFLED,
    TEXTS,
    assert_known_answers,
    csv,
    data,
    eval_scores,
    predictions,
    report_on,
    write_files,
    written_by,
)

NUMBERS = np.arange(ROWS)
LARGE = 1000 + 7 * NUMBERS
# Neighbours among these are one number as 64-bit floats.
TWEET_IDS = 1_500_000_000_000_000_000 + NUMBERS
PARTS = {"dialogue": [f"d{row // 4}" for row in range(ROWS)], "turn": NUMBERS % 4}


def shuffled(**columns):
    return predictions(**columns).iloc[SHUFFLED]


def parquet(frame):
    return written_by(frame.to_parquet)


# The data's further columns, and the predictions.
JOINS = {
    "an id under another header": ({"tweet_id": IDS}, shuffled(Id=IDS)),
    "an id under headers that say nothing": ({"ref": IDS}, shuffled(sample=IDS)),
    "numbers under another header": ({"ticket": LARGE}, shuffled(key=LARGE)),
    "ids written as floats": ({"id": LARGE}, shuffled(id=LARGE.astype(float))),
    "ids too long for a float": ({"id": TWEET_IDS}, shuffled(status=TWEET_IDS).to_json(orient="records")),
    "texts under another header": ({}, shuffled(sequence=TEXTS)),
    "texts with other white space": ({}, shuffled(input=[f" {text.replace(' ', '  ')}" for text in TEXTS])),
    "row numbers from 0": ({}, shuffled(PhraseId=NUMBERS)),
    "row numbers from 1": ({}, shuffled(Id=NUMBERS + 1)),
    "an index in a CSV file": ({}, csv(shuffled(), index=True)),
    "an index in a Parquet file": ({}, parquet(shuffled())),
    "an index that counts down in a Parquet file": ({}, parquet(predictions().iloc[::-1])),
    "an index of ids in a Parquet file": ({"id": IDS}, parquet(shuffled(key=IDS).set_index("key"))),
    **{
        f"an index in JSON by {orient}": ({}, shuffled().to_json(orient=orient))
        for orient in ["columns", "index", "split", "table"]
    },
    "JSON keys that are ids": ({"id": IDS}, {IDS[row]: PREDICTED[row] for row in SHUFFLED}),
    "JSON keys that are texts": ({}, {TEXTS[row]: PREDICTED[row] for row in SHUFFLED}),
    "JSON keys over records": ({"id": IDS}, {IDS[row]: {"label": PREDICTED[row], "score": 0.8} for row in SHUFFLED}),
    "ids after a prefix": ({"id": LARGE}, shuffled(custom_id=[f"request-{number}" for number in LARGE])),
    "ids inside an object": ({"ref": IDS}, shuffled(meta=[{"source": id} for id in IDS]).to_json(orient="records")),
    "texts inside a prompt": ({}, shuffled(prompt=[f"Classify this: {text}" for text in TEXTS])),
    "two columns together": (PARTS, shuffled(**PARTS)),
    "ids beside a fresh index": ({"id": IDS}, csv(shuffled(key=IDS).reset_index(drop=True), index=True)),
}


@pytest.mark.parametrize(("columns", "content"), JOINS.values(), ids=JOINS)
def test_shuffled_predictions_are_put_in_order(azimuth, columns, content):
    report = report_on(azimuth, {"data.csv": data(**columns), "saved": content}, "--data data.csv --predictions saved")

    assert_known_answers(report)
    assert report["reading"]["files"][1]["join"]["by"] != "position"


def test_position_is_used_when_nothing_speaks_against_it(azimuth):
    report = report_on(azimuth, {"data.csv": data(id=IDS), "predictions.csv": predictions(millis=LARGE[SHUFFLED])})

    assert_known_answers(report)
    assert report["reading"]["files"][1]["join"]["by"] == "position"


def errors_when(file_rows):
    """The wrong rows, if each row of the data gets the prediction on this row of the file."""
    return [row for row in range(ROWS) if PREDICTED[file_rows[row]] != LABELS[row]]


UNSHUFFLED = np.argsort(SHUFFLED)
# The data's further columns, the predictions, and the wrong rows under each reading that fits.
AMBIGUOUS = {
    "a column that may be row numbers or a rank": (
        {},
        predictions(place=SHUFFLED),
        [ERROR_ROWS, errors_when(UNSHUFFLED)],
    ),
    "two columns of the data with the same ids": (
        {"post_id": IDS, "parent_id": np.array(IDS)[SHUFFLED]},
        predictions(key=IDS),
        [ERROR_ROWS, errors_when(SHUFFLED)],
    ),
    "two columns of the predictions with the data's ids": (
        {"ref": IDS},
        predictions(first=IDS, second=np.array(IDS)[SHUFFLED]),
        [ERROR_ROWS, errors_when(UNSHUFFLED)],
    ),
}


@pytest.mark.parametrize(("columns", "saved", "readings"), AMBIGUOUS.values(), ids=AMBIGUOUS)
def test_two_joins_that_fit_are_refused_and_each_offered_flag_works(azimuth, columns, saved, readings):
    write_files(azimuth, {"data.csv": data(**columns), "predictions.csv": saved})

    offered = re.findall(r"--id-column [\w=]+", azimuth.refusal("report", FILES, QUICK))

    found = {tuple(eval_scores(azimuth.report(FILES, flag, QUICK))["error_rows"]) for flag in offered}
    assert found == set(map(tuple, readings)), offered


def test_texts_that_are_nearly_those_of_other_rows_stop_a_join_by_position(azimuth):
    write_files(azimuth, {"predictions.csv": shuffled(cleaned=[" ".join(text.split()[::-1]) for text in TEXTS])})

    assert "another order" in azimuth.refusal("report", FILES, QUICK)


def test_copies_of_a_text_that_cannot_be_told_apart_stop_a_join_by_text(azimuth):
    texts = [TEXTS[2], *TEXTS[1:]]
    write_files(azimuth, {"data.csv": data(text=texts), "predictions.csv": shuffled(text=texts)})

    assert "comes 2 times" in azimuth.refusal("report", FILES, QUICK)


def test_a_header_without_rows_is_refused(azimuth):
    write_files(azimuth, {"predictions.csv": "text,prediction\n"})

    assert f"0 predictions for the {ROWS} rows" in azimuth.refusal("report", FILES, QUICK)


def test_a_join_that_only_the_labels_could_choose_is_warned_of(azimuth):
    labels = np.random.default_rng(0).choice(["no", "yes"], 200)
    table = pd.DataFrame({"id": np.random.default_rng(1).permutation(200), "text": "Is it here", "label": labels})
    saved = pd.DataFrame({"id": range(200), "prediction": ["no"] * 20 + list(labels[20:])})
    write_files(azimuth, {"data.csv": table, "predictions.csv": saved})

    assert "--id-column" in azimuth.run("report", FILES, "--strict", QUICK, exit_code=2).stderr


@pytest.mark.parametrize(
    ("columns", "saved", "value"),
    [
        ({"ref": IDS}, shuffled(ref=IDS), "ref"),
        ({"ref": IDS}, shuffled(key=IDS), "ref=key"),
        ({}, shuffled(rank=NUMBERS), "row=rank"),
        ({"id": IDS}, predictions(id=np.array(IDS)[SHUFFLED]), "position"),
    ],
    ids=["one name", "two names", "row numbers", "position"],
)
def test_the_flag_decides_the_join(azimuth, columns, saved, value):
    files = {"data.csv": data(**columns), "predictions.csv": saved}

    assert_known_answers(report_on(azimuth, files, f"{FILES} --id-column {value}"))


BROKEN = {
    "an unknown id": shuffled(id=["T-999", *IDS[1:]]),
    "an unknown id under another header": shuffled(key=["T-999", *IDS[1:]]),
    "a repeated id": shuffled(id=[IDS[1], *IDS[1:]]),
    "a repeated id under another header": shuffled(key=[IDS[1], *IDS[1:]]),
    "a missing row": shuffled(key=IDS).iloc[1:],
    "a missing row without ids": pd.DataFrame({"prediction": PREDICTED[1:]}),
}


@pytest.mark.parametrize("saved", BROKEN.values(), ids=BROKEN)
def test_a_join_that_nearly_fits_never_falls_back_on_position(azimuth, saved):
    write_files(azimuth, {"data.csv": data(id=IDS), "predictions.csv": saved})

    assert "predictions.csv" in azimuth.refusal("report", FILES, QUICK)

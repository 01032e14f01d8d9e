"""One small classification project with known answers, for tests that write it in many forms."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from tests.support.program import SKIP_SLOW, notices, values
from tests.support.samples import decision_metrics

QUICK = f"{SKIP_SLOW},findings"
FILES = "--data data.csv --predictions predictions.csv"
CLASSES = ["billing", "delivery", "refund"]
THINGS = ["kettle", "lamp", "desk", "blanket", "radio", "mirror"]
SAYINGS = ["Where is my {} now", "I paid twice for the {}", "Please take this {} back", "The {} has still not come"]
TEXTS = [saying.format(thing) for thing in THINGS for saying in SAYINGS]
ROWS = len(TEXTS)
IDS = [f"T-{(row * 37) % 101:03}" for row in range(ROWS)]
LABEL_NUMBERS = np.array([int(digit) for digit in "201102210021120012201120"])
ERROR_ROWS = [1, 4, 9, 10, 17, 22]
PREDICTED_NUMBERS = (LABEL_NUMBERS + np.isin(range(ROWS), ERROR_ROWS)) % 3
LABELS = [CLASSES[number] for number in LABEL_NUMBERS]
PREDICTED = [CLASSES[number] for number in PREDICTED_NUMBERS]
# None lies on the edge of a calibration bin.
CONFIDENCES = [(52, 63, 74, 86, 97)[row % 5] / 100 for row in range(ROWS)]
PROBABILITIES = np.array(
    [
        np.roll([best, 0.75 * (1 - best), 0.25 * (1 - best)], number)
        for best, number in zip(CONFIDENCES, PREDICTED_NUMBERS, strict=True)
    ]
).round(6)
SHUFFLED = np.random.default_rng(3).permutation(ROWS)


def data(**columns):
    return pd.DataFrame({"text": TEXTS, "label": LABELS} | columns)


def both(**columns):
    """The data with its predictions beside it."""
    return data(prediction=PREDICTED, **columns)


def predictions(**columns):
    return pd.DataFrame(columns | {"prediction": PREDICTED})


def csv(frame, **options):
    return frame.to_csv(**{"index": False} | options)


def lines(items):
    return "".join(f"{item}\n" for item in items)


def written_by(write):
    """The bytes that a function writes to the file that it is given."""
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def write_files(azimuth, files):
    """A frame is written as CSV. A name that is given no content keeps the usual data or predictions."""
    for name, content in ({"data.csv": data(), "predictions.csv": predictions()} | files).items():
        azimuth.write(name, csv(content) if isinstance(content, pd.DataFrame) else content)


def report_on(azimuth, files, flags=FILES):
    write_files(azimuth, files)
    return azimuth.report(flags, QUICK)


def eval_scores(report, pipeline=0):
    return report["pipelines"][pipeline]["splits"]["eval"]


def assert_metrics(report, expected, pipeline=0):
    found = values(eval_scores(report, pipeline))
    assert {name: found.get(name) for name in expected} == pytest.approx(expected, abs=1e-4)


def assert_known_answers(report):
    """Every row was read, the wrong ones are the planted ones, and nothing was doubted."""
    assert report["splits"]["eval"]["rows"] == ROWS
    assert len(report["pipelines"]) == 1, notices(report, "note")
    assert eval_scores(report)["error_rows"] == ERROR_ROWS
    assert_metrics(report, decision_metrics(LABELS, PREDICTED))
    assert report["reading"]["doubts"] == []


def roles(report, file=0):
    return {column["name"]: column["role"] for column in report["reading"]["files"][file]["columns"]}

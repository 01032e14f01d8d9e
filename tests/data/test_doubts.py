"""A result that a misreading would explain is doubted, and one that is merely poor is not."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from tests.support.known_answers import FILES, QUICK, assert_metrics, report_on, write_files
from tests.support.program import json_lines, notices
from tests.support.python_projects import with_python, write_code

ROWS = 200
NAMES = np.array([f"topic_{letter}" for letter in "abcdefghijklmnopqrst"])
NOTHING_REQUIRED = "--require 'rows>=1'"


def good_model(classes):
    """Labels, and predictions that are right on nine rows in ten."""
    labels = np.random.default_rng(0).integers(classes, size=ROWS)
    return labels, (labels + (np.arange(ROWS) % 10 == 0)) % classes


def project(labels, saved, **columns):
    texts = [f"ticket number {row}" for row in range(len(labels))]
    data = pd.DataFrame({"text": texts, "label": NAMES[labels]} | columns)
    return {"data.csv": data, "predictions.csv": pd.DataFrame(saved)}


def in_class_order(order, form="numbers"):
    """A good model whose number for each class is the one in `order`."""
    labels, predicted = good_model(len(order))
    own = np.array(order)[predicted]
    scores = (0.2 / len(order) + 0.8 * np.eye(len(order)))[own]
    forms = {"numbers": own, "names": NAMES[own]}
    saved = {"prediction": forms[form]} if form in forms else {"probabilities": map(json.dumps, scores.tolist())}
    return project(labels, saved)


def with_spans(change):
    """Twenty sentences, in which a model finds 38 of the 40 entities, each then changed."""
    spans = [(4, 7, "PER"), (13, 17, "LOC")]
    data = [{"text": f"Our Ana left Lyon on day {row}", "entities": spans} for row in range(20)]
    saved = [{"entities": [change(*span) for span in spans if row > 0]} for row in range(20)]
    return {"data.csv": json_lines(data), "predictions.csv": json_lines(saved)}


def only_doubt(report):
    (doubt,) = report["reading"]["doubts"]
    assert doubt["text"] in notices(report, "warning")
    return doubt


LABELS, PREDICTED = good_model(3)
NUMBERS = np.arange(ROWS)
IDS = [f"test-{row}" for row in range(ROWS)]
# The files, and the metrics once they are read rightly.
REPAIRED_BY_A_FLAG = {
    "two classes swapped": (in_class_order([1, 0]), {"accuracy": 0.9}),
    "numbers in another order": (in_class_order([1, 2, 0]), {"accuracy": 0.9}),
    "names in another order": (in_class_order([1, 2, 0], "names"), {"accuracy": 0.9}),
    "scores in another order": (in_class_order([2, 0, 3, 1], "scores"), {"accuracy": 0.9}),
    "two of six classes swapped": (in_class_order([0, 1, 4, 3, 2, 5]), {"accuracy": 0.9}),
    "two of six scores swapped": (in_class_order([0, 1, 4, 3, 2, 5], "scores"), {"accuracy": 0.9}),
    "twenty classes reversed": (in_class_order(range(19, -1, -1), "scores"), {"accuracy": 0.9}),
    "ids that were numbered anew": (
        project(LABELS, {"id": IDS, "prediction": NAMES[PREDICTED]}, id=np.random.default_rng(1).permutation(IDS)),
        {"accuracy": 0.9},
    ),
    "inclusive ends": (with_spans(lambda start, end, kind: (start, end - 1, kind)), {"precision": 1, "recall": 0.95}),
    "swapped entity types": (
        with_spans(lambda start, end, kind: (start, end, {"PER": "LOC", "LOC": "PER"}[kind])),
        {"precision": 1, "recall": 0.95},
    ),
}


def printed_fix(doubt):
    return re.search(r"pass (--[\w-]+ (?:'[^']+'|\S*\w))", doubt["text"])[1]


@pytest.mark.parametrize(("files", "expected"), REPAIRED_BY_A_FLAG.values(), ids=REPAIRED_BY_A_FLAG)
def test_the_printed_fix_repairs_the_result(azimuth, files, expected):
    doubt = only_doubt(report_on(azimuth, files))
    assert doubt["confirmed"]

    repaired = azimuth.report(FILES, printed_fix(doubt), QUICK)

    assert_metrics(repaired, expected)
    assert repaired["reading"]["doubts"] == []


def test_saying_that_the_classes_are_right_as_they_stand_ends_the_doubt(azimuth):
    doubt = only_doubt(report_on(azimuth, in_class_order([1, 0], "names")))

    report = azimuth.report(FILES, re.search(r"say so with (.+)", doubt["text"])[1], QUICK)

    assert report["reading"]["doubts"] == []
    assert_metrics(report, {"accuracy": 0.1})


def in_row_order(rows):
    return project(LABELS, {"prediction": NAMES[PREDICTED][rows]})


REPAIRED_IN_THE_FILE = {
    "a row late": (in_row_order(np.roll(NUMBERS, 1)), "1 before"),
    "a row early": (in_row_order(np.roll(NUMBERS, -1)), "1 after"),
    "reversed": (in_row_order(NUMBERS[::-1]), "reverse"),
    "sorted by label": (in_row_order(np.argsort(LABELS, kind="stable")), "sorted by its labels"),
    "sorted by text": (in_row_order(sorted(NUMBERS, key=str)), "sorted by its texts"),
    "offsets from 1": (with_spans(lambda start, end, kind: (start + 1, end + 1, kind)), "subtract 1"),
}


@pytest.mark.parametrize(("files", "words"), REPAIRED_IN_THE_FILE.values(), ids=REPAIRED_IN_THE_FILE)
def test_a_misplaced_file_is_described_and_is_an_error_in_check(azimuth, files, words):
    doubt = only_doubt(report_on(azimuth, files))

    assert doubt["confirmed"] and words in doubt["text"]
    assert "ERROR" in azimuth.run("check", FILES, NOTHING_REQUIRED, exit_code=2).stdout


def test_check_is_an_error_until_the_class_order_is_repaired(azimuth):
    doubt = only_doubt(report_on(azimuth, in_class_order([1, 2, 0])))

    assert doubt["text"] in azimuth.run("check", FILES, "--require 'accuracy>=0'", exit_code=2).stdout
    azimuth.run("check", FILES, "--require 'accuracy>=0.9'", printed_fix(doubt))


SAME_SPANS = json_lines([{"text": f"Ana left on day {row}", "entities": [[0, 3, "PER"]]} for row in range(20)])


@pytest.mark.parametrize(
    "files",
    [project(LABELS, {"prediction": NAMES[LABELS]}), {"data.csv": SAME_SPANS, "predictions.csv": SAME_SPANS}],
    ids=["classes", "entities"],
)
def test_predictions_identical_to_the_labels_are_doubted_but_pass_check(azimuth, files):
    doubt = only_doubt(report_on(azimuth, files))

    assert not doubt["confirmed"] and "copy" in doubt["text"]
    azimuth.run("check", FILES, NOTHING_REQUIRED)


def test_a_doubt_comes_before_the_numbers_on_the_page_and_in_each_report(azimuth):
    write_files(azimuth, in_class_order([1, 2, 0]))
    azimuth.run("report", FILES, "--output report.html --output report.md", QUICK)
    with azimuth.serve(FILES, QUICK) as server:
        page = server.request("/")[1].decode()

    for shown in [page, *((azimuth.folder / name).read_text() for name in ["report.html", "report.md"])]:
        assert shown.index("--class-map") < shown.index("Accuracy")


def test_a_live_model_with_its_classes_in_another_order_is_doubted(azimuth):
    write_files(azimuth, in_class_order([0, 1, 2]))
    code = f"""
        PREDICTED = {PREDICTED.tolist()}
        def predict(texts):
            best = [(PREDICTED[int(text.split()[-1])] + 1) % 3 for text in texts]
            return [[0.8 if column == own else 0.1 for column in range(3)] for own in best]
    """
    write_code(azimuth, "model.py", code)
    program, flags = with_python(azimuth), "--data data.csv --model model.py"

    report = program.report(flags, QUICK)

    (doubt,) = report["reading"]["doubts"]
    assert "ERROR" in program.run("check", flags, "--require 'accuracy>=0'", exit_code=2).stdout
    assert_metrics(program.report(flags, printed_fix(doubt), QUICK), {"accuracy": 0.9})
    assert only_doubt(report) == doubt


@pytest.mark.parametrize("seed", range(40))
def test_a_model_that_really_is_at_chance_draws_no_doubt(azimuth, seed):
    random = np.random.default_rng(seed)
    classes, rows = (2, 3, 20)[seed % 3], (60, 200, 1000, 200, 400)[seed % 5]
    weights = np.ones(classes) if seed % 2 else 1 / np.arange(1, classes + 1) ** 2
    labels, predicted = random.choice(classes, (2, rows), p=weights / weights.sum())
    write_files(azimuth, project(labels, {"prediction": NAMES[predicted]}, batch=random.integers(9, size=rows)))

    assert json.loads(azimuth.run("preview --json", FILES).stdout)["doubts"] == []


@pytest.mark.parametrize(
    "predicted",
    [np.zeros(ROWS, int), np.where(LABELS == 2, 1, LABELS), np.where(NUMBERS % 2, LABELS, (LABELS + 1) % 3)],
    ids=["one answer for everything", "one class taken for another", "right half of the time"],
)
def test_a_model_that_is_merely_poor_draws_no_doubt(azimuth, predicted):
    assert report_on(azimuth, project(LABELS, {"prediction": NAMES[predicted]}))["reading"]["doubts"] == []

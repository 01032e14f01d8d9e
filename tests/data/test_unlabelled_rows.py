"""Rows without a label stay in the project, and change no number that rests on labels."""

import io
import json
from contextlib import ExitStack

import numpy as np
import pandas as pd
import pytest

from tests.support import known_answers as known
from tests.support.known_answers import QUICK, assert_metrics, eval_scores, report_on
from tests.support.program import SKIP_SLOW, Azimuth, json_lines, notices
from tests.support.samples import classification_metrics, decision_metrics, entity_metrics

BLANK_ROWS = [0, 4, 11, 23]
KEPT = np.delete(np.arange(known.ROWS), BLANK_ROWS)


@pytest.mark.parametrize(
    ("names", "mark"),
    [(known.CLASSES, mark) for mark in ["", " ", "-1", "#N/A", "NaN", "NULL", "?", "unlabeled"]]
    + [(["0", "1", "2"], mark) for mark in ["", "-1", "-1.0", "-100", "None"]],
    ids=repr,
)
def test_an_empty_label_or_a_mark_leaves_its_row_out_of_the_metrics(azimuth, names, mark):
    labels = [mark if row in BLANK_ROWS else names[number] for row, number in enumerate(known.LABEL_NUMBERS)]
    files = {"data.csv": known.data(label=labels, prediction=np.array(names)[known.PREDICTED_NUMBERS])}

    report = report_on(azimuth, files, "--data data.csv")

    assert report["classes"] == names
    assert (report["splits"]["eval"]["rows"], report["splits"]["eval"]["labelled_rows"]) == (24, 20)
    assert_metrics(report, decision_metrics(known.LABEL_NUMBERS[KEPT], known.PREDICTED_NUMBERS[KEPT]))
    assert "20 of 24" in notices(report, "note")


@pytest.mark.parametrize("names", [["-1", "0", "1"], ["-2", "-1", "1"], ["None", "mild", "severe"], ["EU", "NA", "SA"]])
def test_a_real_class_that_looks_like_a_mark_stays_a_class(azimuth, names):
    table = known.data(label=np.array(names)[known.LABEL_NUMBERS], prediction=np.array(names)[known.PREDICTED_NUMBERS])

    known.assert_known_answers(report_on(azimuth, {"data.csv": table}, "--data data.csv"))


def test_a_file_of_labels_may_cover_only_some_rows(azimuth):
    table = known.data(id=known.IDS)
    files = {"data.csv": table[["id", "text"]], "labels.csv": table[["id", "label"]].iloc[KEPT[::-1]]}

    report = report_on(azimuth, files, f"{known.FILES} --labels labels.csv")

    assert report["splits"]["eval"]["labelled_rows"] == 20
    assert eval_scores(report)["error_rows"] == [row for row in known.ERROR_ROWS if row in KEPT]


ROWS = 90
# The first and the last row are among those without a label.
HAS_LABEL = [row % 3 != 0 and row != ROWS - 1 for row in range(ROWS)]
LABELLED = np.flatnonzero(HAS_LABEL)
UNLABELLED = np.flatnonzero(np.logical_not(HAS_LABEL)).tolist()
INPUTS = "--data data.jsonl --predictions first.jsonl --predictions second.jsonl"
EVAL = "/dataset_splits/eval"


class Classes:
    column = "label"
    flags = f"{INPUTS} --threshold 0.45"
    requirements = ("accuracy", "f1_macro", "ece", "recall[class=refund]", "precision[class=billing]")

    def __init__(self):
        random = np.random.default_rng(0)
        self.labels = random.integers(3, size=ROWS)
        self.scores = [np.array([random.dirichlet(1 + lead * np.eye(3)[n]) for n in self.labels]) for lead in (3, 0.5)]
        self.data = [
            {"text": f"{known.TEXTS[row % 24]} {row}", "label": known.CLASSES[number]}
            for row, number in enumerate(self.labels)
        ]
        self.saved = [[dict(zip(known.CLASSES, row, strict=True)) for row in scores] for scores in self.scores]

    def expected(self):
        scores = classification_metrics(self.labels[LABELLED], self.scores[0][LABELLED])
        is_right = (self.scores[0].argmax(axis=1) == self.labels) & (self.scores[0].max(axis=1) > 0.45)
        return {name: scores[name] for name in ["ece", "brier", "nll"]} | {"accuracy": is_right[LABELLED].mean()}


class Entities:
    column = "entities"
    flags = INPUTS
    requirements = ("f1", "precision", "recall", "precision[class=LOC]")

    def __init__(self):
        random = np.random.default_rng(0)
        spans = [[0, 3, "PER"], [9, 13, "LOC"]]
        slips = [[0, 3, "LOC"], [4, 13, "LOC"]]
        # A labelled row may have no entities, and what is predicted on it is wrong.
        self.data = [{"text": f"Ana left Lyon on day {row}", "entities": spans[: row % 5]} for row in range(ROWS)]

        def guess(skill):
            return [span if random.random() < skill else slip for span, slip in zip(spans, slips, strict=True)]

        self.saved = [[{"entities": guess(skill)} for _ in range(ROWS)] for skill in (0.85, 0.6)]

    def expected(self):
        gold, predicted = (
            [[(kind, start, end) for start, end, kind in side[row]["entities"]] for row in LABELLED]
            for side in (self.data, self.saved[0])
        )
        return entity_metrics(gold, predicted)


class Twins:
    """A partly labelled project and the same one without its unlabelled rows, with a server and a report for each."""

    def __init__(self, task, folders, stack):
        self.task = task
        self.programs = [self.write(folders.mktemp("twin"), rows) for rows in (range(ROWS), LABELLED)]
        self.reports = [program.report(task.flags, QUICK) for program in self.programs]
        self.servers = [stack.enter_context(program.serve(task.flags, SKIP_SLOW)) for program in self.programs]

    def write(self, folder, rows):
        program = Azimuth(folder)
        data = [
            row | {"channel": ["chat", "mail"][number % 2]} | ({} if HAS_LABEL[number] else {self.task.column: None})
            for number, row in enumerate(self.task.data)
        ]
        for name, records in zip(["data", "first", "second"], [data, *self.task.saved], strict=True):
            program.write(f"{name}.jsonl", json_lines([records[row] for row in rows]))
        return program


@pytest.fixture(scope="module", params=[Classes, Entities])
def twins(request, tmp_path_factory):
    with ExitStack() as stack:
        yield Twins(request.param(), tmp_path_factory, stack)


def leaves(value, path=""):
    """Each plain value by its path. The items of a filter go by their names, as the API sorts them by size."""
    if isinstance(value, list):
        value = {item.get("filterValue", n) if isinstance(item, dict) else n: item for n, item in enumerate(value)}
    if not isinstance(value, dict):
        return {path: value}
    return {place: leaf for key, item in value.items() for place, leaf in leaves(item, f"{path}/{key}").items()}


def assert_same(partly, only_labelled):
    """`utteranceCount` is left out, as it counts all the rows that a filter keeps."""
    found, wanted = leaves(partly), leaves(only_labelled)
    differences = [
        f"{place}: {found.get(place)} for {wanted.get(place)}"
        for place in found | wanted
        if not place.endswith("/utteranceCount") and found.get(place) != pytest.approx(wanted.get(place), abs=1e-6)
    ]
    assert not differences, "\n".join(differences)


def test_the_metrics_are_scikit_learns_on_the_labelled_rows(twins):
    assert twins.reports[0]["splits"]["eval"]["rows"] == ROWS
    assert twins.reports[0]["splits"]["eval"]["labelled_rows"] == len(LABELLED)
    assert_metrics(twins.reports[0], twins.task.expected())


@pytest.mark.parametrize("pipeline", [0, 1])
def test_every_score_in_the_report_is_that_of_the_labelled_rows(twins, pipeline):
    partly, only_labelled = (eval_scores(report, pipeline) for report in twins.reports)

    assert_same(partly, only_labelled | {"error_rows": LABELLED[only_labelled["error_rows"]].tolist()})


def test_the_comparison_is_that_of_the_labelled_rows(twins):
    assert twins.reports[0]["comparisons"]
    assert_same(*(report["comparisons"] for report in twins.reports))


def test_requirements_and_slices_are_judged_on_the_labelled_rows(twins):
    measures = [*twins.task.requirements, f"{twins.task.requirements[0]}[meta.channel=chat]"]
    flags = " ".join(f"--require '{measure}>=0'" for measure in measures)

    outputs = [program.run("check", twins.task.flags, flags).stdout for program in twins.programs]

    partly, only_labelled = ([line.split(" (")[0] for line in output.splitlines()] for output in outputs)
    assert len(partly) == 2 * len(measures) + 1
    assert partly == only_labelled


def test_a_requirement_on_unlabelled_rows_alone_is_an_error(twins):
    requirement = f"--require '{twins.task.requirements[0]}[labelled=false]>=0'"

    assert "ERROR" in twins.programs[0].run("check", twins.task.flags, requirement, exit_code=2).stdout


def test_a_baseline_is_compared_on_the_labelled_rows(twins):
    outputs = []
    for program in twins.programs:
        program.run("report --data data.jsonl --predictions first.jsonl --output before.json", QUICK)
        worse = "check --data data.jsonl --predictions second.jsonl --baseline before.json"
        outputs.append(program.run(worse, exit_code=1).stdout.replace("labelled rows", "rows"))

    assert outputs[0] == outputs[1]


SCORE_ROUTES = [
    "metrics",
    "metrics?meta.channel=chat",
    "metrics?without_postprocessing=true",
    "metrics/per_filter",
    "outcome_count/per_filter",
    "outcome_count/per_threshold",
    "confidence_histogram",
    "confusion_matrix",
]


@pytest.mark.parametrize("route", SCORE_ROUTES)
def test_the_apis_scores_are_those_of_the_labelled_rows(twins, route):
    address = f"{EVAL}/{route}{'&' if '?' in route else '?'}pipeline_index=0"

    (status, partly), (other_status, only_labelled) = (server.request(address) for server in twins.servers)

    assert status == other_status and status in (200, 400), partly
    assert_same(json.loads(partly), json.loads(only_labelled))


@pytest.mark.parametrize(
    "query",
    [{"outcome": "IncorrectAndPredicted"}, {"outcome": "CorrectAndPredicted"}]
    + [{name: 1} for name in ["fixed_from", "broken_from", "right_with", "wrong_with"]],
    ids=str,
)
def test_an_unlabelled_row_is_neither_right_nor_wrong(twins, query):
    partly, only_labelled = ([row["index"] for row in one.rows(pipeline_index=0, **query)] for one in twins.servers)

    assert partly == LABELLED[only_labelled].tolist()


def test_the_filter_finds_the_rows_with_and_without_a_label(twins):
    for value, expected in [("false", UNLABELLED), ("true", LABELLED.tolist())]:
        assert [row["index"] for row in twins.servers[0].rows(pipeline_index=0, labelled=value)] == expected


def test_every_page_answers(twins):
    tabs = ["predictions", "confusion", "groups", "tags", "map", "entities"]
    views = ["row=0", "row=1", "sort=label", "sort=confidence", *(f"tab={tab}" for tab in tabs)]
    pages = ["/", "/compare", "/calibration", "/robustness", "/data", "/playground", "/model", "/settings", "/explore"]
    pages += [f"/explore?{view}{only}" for view in views for only in ["", "&labelled=false"]]

    assert {page: status for page in pages if (status := twins.servers[0].request(page)[0]) != 200} == {}


def test_the_export_of_rows_keeps_the_unlabelled_ones(twins):
    status, body = twins.servers[0].request(f"/export{EVAL}/utterances?pipeline_index=0")

    assert status == 200
    table = pd.read_csv(io.BytesIO(body), keep_default_na=False)
    assert len(table) == ROWS
    assert np.flatnonzero(table[twins.task.column] == "").tolist() == UNLABELLED


@pytest.mark.parametrize("form", ["csv", "jsonl", "parquet"])
def test_the_corrected_export_reads_back_partly_labelled(twins, form):
    status, body = twins.servers[0].request(f"/export{EVAL}/corrected?format={form}")
    assert status == 200
    twins.programs[0].write(f"corrected.{form}", body)

    report = twins.programs[0].report(twins.task.flags.replace("data.jsonl", f"corrected.{form}"), QUICK)

    assert report["splits"]["eval"]["labelled_rows"] == len(LABELLED)
    assert_metrics(report, twins.task.expected())

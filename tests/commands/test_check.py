"""`azimuth check`: requirements, the baseline, exit codes and JUnit."""

import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from scipy.stats import binomtest, fisher_exact
from sklearn.metrics import f1_score

from tests.support.planted import CLASSES, DATA, Dice, only, save
from tests.support.program import read_json

EXIT_CODES = {"pass": 0, "FAIL": 1, "ERROR": 2}
CANDIDATE = f"{DATA} --predictions new.jsonl"


def answers(rows, wrong):
    """Predictions that give the next class for the rows in `wrong`."""
    return [{"prediction": CLASSES[(CLASSES.index(row["label"]) + (at in wrong)) % 4]} for at, row in enumerate(rows)]


# Of 200 rows, 20 are wrong: all are labelled billing, taken for delivery, and among the 100 from the web.
WRONG = range(0, 80, 4)
ROWS = [row | {"channel": "web" if at < 100 else "fax & C++"} for at, row in enumerate(Dice(0).rows(200))]
for row in ROWS[:10]:
    row["text"] += " order 66"
ANSWERED = [row | answer for row, answer in zip(ROWS, answers(ROWS, WRONG), strict=True)]
WILSON = binomtest(180, 200).proportion_ci(method="wilson")
F1_MACRO = f1_score([row["label"] for row in ROWS], [row["prediction"] for row in ANSWERED], average="macro")


def require(*requirements):
    return [Path(f"--require={requirement}") for requirement in requirements]


def check(azimuth, *arguments, expected):
    """The lines of a run whose checks must end as expected, in order."""
    exit_code = max(EXIT_CODES[verdict] for verdict in expected)
    *lines, summary = azimuth.run("check", *arguments, exit_code=exit_code).stdout.splitlines()
    assert [line.split()[0] for line in lines] == expected, "\n".join(lines)
    passed, failed, errors = map(expected.count, EXIT_CODES)
    assert summary == f"{passed} passed, {failed} failed, {errors} could not be evaluated"
    return lines


def around(measure, value):
    """Requirements that pin a measure to a value: two that hold, and two that do not."""
    below, above = value - 1e-5, value + 1e-5
    return require(f"{measure}>={below}", f"{measure}<={above}", f"{measure}>={above}", f"{measure}<={below}")


PINNED = ["pass", "pass", "FAIL", "FAIL"]


@pytest.mark.parametrize(
    ("measure", "value"),
    [
        ("accuracy", 0.9),
        ("accuracy.low", WILSON.low),
        ("accuracy.high", WILSON.high),
        ("f1_macro", F1_MACRO),
        ("accuracy[label=billing]", 30 / 50),
        ("accuracy[label=billing&label=other]", 80 / 100),
        ("accuracy[label=billing&meta.channel=web]", 5 / 25),
        ("accuracy[meta.channel=web].low", binomtest(80, 100).proportion_ci(method="wilson").low),
        ("accuracy[utterance=order 66]", 7 / 10),
        ("accuracy[regex=\\d+$]", 7 / 10),
        ("accuracy[words_min=9&split=eval]", 7 / 10),
        ("recall[class=billing]", 30 / 50),
        ("precision[class=delivery]", 50 / 70),
        ("f1[class=billing&meta.channel=web]", 2 * 5 / (25 + 5)),
        ("rows", 200),
        ("rows[meta.channel=fax %26 C++]", 100),
        ("rows[outcome=IncorrectAndPredicted]", 20),
    ],
)
def test_a_measure_has_its_value(azimuth, measure, value):
    save(azimuth, data=ANSWERED)
    check(azimuth, DATA, *around(measure, value), expected=PINNED)


def test_a_value_on_the_limit_meets_only_the_signs_that_allow_it(azimuth):
    save(azimuth, data=ANSWERED)
    [line, _] = check(azimuth, DATA, *require("accuracy>=0.9", " accuracy <= 90 % "), expected=["pass"] * 2)
    assert f"0.9000 (95% interval {WILSON.low:.4f} to {WILSON.high:.4f}) on 200 rows; the limit is inside" in line
    check(azimuth, DATA, *require("accuracy>90%", "accuracy<.9"), expected=["FAIL"] * 2)


def test_the_config_and_the_flags_both_count_for_each_pipeline(azimuth):
    save(azimuth, data=ROWS, old=answers(ROWS, WRONG), new=answers(ROWS, range(0, 200, 5)))
    pipelines = [{"predictions": "old.jsonl"}, {"predictions": "new.jsonl"}]
    azimuth.write("config.json", {"dataset": "data.jsonl", "pipelines": pipelines, "requirements": ["accuracy>=0.85"]})
    lines = check(azimuth, "config.json", *require("accuracy[pipeline=new]>=0.8"), expected=["pass", "FAIL", "pass"])
    assert [line.split()[1] for line in lines] == ["old:", "new:", "new:"]
    broken = around("rows[pipeline=new&broken_from=0]", len(set(range(0, 200, 5)) - set(WRONG)))
    check(azimuth, "config.json", *broken, expected=["pass", "FAIL", *PINNED])

    azimuth.write("config.json", {"dataset": "data.jsonl", "requirements": ["accuracy"]})
    assert "requirements" in azimuth.refusal("check config.json")


def test_the_training_split_and_a_metric_of_the_scores(azimuth):
    scored = [row | {"probabilities": [0.7, 0.1, 0.1, 0.1]} for row in ROWS]
    save(azimuth, data=scored, train=scored[:5])
    pins = around("ece", 0.7 - 1 / 4) + around("accuracy[split=train]", 2 / 5)
    check(azimuth, DATA, "--train train.jsonl", *pins, expected=PINNED * 2)


def test_failure_rates_need_no_labels(azimuth):
    save(azimuth, data=only(ROWS[:40], "text"))
    model = "def predict(texts):\n    return ['billing' if '66' in text else 'other' for text in texts]\n"
    azimuth.write("model.py", model)
    edits = [
        {"name": "Last word", "pattern": "\\w+$", "replacement": "x"},
        {"name": "Unused", "pattern": "zebra", "replacement": "x"},
    ]
    azimuth.write("config.json", {"dataset": "data.jsonl", "model": "model.py", "robustness": {"edits": edits}})
    inputs = ["config.json --python", Path(sys.executable)]
    pins = around("failure_rate[test=Last word]", 10 / 40) + around("rows[prediction=billing]", 10)
    # No edit puts 66 into a text that lacks it.
    safe = require("failure_rate[prediction=other]<=0", "failure_rate[test=typos&prediction=other].high<=0")
    unknown = require("failure_rate[test=Unused]<=1", "failure_rate[test=ocr]<=1", "accuracy>=0")
    lines = check(azimuth, *inputs, *pins, *safe, *unknown, expected=PINNED * 2 + ["pass", "FAIL"] + ["ERROR"] * 3)
    assert "needs labels" in lines[-1]


def test_what_cannot_be_evaluated_is_an_error_however_lax_the_limit(azimuth):
    reasons = {
        "acuracy>=0": 'did you mean "accuracy"',
        "ece<=1": "ece",
        "accuracy<=90": "write 90%",
        "accuracy[lable=billing]>=0": 'did you mean "label"',
        "accuracy[label=biling]>=0": "biling",
        "accuracy[label=]>=0": "no value",
        "accuracy[meta.chanel=web]>=0": "chanel",
        "accuracy[meta.channel=pigeon]>=0": "no rows",
        "accuracy[regex=(]>=0": "regex",
        "accuracy[split=train]>=0": "no train split",
        "accuracy[split=test]>=0": "no split",
        "accuracy[pipeline=nobody]>=0": "no pipeline",
        "accuracy[class=billing]>=0": "class goes only with",
        "accuracy[test=typos]>=0": "test goes only with",
        "recall[class=biling]>=0": 'did you mean "billing"',
        "recall[class=billing&class=other]>=0": "more than one class",
        "precision[class=billing&label=billing]>=0": "other classes",
        "precision[class=billing&indices=0]>=0": "undefined",
        "mcc[label=billing]>=-1": "mcc",
        "failure_rate<=1": "behavioural",
        "rows[dissimilar=no_close_eval]<=200": "similarity",
        "rows[failed_test=Typos]<=200": "Typos",
        "rows[confidence_max=0.5]<=200": "confidence",
        "rows[truncated=true]<=200": "truncated",
    }
    save(azimuth, data=ANSWERED)
    expected = ["pass", "FAIL"] + ["ERROR"] * len(reasons)
    lines = check(azimuth, DATA, *require("accuracy>=0", "accuracy>=1", *reasons), expected=expected)
    for line, reason in zip(lines[2:], reasons.values(), strict=True):
        assert reason in line


@pytest.mark.parametrize(
    ("fields", "requirement", "reason"),
    [
        (["text", "label"], "accuracy>=0", "--predictions"),
        (["text", "prediction"], "accuracy>=0", "labels"),
        (["text", "prediction"], "rows[outcome=IncorrectAndPredicted]<=200", "label"),
    ],
)
def test_nothing_passes_without_predictions_or_labels(azimuth, fields, requirement, reason):
    save(azimuth, data=ANSWERED)
    azimuth.run("report", DATA, "-o baseline.json")
    save(azimuth, data=only(ANSWERED, *fields))
    lines = check(azimuth, DATA, *require(requirement), "--baseline baseline.json", expected=["ERROR"] * 2)
    assert all(reason in line for line in lines), lines


@pytest.mark.parametrize("text", ["accuracy", "accuracy=0.9", "accuracy>=high", "accuracy>=nan", "f1[a>=1", ">=1"])
def test_a_malformed_requirement_is_refused_before_the_data_is_read(azimuth, text):
    assert text in azimuth.refusal("check --data absent.csv", *require(text))


def test_a_run_with_nothing_to_check_does_not_pass(azimuth):
    save(azimuth, data=ANSWERED)
    assert "nothing to check" in azimuth.refusal("check", DATA)


# The baseline

MANY = Dice(1).rows(800)


def write_baseline(azimuth, wrong, rows=MANY):
    save(azimuth, data=rows, old=answers(rows, wrong))
    azimuth.run("report --data data.jsonl --predictions old.jsonl --skip findings -o baseline.json")
    return read_json(azimuth.folder / "baseline.json")


def against_baseline(azimuth, wrong, verdict, rows=MANY):
    save(azimuth, data=rows, new=answers(rows, wrong))
    return check(azimuth, CANDIDATE, "--baseline baseline.json", expected=[verdict])[0]


@pytest.mark.parametrize(("broken", "fixed"), [(0, 0), (5, 0), (6, 0), (21, 10), (22, 10), (10, 60)])
def test_the_same_rows_are_paired(azimuth, broken, fixed):
    write_baseline(azimuth, range(80))
    p = binomtest(broken, broken + fixed).pvalue if broken else 1
    line = against_baseline(azimuth, range(fixed, 80 + broken), "FAIL" if broken > fixed and p < 0.05 else "pass")
    assert "same rows" in line
    assert f"{broken} broken, {fixed} fixed, McNemar {f'p = {p:.3f}' if p >= 0.001 else 'p < 0.001'}" in line


def test_a_class_that_collapses_fails_although_the_accuracy_holds(azimuth):
    write_baseline(azimuth, range(1, 160, 4))
    line = against_baseline(azimuth, range(3, 160, 4), "FAIL")
    assert "from 95.0% to 95.0%" in line
    assert '"refund" it fell from 100.0% to 80.0%' in line
    assert "delivery" not in line


@pytest.mark.parametrize(("errors", "verdict"), [(75, "pass"), (90, "FAIL")])
def test_other_rows_are_not_paired(azimuth, errors, verdict):
    write_baseline(azimuth, range(80))
    line = against_baseline(azimuth, range(errors), verdict, Dice(2).rows(600))
    p = fisher_exact([[720, 80], [600 - errors, errors]], alternative="greater").pvalue
    assert "not paired" in line
    assert f"from 90.0% to {1 - errors / 600:.1%} (one-sided p = {p:.3f})" in line


@pytest.mark.parametrize("rows", [MANY[::-1], [MANY[0] | {"label": "other"}, *MANY[1:]]], ids=["order", "label"])
def test_a_change_of_order_or_of_a_label_ends_the_pairing(azimuth, rows):
    write_baseline(azimuth, range(80))
    assert "not paired" in against_baseline(azimuth, range(80), "pass", rows)


@pytest.mark.parametrize(("errors", "verdict"), [(90, "pass"), (120, "FAIL")])
def test_a_report_without_a_digest_or_error_rows_still_serves(azimuth, errors, verdict):
    scores = {"metrics": {"accuracy": {"value": 0.9, "low": 0.877, "high": 0.919}}}
    report = {"format": 1, "name": "Old", "task": "classification", "classes": CLASSES, "findings": []}
    report |= {"splits": {"eval": {"rows": 800}}, "pipelines": [{"name": "old", "splits": {"eval": scores}}]}
    azimuth.write("baseline.json", report)
    assert "not paired" in against_baseline(azimuth, range(errors), verdict)


@pytest.mark.parametrize(("count", "misses", "verdict"), [(200, 30, "FAIL"), (150, 20, "pass"), (150, 50, "FAIL")])
def test_entities_against_a_baseline(azimuth, count, misses, verdict):
    def write(count, misses):
        entities = [{"type": "PER", "mentions": [{"start_offset": 0, "end_offset": 5}]}]
        rows = [{"text": row["text"], "entities": entities} for row in MANY[:count]]
        save(azimuth, data=[row | {"predicted_entities": entities * (at >= misses)} for at, row in enumerate(rows)])

    write(200, 20)
    azimuth.run("report", DATA, "-o baseline.json")
    write(count, misses)
    pins = around("recall[class=PER]", 1 - misses / count)
    lines = check(azimuth, DATA, *pins, "--baseline baseline.json", expected=[*PINNED, verdict])
    assert ("not paired" in lines[-1]) == (count != 200)


def test_pipelines_are_matched_by_name(azimuth):
    save(azimuth, data=MANY, old=answers(MANY, range(200)), new=answers(MANY, range(20)))
    azimuth.run("report", DATA, "--predictions old.jsonl --predictions new.jsonl -o baseline.json")
    middling = answers(MANY, range(100))
    save(azimuth, old=middling, new=middling, third=middling)
    inputs = f"{CANDIDATE} --predictions old.jsonl --predictions third.jsonl --baseline baseline.json"
    check(azimuth, inputs, expected=["FAIL", "pass", "ERROR"])


def test_a_baseline_that_does_not_fit_is_an_error(azimuth):
    report = write_baseline(azimuth, range(80))
    scores = report["pipelines"][0]["splits"]["eval"]
    for changes in [
        {"task": "ner"},
        {"classes": ["cat", "dog"], "splits": {"eval": {"rows": 800}}},
        {"pipelines": []},
        {"pipelines": [{"name": "old", "splits": {"train": scores}}]},
        {"pipelines": [{"name": "old", "splits": {"eval": scores | {"error_rows": [800]}}}]},
    ]:
        azimuth.write("baseline.json", report | changes)
        against_baseline(azimuth, [], "ERROR")
    for content in ["", "<html>", "[]", report | {"format": 2}, {"format": 1}]:
        azimuth.write("baseline.json", content)
        assert "baseline.json" in azimuth.refusal("check", CANDIDATE, "--baseline baseline.json")
    assert "absent.json" in azimuth.refusal("check", CANDIDATE, "--baseline absent.json")


# JUnit


def junit_cases(path):
    """Each case's class, name and outcome, once the totals are seen to agree with them."""
    root = ElementTree.parse(path).getroot()
    cases = [(case.get("classname"), case.get("name"), case[0].tag) for case in root.iter("testcase")]
    outcomes = [outcome for _, _, outcome in cases]
    for element in [root, root.find("testsuite")]:
        totals = [int(element.get(name)) for name in ["tests", "failures", "errors"]]
        assert totals == [len(cases), outcomes.count("failure"), outcomes.count("error")]
    return cases


def test_junit_has_a_case_for_each_check_whatever_the_names(azimuth):
    name = "<b a=\"1\">&amp; ]]> 'é' 🎉\x01\uffff"
    save(azimuth, data=ROWS, new=answers(ROWS, WRONG))
    pipelines = [{"name": name, "predictions": "new.jsonl"}]
    azimuth.write("config.json", {"name": f"{name}\n", "dataset": "data.jsonl", "pipelines": pipelines})
    requirements = ["accuracy>=0.9", "accuracy<0.5", 'accuracy[label=</testcase>"]>0']
    check(azimuth, "config.json --junit results.xml", *require(*requirements), expected=list(EXIT_CODES))
    written = name[:-2] + "\ufffd" * 2
    expected = zip([written] * 3, requirements, ["system-out", "failure", "error"], strict=True)
    assert junit_cases(azimuth.folder / "results.xml") == list(expected)


def test_junit_of_an_earlier_run_does_not_outlive_a_project_that_cannot_open(azimuth):
    save(azimuth, data=ANSWERED)
    arguments = [DATA, "--junit results.xml", *require("accuracy>=0.9")]
    check(azimuth, *arguments, expected=["pass"])
    (azimuth.folder / "data.jsonl").unlink()
    azimuth.run("check", *arguments, exit_code=2)
    assert [outcome for _, _, outcome in junit_cases(azimuth.folder / "results.xml")] == ["error"]
    assert "data.jsonl" in ElementTree.parse(azimuth.folder / "results.xml").find(".//error").text


def test_junit_never_replaces_an_input(azimuth):
    save(azimuth, data=ANSWERED)
    classes = azimuth.write("classes.xml", "\n".join(CLASSES))
    azimuth.run("check", DATA, "--classes classes.xml --junit classes.xml", *require("accuracy>=0"), exit_code=2)
    assert classes.read_text() == "\n".join(CLASSES)
    assert ".xml" in azimuth.refusal("check", DATA, "--junit data.jsonl", *require("accuracy>=0"))

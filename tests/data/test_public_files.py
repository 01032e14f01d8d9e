"""Published prediction files against the answers of scikit-learn and seqeval."""

from collections import Counter

import pytest
from pytest import approx

from tests.support.program import read_json, values
from tests.support.samples import exact_span


def reference_values(reference):
    names = {
        "accuracy": "accuracy",
        "mcc": "matthews_corrcoef",
        "ece": "ece_20_bins",
        "brier": "brier_multiclass",
        "nll": "nll",
    }
    averages = {f"{name}_{kind}": value for kind in ["macro", "weighted"] for name, value in reference[kind].items()}
    return averages | {ours: reference[theirs] for ours, theirs in names.items() if theirs in reference}


def assert_per_class(scores, reference):
    assert scores["per_class"].keys() == reference.keys()
    for name, expected in reference.items():
        for metric in ["precision", "recall", "f1"]:
            assert scores["per_class"][name][metric]["value"] == approx(expected[metric]), (name, metric)


@pytest.mark.parametrize("part", ["test", "train"])
def test_banking77(azimuth, shared, part):
    folder, reference = shared / "data/banking77", read_json(shared / "reference/banking77/metrics.json")[part]
    scores = azimuth.scores("--data", folder / f"{part}.csv", "--predictions", folder / f"{part}_predictions_top3.csv")
    assert values(scores) == approx(reference_values(reference), abs=1e-5)
    assert_per_class(scores, reference["per_class"])


@pytest.mark.parametrize(
    ("model", "file"), [("logreg", "test_probs_logreg.npy"), ("naive_bayes", "test_probs_naive_bayes.parquet")]
)
def test_clinc150(azimuth, shared, model, file):
    folder, reference = shared / "data/clinc150", read_json(shared / "reference/clinc150/metrics.json")[model]
    inputs = ["--data", folder / "test.csv", "--predictions", folder / file, "--classes", folder / "classes.json"]

    scores = azimuth.scores(*inputs)
    assert values(scores) == approx(reference_values(reference), abs=1e-5)
    assert_per_class(scores, reference["per_class"])

    scores, reference = azimuth.scores(*inputs, "--threshold 0.5 --rejection-class oos"), reference["threshold_0.5"]
    expected = reference_values(reference)
    assert {name: values(scores)[name] for name in expected} == approx(expected)
    outcomes = {name.title().replace("_", ""): count for name, count in reference["outcomes"].items()}
    assert Counter(scores["outcomes"]) == Counter(outcomes)


@pytest.mark.parametrize(("submission", "published_f1"), [("uh_ritual", 41.86), ("spinningbytes.txt", 40.78)])
def test_wnut17(azimuth, shared, submission, published_f1):
    folder = shared / "data/wnut17"
    reference = read_json(shared / "reference/ner/wnut17_submissions_metrics.json")[submission]["exact_span"]

    scores = azimuth.scores(
        "--data", folder / "emerging.test.annotated", "--predictions", folder / "submissions" / submission
    )

    assert round(100 * values(scores)["f1"], 2) == published_f1
    expected = {name: reference["micro"][name] for name in ["precision", "recall", "f1"]}
    assert exact_span(values(scores)) == approx(expected | {"f1_macro": reference["macro"]["f1"]})
    assert_per_class(scores, reference["per_type"])


def test_wikigold_from_saved_spans(azimuth, shared):
    reference = read_json(shared / "reference/ner/wikigold_metrics.json")["first"]["exact_span"]
    data, spans = shared / "data/wikigold/wikigold.conll.txt", shared / "reference/ner/wikigold_first.jsonl"

    scores = azimuth.scores("--data", data, "--predictions", spans)

    expected = {name: reference["micro"][name] for name in ["precision", "recall", "f1"]}
    assert exact_span(values(scores)) == approx(expected | {"f1_macro": reference["f1_macro"]})
    assert_per_class(scores, reference["per_type"])

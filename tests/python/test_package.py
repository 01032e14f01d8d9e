"""`azimuth.launch` and `azimuth.analyze`, with each kind of data and model."""

from __future__ import annotations

import socket
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from urllib.parse import urlsplit

import datasets
import numpy as np
import polars as pl
import pytest
import torch
import transformers
from pytest import approx
from scipy.special import softmax
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from azimuth import AzimuthError, analyze, launch
from tests.support import checkpoints
from tests.support.program import BINARY, REPOSITORY, Server
from tests.support.python_package import metrics_of
from tests.support.python_projects import eventually, served_probabilities
from tests.support.samples import (
    Sample,
    classification_metrics,
    decision_metrics,
    entity_metrics,
    exact_span,
    to_entities,
)

SAMPLE = Sample.draw()
SCORES = dict(zip(SAMPLE.texts, SAMPLE.probabilities, strict=True))
# These would download an encoder, load spaCy, and ask `look_up` about texts that it does not have.
SKIPPED = ["similarity", "syntax", "behavioral"]


@pytest.fixture(autouse=True)
def temporary(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Path:
    """The folder in which the package makes its temporary folders."""
    monkeypatch.setenv("AZIMUTH_BINARY", str(BINARY))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    return tmp_path / "temporary"


def look_up(texts):
    return [SCORES[text] for text in texts]


def ready(dashboard) -> Server:
    server = Server(dashboard.url.rstrip("/"))
    server.wait_until_ready()
    return server


def is_listening(url: str) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", urlsplit(url).port)) == 0


def saved(frame) -> Path:
    frame.to_csv("data.csv", index=False)
    return Path("data.csv")


DATA = {
    "pandas": lambda frame: frame.set_axis(frame.index[::-1]),
    "categorical": lambda frame: frame.astype({"label": "category"}),
    "polars": lambda frame: pl.DataFrame(frame.to_dict("list")),
    "datasets": lambda frame: datasets.Dataset.from_dict(frame.to_dict("list")).class_encode_column("label"),
    "records": lambda frame: frame.to_dict("records"),
    "columns": lambda frame: frame.to_dict("list"),
    "path": saved,
    "string": lambda frame: str(saved(frame)),
}


@pytest.mark.parametrize("convert", DATA.values(), ids=DATA)
def test_each_kind_of_data(convert):
    data = convert(SAMPLE.data())

    report = analyze(data, look_up)
    with launch(data=data, model=look_up, skip=SKIPPED) as dashboard:
        rows = ready(dashboard).rows(pipeline_index=0)

    assert (report.task, report.classes, report.splits["eval"].rows) == ("classification", tuple(SAMPLE.classes), 60)
    assert metrics_of(report) == approx(SAMPLE.metrics(), abs=1e-5)
    assert [[row["utterance"], row["label"]] for row in rows] == SAMPLE.data().to_numpy().tolist()
    assert served_probabilities(rows, SAMPLE.classes) == approx(SAMPLE.probabilities, abs=1e-6)


def test_a_dataset_dict_gives_both_splits_and_the_class_order():
    rows = datasets.Dataset.from_dict({"text": SAMPLE.texts, "label": 3 - SAMPLE.labels})
    rows = rows.cast_column("label", datasets.ClassLabel(names=SAMPLE.classes[::-1]))

    report = analyze(
        datasets.DatasetDict(train=rows.take(10), test=rows), lambda texts: np.array(look_up(texts))[:, ::-1]
    )

    assert report.classes == tuple(SAMPLE.classes[::-1]) and report.splits["train"].rows == 10
    assert metrics_of(report) == approx(SAMPLE.metrics(), abs=1e-5)


def test_each_kind_of_model():
    lock = threading.Lock()

    def unpicklable(texts):
        with lock:
            return torch.tensor(np.array(look_up(texts)), requires_grad=True)

    estimator = make_pipeline(TfidfVectorizer(), LogisticRegression()).fit(SAMPLE.texts, SAMPLE.data()["label"])
    Path("model.py").write_text("def predict(texts): return [[0.125, 0.5, 0.125, 0.25]] * len(texts)")
    models = {
        "closure": (unpicklable, SAMPLE.probabilities),
        "logits": (lambda texts: {"logits": np.log(look_up(texts)) + 3}, SAMPLE.probabilities),
        "scikit-learn": (estimator, estimator.predict_proba(SAMPLE.texts)),
        "file": ("model.py", np.tile([0.125, 0.5, 0.125, 0.25], (60, 1))),
        "array": (SAMPLE.probabilities, SAMPLE.probabilities),
        "frame": (SAMPLE.predictions().iloc[:, ::-1], SAMPLE.probabilities),
        "named scores": (SAMPLE.predictions().iloc[:, ::-1].to_dict("records"), SAMPLE.probabilities),
        "pairs": ([list(zip(SAMPLE.classes, row, strict=True)) for row in SCORES.values()], SAMPLE.probabilities),
    }
    given = {name: model for name, (model, _) in models.items()}

    report = analyze(SAMPLE.data(), given)
    with launch(SAMPLE.data(), given, skip=SKIPPED) as dashboard:
        served = [ready(dashboard).rows(pipeline_index=index) for index in range(len(models))]

    for index, (name, (_, expected)) in enumerate(models.items()):
        assert report.pipelines[index].name == name
        assert metrics_of(report, index) == approx(classification_metrics(SAMPLE.labels, expected), abs=1e-5), name
        assert served_probabilities(served[index], SAMPLE.classes) == approx(expected, abs=1e-6), name


def test_a_transformers_pipeline():
    checkpoint = checkpoints.Checkpoint()
    pipeline = transformers.pipeline("text-classification", model=checkpoint.model, tokenizer=checkpoint.tokenizer)
    data, expected = {"text": checkpoints.TEXTS, "label": checkpoints.CLASSES * 2}, checkpoint.probabilities()

    report = analyze(data, pipeline)
    with launch(data, pipeline, skip=SKIPPED) as dashboard:
        rows = ready(dashboard).rows(pipeline_index=0)

    assert metrics_of(report) == approx(classification_metrics(np.array([0, 1, 2] * 2), expected), abs=1e-5)
    assert served_probabilities(rows, checkpoints.CLASSES) == approx(expected, abs=1e-5)


def test_predictions_without_every_score():
    top, scores = SAMPLE.logits.argmax(axis=1), SAMPLE.probabilities.max(axis=1)
    ranked = [[pair] for pair in zip(SAMPLE.names(top), scores, strict=True)]

    report = analyze(SAMPLE.data(), predictions={"names": SAMPLE.names(top), "indices": top, "best": ranked})

    expected = decision_metrics(SAMPLE.labels, top)
    for index in range(3):
        assert {name: metrics_of(report, index)[name] for name in expected} == approx(expected)


def test_one_probability_a_row_and_whole_number_labels():
    sample = Sample.draw(classes=["0", "1"])

    report = analyze({"text": sample.texts, "label": sample.labels}, sample.probabilities[:, 1])

    assert metrics_of(report) == approx(sample.metrics(), abs=1e-5)


def test_entities():
    texts = ["🎉 Zoë left Oslo", "nothing here"]
    gold, predicted = [[("PER", 2, 5), ("LOC", 11, 15)], []], [[("PER", 2, 5)], [("LOC", 0, 7), ("PER", 8, 12)]]
    answers = [[(start, end, kind) for kind, start, end in spans] for spans in predicted]

    report = analyze(
        {"text": texts, "entities": list(map(to_entities, gold))},
        lambda batch: [answers[texts.index(text)] for text in batch],
        predictions=answers,
    )

    assert report.task == "ner"
    assert [exact_span(metrics_of(report, index)) for index in (0, 1)] == [approx(entity_metrics(gold, predicted))] * 2


def test_options():
    data = SAMPLE.data().set_axis(["a", "b"], axis=1).assign(text="decoy", label="decoy")
    sizes = []

    def reversed_columns(texts):
        sizes.append(len(texts))
        return np.array(look_up(texts))[:, ::-1]

    report = analyze(
        data,
        reversed_columns,
        train=data.head(9),
        text_column="a",
        label_column="b",
        classes=SAMPLE.classes[::-1],
        rejection_class="other",
        temperature=2,
        threshold=0.5,
        name="Mine",
        batch_size=7,
        artifact_path="kept",
        skip=["syntax", "saliency"],
    )

    softened = softmax(SAMPLE.logits / 2, axis=1)
    right = np.where(softened.max(axis=1) > 0.5, softened.argmax(axis=1), 2) == SAMPLE.labels
    assert metrics_of(report)["accuracy"] == approx(right.mean())
    assert metrics_of(report, split="train")["accuracy"] == approx(right[:9].mean())
    assert (report.name, max(sizes)) == ("Mine", 7)
    assert Path("kept").is_dir() and not Path("cache").exists()


def test_messages_do_not_name_the_temporary_files(temporary, capsys):
    analyze(SAMPLE.data(), look_up)

    messages = capsys.readouterr().err
    assert 'text from column "text"' in messages
    assert str(temporary) not in messages and "report.json" not in messages


def test_listed_models_get_distinct_names():
    report = analyze(SAMPLE.data(), [look_up, look_up, SAMPLE.probabilities])

    assert [pipeline.name for pipeline in report.pipelines] == ["look_up", "look_up 2", "predictions"]


def test_a_live_model_is_asked_afresh_on_each_run():
    answer = ["billing"]

    def constant(texts):
        return answer * len(texts)

    for index, answer[0] in enumerate(SAMPLE.classes[:2]):
        assert metrics_of(analyze(SAMPLE.data(), constant))["accuracy"] == approx(np.mean(SAMPLE.labels == index))


def test_a_dashboard_lasts_until_closed(temporary):
    with launch(SAMPLE.data(), skip=SKIPPED) as dashboard:
        assert ready(dashboard).request("/")[0] == 200
        assert f'<iframe src="{dashboard.url}"' in dashboard._repr_html_()
        (folder,) = temporary.iterdir()
        assert folder.stat().st_mode & 0o077 == 0

    assert not is_listening(dashboard.url) and not folder.exists()
    assert "iframe" not in dashboard._repr_html_()
    # This raises if the program had to be killed.
    dashboard.wait()


def test_a_dashboard_ends_with_a_killed_python(temporary):
    code = f"import azimuth; print(azimuth.launch(dict(text=['a b', 'c d']), skip={SKIPPED}).url, flush=True); input()"
    environment = {"PYTHONPATH": str(REPOSITORY / "python"), "AZIMUTH_BINARY": str(BINARY), "TMPDIR": str(temporary)}
    with subprocess.Popen(
        [sys.executable, "-c", code], env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as python:
        url = python.stdout.readline().strip()
        assert is_listening(url)
        python.kill()

    assert eventually(lambda: not is_listening(url))


def test_an_exception_in_a_live_model_shows_its_traceback_and_row():
    def fragile(texts):
        return [1 / (text != SAMPLE.texts[41]) * SCORES[text] for text in texts]

    with pytest.raises(AzimuthError, match=r"(?s)eval row 41: ZeroDivisionError.*in fragile"):
        analyze(SAMPLE.data(), fragile)


@pytest.mark.parametrize("run", [launch, analyze])
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"data": 3}, "not a table"),
        ({"data": "absent.csv"}, "absent.csv"),
        ({"data": SAMPLE.data(), "label_column": "absent"}, '"absent"'),
        ({"data": SAMPLE.data(), "model": SAMPLE.probabilities[:59]}, "59 predictions"),
    ],
    ids=["no table", "no file", "no column", "too few predictions"],
)
def test_bad_input_raises_and_leaves_nothing_behind(temporary, capsys, run, arguments, words):
    with pytest.raises(AzimuthError, match=words):
        run(**arguments, quiet=True)

    assert list(temporary.iterdir()) == []
    assert capsys.readouterr().err == ""


def test_a_wrong_binary_variable_is_not_passed_over(monkeypatch):
    monkeypatch.setenv("AZIMUTH_BINARY", "./absent")

    with pytest.raises(AzimuthError, match="AZIMUTH_BINARY"):
        analyze(SAMPLE.data())

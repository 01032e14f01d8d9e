"""Each kind of Python object gives, through the program, the numbers that calling it directly gives."""

from __future__ import annotations

import pickle
import runpy

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import softmax
from sklearn import metrics
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.naive_bayes import MultinomialNB
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC

from tests.support.program import SKIP_SLOW, Azimuth, json_lines, values
from tests.support.python_projects import (
    CLASSES,
    SCORE,
    custom_object,
    probabilities,
    served_probabilities,
    with_python,
    write_code,
    write_config,
    write_rows,
)
from tests.support.samples import (
    Sample,
    classification_metrics,
    decision_metrics,
    entity_metrics,
    exact_span,
    to_entities,
    to_spans,
)

LOOK_UP = """
import json, pathlib
SCORES = json.loads(pathlib.Path(__file__).with_name("scores.json").read_text())
def load(): return lambda texts: [SCORES[text] for text in texts]
"""


@pytest.fixture
def azimuth(azimuth: Azimuth) -> Azimuth:
    return with_python(azimuth)


@pytest.fixture
def sample(azimuth: Azimuth) -> Sample:
    """Rows in data.jsonl, and the model `look_up.load`, which knows their scores."""
    sample = Sample.draw(rows=90)
    azimuth.write("data.jsonl", json_lines(sample.data().to_dict("records")))
    azimuth.write("code/scores.json", dict(zip(sample.texts, sample.probabilities.tolist(), strict=True)))
    azimuth.write("code/look_up.py", LOOK_UP)
    return sample


def test_scikit_learn_pipelines_trained_on_banking77(azimuth, shared):
    train, test = (pd.read_csv(shared / f"data/banking77/{name}.csv") for name in ("train", "test"))
    bayes = make_pipeline(TfidfVectorizer(), MultinomialNB(alpha=0.1)).fit(train["utterance"], train["label"])
    margins = make_pipeline(TfidfVectorizer(), LinearSVC()).fit(train["utterance"][::5], train["label"][::5])
    azimuth.write("code/bayes.pickle", pickle.dumps(bayes))
    azimuth.write("code/margins.pickle", pickle.dumps(margins))
    azimuth.write("code/saved.py", "import pickle\ndef load(path): return pickle.load(open(path, 'rb'))")
    config = write_config(
        azimuth,
        {"model": custom_object("saved.load", path="code/bayes.pickle")},
        {"model": custom_object("saved.load", path="code/margins.pickle")},
        dataset={"eval": str(shared / "data/banking77/test.csv")},
        columns={"text_input": "utterance"},
        # Not the estimator's order, so its columns must be matched by name.
        classes=list(bayes.classes_[::-1]),
    )

    report, rows = azimuth.report(config), azimuth.predict(config)

    expected = bayes.predict_proba(test["utterance"])
    labels = np.searchsorted(bayes.classes_, test["label"])
    first, second = (values(pipeline["splits"]["eval"]) for pipeline in report["pipelines"])
    assert probabilities(rows) == approx(expected[:, ::-1], abs=1e-6)
    assert first == approx(classification_metrics(labels, expected), abs=1e-5)
    decisions = decision_metrics(test["label"], margins.predict(test["utterance"]))
    assert {name: second[name] for name in decisions} == approx(decisions)


def test_a_dataset_dict_sets_the_splits_and_the_class_order(azimuth, sample):
    write_code(
        azimuth,
        "code/splits.py",
        """
        import datasets
        def load(path, names, azimuth_config):
            rows = datasets.load_dataset("json", data_files=path)["train"]
            rows = rows.cast_column(azimuth_config.columns.label, datasets.ClassLabel(names=names))
            return datasets.DatasetDict(train=rows.take(50), validation=rows.skip(50), test=rows.take(3))
        """,
    )
    order = [2, 0, 3, 1]
    names = sample.names(order)
    azimuth.write("code/scores.json", dict(zip(sample.texts, sample.probabilities[:, order].tolist(), strict=True)))
    dataset = custom_object("splits.load", path="data.jsonl", names=names)

    report = azimuth.report(
        write_config(azimuth, {"model": custom_object("look_up.load")}, dataset=dataset, classes=None)
    )

    assert report["classes"] == names
    for split, rows in {"train": slice(50), "eval": slice(50, None)}.items():
        expected = classification_metrics(sample.labels[rows], sample.probabilities[rows])
        assert values(report["pipelines"][0]["splits"][split]) == approx(expected, abs=1e-5)


def test_load_dataset_is_a_custom_object(azimuth, sample):
    azimuth.write("project/rows.csv", sample.data().to_csv(index=False))
    dataset = {"class_name": "datasets.load_dataset", "args": ["csv"], "kwargs": {"data_files": {"test": "rows.csv"}}}
    model = {"model": custom_object("look_up.load")}

    scores = azimuth.scores(write_config(azimuth, model, path="project/config.json", dataset=dataset, classes=None))

    assert values(scores) == approx(sample.metrics(), abs=1e-5)


def test_a_v2_pipeline_shows_its_own_steps(azimuth, sample):
    write_code(
        azimuth,
        "code/steps.py",
        """
        from types import SimpleNamespace as Fields
        import numpy as np
        from look_up import SCORES
        def load(): return run
        def run(texts):
            probs = np.array([SCORES[text] for text in texts])
            raw = Fields(logits=np.log(probs), probs=probs, preds=probs.argmax(1))
            sharp = Fields(**vars(raw) | {"probs": probs**2 / (probs**2).sum(1, keepdims=True)})
            final = Fields(**vars(sharp) | {"preds": np.where(sharp.probs.max(1) > 0.8, raw.preds, 2)})
            return Fields(
                model_output=raw,
                postprocessor_output=final,
                preprocessing_steps=[{"class_name": "Shout", "text": [text.upper() for text in texts]}],
                postprocessing_steps=[
                    {"class_name": "Sharpen", "output": sharp},
                    {"class_name": "Doubt", "output": final},
                ],
            )
        """,
    )
    pipeline = {"model": custom_object("steps.load"), "postprocessors": None}
    config = write_config(azimuth, pipeline, classes=sample.classes, rejection_class="other")

    with azimuth.serve(config, SKIP_SLOW) as server:
        rows = server.rows(pipeline_index=0)

    sharp = softmax(2 * sample.logits, axis=1)
    top, final = sample.names(sharp.argmax(1)), sample.names(np.where(sharp.max(1) > 0.8, sharp.argmax(1), 2))
    assert top != final
    assert served_probabilities(rows, sample.classes) == approx(sample.probabilities, abs=1e-6)
    for index, answer in enumerate(row["modelPrediction"] for row in rows):
        assert answer["preprocessingSteps"] == [{"className": "Shout", "text": sample.texts[index].upper()}]
        steps = [(step["className"], step["output"]["prediction"]) for step in answer["postprocessingSteps"]]
        assert steps == [("Sharpen", top[index]), ("Doubt", final[index])]
        assert answer["postprocessedPrediction"] == final[index]
        assert answer["postprocessedConfidences"] == approx(sorted(sharp[index], reverse=True), abs=1e-6)
    assert values(azimuth.scores(config))["accuracy"] == approx(np.mean(sample.data()["label"] == final))


@pytest.mark.parametrize(
    "order",
    ["bias heat cut", "bias cut heat", "heat bias cut", "heat cut bias", "cut bias heat", "cut heat bias bias"],
)
def test_a_postprocessor_mixes_with_the_native_ones(azimuth, sample, order):
    write_code(
        azimuth,
        "code/steps.py",
        """
        import numpy as np
        from azimuth.utils.ml.postprocessing import Postprocessing, PostProcessingIO
        class Bias(Postprocessing):
            def __init__(self, amount, rejection_class_idx):
                self.amount, self.rejection = amount, rejection_class_idx
            def __call__(self, given):
                logits = given.logits + np.outer(["card" in text for text in given.texts], [self.amount, 0, 0, 0])
                preds = np.where(given.preds == self.rejection, self.rejection, logits.argmax(1))
                return PostProcessingIO(texts=given.texts, logits=logits, preds=preds, probs=self.to_prob(logits))
        """,
    )
    written = {"bias": custom_object("steps.Bias", amount=2), "heat": {"temperature": 2}, "cut": {"threshold": 0.55}}
    pipeline = {"model": custom_object("look_up.load"), "postprocessors": [written[step] for step in order.split()]}

    rows = azimuth.predict(write_config(azimuth, pipeline, classes=sample.classes, rejection_class="other"))

    logits, decisions = np.log(sample.probabilities + 1e-6), sample.logits.argmax(1)
    for step in order.split():
        if step == "bias":
            logits[["card" in text for text in sample.texts], 0] += 2
            decisions = np.where(decisions == 2, 2, logits.argmax(1))
        elif step == "heat":
            logits /= 2
        else:
            decisions = np.where(softmax(logits, axis=1).max(1) > 0.55, logits.argmax(1), 2)
    assert [row["prediction"] for row in rows] == sample.names(decisions)
    assert probabilities(rows) == approx(softmax(logits, axis=1), abs=1e-5)


def test_metrics_in_the_report_and_under_a_filter(azimuth, sample):
    write_code(
        azimuth,
        "code/scores.py",
        """
        class MeanScore:
            def __init__(self, label_list, rejection_class_idx):
                self.names = label_list
            def compute(self, predictions, references, probabilities, of):
                return {"mean": probabilities[:, self.names.index(of)].mean(), "ignored": 0}
        """,
    )
    written = {
        "Kappa": custom_object("sklearn.metrics.cohen_kappa_score", None),
        "Refund score": custom_object("scores.MeanScore") | {"additional_kwargs": {"of": "refund"}},
    }
    config = write_config(azimuth, {"model": custom_object("look_up.load")}, classes=sample.classes, metrics=written)

    def expected(rows):
        kappa = metrics.cohen_kappa_score(sample.labels[rows], sample.logits[rows].argmax(1))
        return {"Kappa": kappa, "Refund score": sample.probabilities[rows, 3].mean()}

    reported = azimuth.scores(config)["metrics"]
    with azimuth.serve(config, SKIP_SLOW) as server:
        filtered = server.get("/dataset_splits/eval/metrics", pipeline_index=0, label=["billing", "refund"])

    assert {name: reported[name]["value"] for name in written} == approx(expected(slice(None)))
    assert reported["Refund score"]["low"] < reported["Refund score"]["value"] < reported["Refund score"]["high"]
    assert filtered["customMetrics"] == approx(expected(np.isin(sample.labels, [0, 3])))


@pytest.mark.parametrize(
    "function",
    [
        "def predict_dict(x): return {'probabilities': score(x['text'])}",
        "def predict_dict(x, integration_dict): return score(x['text'])[1]",
        "import numpy\ndef predict_dict(x): return numpy.array(score(x['text']))",
        "def predict_df(df): return df['text'].map(lambda text: score(text)[1]).to_numpy()",
    ],
    ids=["0.20", "float", "vector", "frame"],
)
def test_a_rime_classifier(azimuth, function):
    expected = write_rows(azimuth, 70)
    azimuth.write("code/my-model.py", SCORE + function)

    assert probabilities(azimuth.predict("--data data.jsonl --model code/my-model.py")).tolist() == expected


@pytest.mark.parametrize("answer", ["{'predicted_entities': found}", "found"], ids=["0.20", "bare list"])
def test_a_rime_entity_model(azimuth, answer):
    model = write_code(
        azimuth,
        "code/model.py",
        f"""
        import re
        def entities(text):
            matches = re.finditer("Oslo|東京|Zoë", text)
            places = [{{"start_offset": at.start(), "end_offset": at.end()}} for at in matches]
            return [{{"type": "LOC", "mentions": places}}] if places else []
        def predict_dict(x):
            found = entities(x["text"])
            return {answer}
        """,
    )
    texts = ["nothing here", "🎉 東京 is far from Oslo", "Zoë left Bergen"]
    gold = [[], [("LOC", 2, 4), ("LOC", 17, 21)], [("PER", 0, 3), ("LOC", 9, 15)]]
    rows = [{"text": text, "entities": to_entities(spans)} for text, spans in zip(texts, gold, strict=True)]
    azimuth.write("data.jsonl", json_lines(rows))
    inputs = "--data data.jsonl --model code/model.py"

    expected = [to_spans(runpy.run_path(str(model))["entities"](text)) for text in texts]

    assert [to_spans(row["predicted_entities"]) for row in azimuth.predict(inputs)] == expected
    assert exact_span(values(azimuth.scores(inputs))) == approx(entity_metrics(gold, expected))


def test_a_rime_run_config(azimuth, sample):
    records = [{"text": text, "label": int(label)} for text, label in zip(sample.texts, sample.labels, strict=True)]
    azimuth.write("data/ref.json", records[:50])
    azimuth.write("data/eval.jsonl", json_lines(records[50:]))
    azimuth.write("code/rime.py", LOOK_UP + "def predict_dict(x): return {'probabilities': SCORES[x['text']]}")
    run = {
        "model_task": "Text Classification",
        "model_info": {"path": "code/rime.py"},
        "data_info": {"ref_path": "data/ref.json", "eval_path": "data/eval.jsonl"},
        "data_profiling_info": {"class_names": ["w", "z", "x", "y"]},
    }

    report = azimuth.report(azimuth.write("run.json", run))

    assert report["classes"] == ["w", "z", "x", "y"]
    for split, rows in {"train": slice(50), "eval": slice(50, None)}.items():
        expected = classification_metrics(sample.labels[rows], sample.probabilities[rows])
        assert values(report["pipelines"][0]["splits"][split]) == approx(expected, abs=1e-5)


def test_the_two_best_classes_of_the_first_rows_are_not_taken_for_all_classes(azimuth):
    azimuth.write("data.jsonl", json_lines([{"text": str(row), "label": "abcd"[row % 4]} for row in range(40)]))
    write_code(
        azimuth,
        "code/model.py",
        """
        def predict(texts):
            return [[("a", 0.99995), ("b", 0.00004)] if int(text) < 4 else [("c", 0.6), ("a", 0.3)] for text in texts]
        """,
    )

    rows = azimuth.predict("--data data.jsonl --model code/model.py")

    assert [row["prediction"] for row in rows] == ["a"] * 4 + ["c"] * 36


def test_a_file_based_callable_is_asked_by_split_and_row(azimuth):
    azimuth.write("data.jsonl", json_lines([{"text": "same", "label": CLASSES[row % 2]} for row in range(70)]))
    write_code(
        azimuth,
        "code/saved.py",
        """
        from azimuth.types import DatasetColumn, DatasetSplitName
        def load(azimuth_config):
            def look_up(batch, split):
                assert set(batch[azimuth_config.columns.text_input]) == {"same"}
                start = 128 if split == DatasetSplitName.train else 0
                return [[1 - (start + row) / 256, (start + row) / 256] for row in batch[DatasetColumn.row_idx]]
            return look_up
        """,
    )
    config = write_config(
        azimuth,
        {"model": custom_object("saved.load")},
        dataset={"eval": "data.jsonl", "train": "data.jsonl"},
        model_contract="file_based_text_classification",
    )

    for split, start in {"eval": 0, "train": 128}.items():
        found = probabilities(azimuth.predict(config, "--split", split))
        assert found[:, 1].tolist() == [(start + row) / 256 for row in range(70)]


@pytest.mark.parametrize(
    ("shared_folder", "config_folder", "config_path", "flags"),
    [
        ("project/azimuth_shr", "project/config", "project/conf.json", ""),
        ("project/azimuth_shr", "project/config", "project/config/mine/conf.json", ""),
        ("azimuth_shr", "config", "a/b/c/d/conf.json", ""),
        ("one", "two", "conf.json", "--shared-folder one --config-folder two"),
    ],
    ids=["beside the config", "as mounted", "working directory", "named"],
)
def test_container_paths(azimuth, shared_folder, config_folder, config_path, flags):
    azimuth.write(f"{shared_folder}/files/rows.csv", "text,label\nrow 0,no\nrow 1,yes\n")
    azimuth.write(f"{shared_folder}/models/scoring.py", SCORE)
    azimuth.write(f"{config_folder}/offset.txt", "0.5")
    write_code(
        azimuth,
        f"{shared_folder}/loading_resources.py",
        """
        from azimuth.config import AzimuthConfig
        from azimuth_shr.models.scoring import score
        def load_mine(path, azimuth_config: AzimuthConfig):
            offset = float(open(path).read()) / azimuth_config.batch_size
            return lambda texts: [offset + score(text)[1] for text in texts]
        """,
    )
    config = write_config(
        azimuth,
        {"model": custom_object("loading_resources.load_mine", "/azimuth_shr", path="/config/offset.txt")},
        path=config_path,
        dataset=custom_object(
            "loading_resources.load_csv", "/azimuth_shr", validation_path="/azimuth_shr/files/rows.csv"
        ),
        batch_size=2,
    )

    assert probabilities(azimuth.predict(config, flags))[:, 1] == approx([0.25 + 1 / 256, 0.25 + 2 / 256])

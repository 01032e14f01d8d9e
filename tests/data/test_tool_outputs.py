"""What other tools write, and what we write ourselves, is read as it is."""

import numpy as np
import pandas as pd
import pytest

from tests.support.known_answers import (
    CLASSES,
    CONFIDENCES,
    ERROR_ROWS,
    FILES,
    LABEL_NUMBERS,
    LABELS,
    PREDICTED,
    PROBABILITIES,
    QUICK,
    ROWS,
    SHUFFLED,
    TEXTS,
    assert_known_answers,
    assert_metrics,
    both,
    data,
    eval_scores,
    lines,
    predictions,
    report_on,
    write_files,
)
from tests.support.program import json_lines, notices
from tests.support.samples import classification_metrics, decision_metrics

WITH_SCORES = classification_metrics(LABEL_NUMBERS, PROBABILITIES)
RANKED = [[{"label": CLASSES[i], "score": row[i]} for i in np.argsort(-row)] for row in PROBABILITIES]
ZERO_SHOT = [
    {"sequence": text, "labels": [one["label"] for one in row], "scores": [one["score"] for one in row]}
    for text, row in zip(TEXTS, RANKED, strict=True)
]
CATS = [
    {"text": text, "cats": dict(zip(CLASSES, row, strict=True))} for text, row in zip(TEXTS, PROBABILITIES, strict=True)
]
ALL_SCORES = {
    "top_k=None": RANKED,
    "top_k=None, a row a line": json_lines(RANKED),
    "top_k=None on one text at a time": [[row] for row in RANKED],
    "zero-shot": json_lines(ZERO_SHOT),
    "zero-shot in another order": [ZERO_SHOT[row] for row in SHUFFLED],
    "spaCy's cats": json_lines(CATS),
}


@pytest.mark.parametrize("content", ALL_SCORES.values(), ids=ALL_SCORES)
def test_each_score_goes_to_its_own_class(azimuth, content):
    report = report_on(azimuth, {"p.json": content}, "--data data.csv --predictions p.json")

    assert_known_answers(report)
    assert_metrics(report, WITH_SCORES)


@pytest.mark.parametrize("count", [1, 2])
def test_the_best_few_classes_give_the_prediction_and_its_confidence(azimuth, count):
    report = report_on(azimuth, {"p.json": [row[:count] for row in RANKED]}, "--data data.csv --predictions p.json")

    assert_known_answers(report)
    assert_metrics(report, {"ece": WITH_SCORES["ece"]})


def pieces(*found):
    return [
        {"entity": tag, "score": 0.9, "index": index, "word": word, "start": start, "end": end}
        for tag, index, word, start, end in found
    ]


SENTENCES = [
    {"tokens": ["Ana", "Moreno", "left", "Lyon"], "ner_tags": ["B-PER", "I-PER", "O", "B-LOC"]},
    {"tokens": ["It", "rained"], "ner_tags": ["O", "O"]},
    {"tokens": ["See", "New", "York"], "ner_tags": ["O", "B-LOC", "I-LOC"]},
]
# Each finds "Ana Moreno" and "New", so one of two predictions is right, and one of three entities is found.
TAGS = [["B-PER", "I-PER", "O", "O"], ["O", "O"], ["O", "B-LOC", "O"]]
TAGGERS = {
    "unaggregated word pieces": json_lines(
        [
            pieces(("B-PER", 1, "Ana", 0, 3), ("I-PER", 2, "More", 4, 8), ("I-PER", 3, "##no", 8, 10)),
            [],
            pieces(("B-LOC", 2, "New", 4, 7)),
        ]
    ),
    "a line of tags for each sentence": lines(" ".join(tags) for tags in TAGS),
    "a list of lists of tags": TAGS,
}


@pytest.mark.parametrize("content", TAGGERS.values(), ids=TAGGERS)
def test_a_taggers_output_becomes_whole_entities(azimuth, content):
    report = report_on(azimuth, {"d.jsonl": json_lines(SENTENCES), "p": content}, "--data d.jsonl --predictions p")

    assert_metrics(report, {"precision": 1 / 2, "recall": 1 / 3})


def choice(name):
    return [{"from_name": "topic", "to_name": "text", "type": "choices", "value": {"choices": [name]}}]


def for_each_row(record):
    return [record(row, text, label) for row, (text, label) in enumerate(zip(TEXTS, LABELS, strict=True))]


def one_hot(label):
    return {name: float(name == label) for name in CLASSES}


OPTIONS = [{"id": name, "text": name.title()} for name in CLASSES]
LABELLING_TOOLS = {
    "doccano": lambda row, text, label: {"id": row + 500, "text": text, "label": [label], "Comments": []},
    "an older doccano": lambda row, text, label: {"id": row + 500, "data": text, "label": [label]},
    "Label Studio": lambda row, text, label: {
        "id": row + 500,
        "data": {"text": text},
        "annotations": [{"id": row, "result": choice(label), "was_cancelled": False}],
        "predictions": [],
    },
    "Label Studio's JSON-MIN": lambda row, text, label: {
        "id": row + 500,
        "text": text,
        "sentiment": label,
        "annotator": 1,
        "annotation_id": row + 900,
        "lead_time": 2.5,
    },
    "Prodigy's choice": lambda row, text, label: {
        "text": text,
        "_input_hash": -row,
        "_task_hash": row,
        "options": OPTIONS,
        "accept": [label],
        "answer": "accept",
    },
    "spaCy's cats": lambda row, text, label: {"text": text, "cats": one_hot(label)},
    "spaCy's training pairs": lambda row, text, label: [text, {"cats": one_hot(label)}],
}


@pytest.mark.parametrize("record", LABELLING_TOOLS.values(), ids=LABELLING_TOOLS)
def test_a_labelling_tools_export_gives_its_classes(azimuth, record):
    report = report_on(azimuth, {"d.json": for_each_row(record)}, "--data d.json --predictions predictions.csv")

    assert_known_answers(report)


def test_a_label_that_was_rejected_in_prodigy_is_not_the_gold_label(azimuth):
    def task(row, text, label):
        answer = {"label": PREDICTED[row], "answer": "accept" if PREDICTED[row] == label else "reject"}
        return {"text": text, "_input_hash": -row, "_task_hash": row} | answer

    write_files(azimuth, {"d.jsonl": json_lines(for_each_row(task))})

    report = azimuth.report("--data d.jsonl", QUICK)

    assert report["splits"]["eval"]["labelled_rows"] == ROWS - len(ERROR_ROWS)
    assert "reject" in notices(report, "warning")


WITH_CONFIDENCE = {
    "Label Studio's predictions": for_each_row(
        lambda row, text, label: {
            "id": row + 500,
            "data": {"text": text},
            "annotations": [{"result": choice(label)}],
            "predictions": [{"result": choice(PREDICTED[row]), "score": CONFIDENCES[row], "model_version": "one"}],
        }
    ),
    "Rasa's results": for_each_row(
        lambda row, text, label: {
            "text": text,
            "intent": label,
            "intent_prediction": {"name": PREDICTED[row], "confidence": CONFIDENCES[row]},
        }
    ),
    "a confidence": both(confidence=CONFIDENCES),
    "whole percentages": both(confidence=[round(100 * share) for share in CONFIDENCES]),
    "percent signs": both(confidence=[f"{share:.0%}" for share in CONFIDENCES]),
    "a score named after the prediction": data(predicted_intent=PREDICTED, predicted_intent_score=CONFIDENCES),
}


@pytest.mark.parametrize("content", WITH_CONFIDENCE.values(), ids=WITH_CONFIDENCE)
def test_the_confidence_beside_a_prediction_is_used(azimuth, content):
    report = report_on(azimuth, {"results": content}, "--data results")

    assert_known_answers(report)
    assert_metrics(report, {"ece": WITH_SCORES["ece"]})


def test_the_flag_chooses_the_confidence(azimuth):
    files = {"data.csv": both(score=0.99, sureness=CONFIDENCES)}

    report = report_on(azimuth, files, "--data data.csv --confidence-column sureness")

    assert_metrics(report, {"ece": WITH_SCORES["ece"]})


OTHER_PREDICTED = ["refund"] * 8 + LABELS[8:]


@pytest.mark.parametrize(
    ("first", "second", "flags"),
    [
        ("pred_a", "pred_b", ""),
        ("bert_prediction", "svm_prediction", ""),
        ("bert", "svm", "--prediction-column bert --prediction-column svm"),
    ],
)
@pytest.mark.parametrize("is_apart", [False, True], ids=["in the data", "in their own file"])
def test_several_prediction_columns_are_several_pipelines(azimuth, first, second, flags, is_apart):
    columns = {first: PREDICTED, second: OTHER_PREDICTED}
    if is_apart:
        report = report_on(azimuth, {"predictions.csv": pd.DataFrame(columns)}, f"{FILES} {flags}")
    else:
        report = report_on(azimuth, {"data.csv": data(**columns)}, f"--data data.csv {flags}")

    assert len(report["pipelines"]) == 2
    assert_metrics(report, decision_metrics(LABELS, PREDICTED))
    assert_metrics(report, decision_metrics(LABELS, OTHER_PREDICTED), pipeline=1)


SCORES = pd.DataFrame(PROBABILITIES, columns=CLASSES)


@pytest.mark.parametrize("extension", ["csv", "jsonl", "parquet"])
@pytest.mark.parametrize("saved", [SCORES, predictions()], ids=["scores", "classes"])
def test_what_predict_writes_reads_back(azimuth, saved, extension):
    write_files(azimuth, {"predictions.csv": saved})
    azimuth.run("predict", FILES, f"--output again.{extension}")

    report = azimuth.report(f"--data data.csv --predictions again.{extension}", QUICK)

    assert_known_answers(report)
    assert_metrics(report, WITH_SCORES if saved is SCORES else {})
    assert notices(report, "warning") == ""


def export(azimuth, server, route, name):
    status, body = server.request(f"/export/dataset_splits/eval/{route}")
    assert status == 200, body
    azimuth.write(name, body)


@pytest.mark.parametrize("flags", ["--data rows.csv", "--data data.csv --predictions rows.csv"])
def test_the_dashboards_export_of_rows_reads_back(azimuth, flags):
    write_files(azimuth, {"predictions.csv": SCORES})
    with azimuth.serve(FILES, QUICK) as server:
        export(azimuth, server, "utterances?pipeline_index=0", "rows.csv")

    report = azimuth.report(flags, QUICK)

    assert_known_answers(report)
    assert_metrics(report, WITH_SCORES)


@pytest.mark.parametrize("form", ["csv", "jsonl", "parquet"])
def test_the_corrected_export_reads_back_with_cells_that_look_like_formulas(azimuth, form):
    names = {"billing": "-1", "delivery": "0", "refund": "1"}
    texts = ["=1+1 is what I paid", "@shop where is it", "-5 stars", "'tis late", *TEXTS[4:]]
    files = {"data.csv": data(text=texts), "predictions.csv": predictions(text=texts)}
    write_files(azimuth, {name: frame.replace(names) for name, frame in files.items()})
    with azimuth.serve(FILES, QUICK) as server:
        mark = {"persistentId": 1, "dataAction": "relabel", "correctedLabel": names[PREDICTED[1]]}
        server.send("PATCH", "/dataset_splits/eval/utterances", [mark])
        export(azimuth, server, f"corrected?format={form}", f"corrected.{form}")
    again = f"--data corrected.{form} --predictions predictions.csv"

    report = azimuth.report(again, QUICK)

    assert report["classes"] == ["-1", "0", "1"]
    assert eval_scores(report)["error_rows"] == ERROR_ROWS[1:]
    assert [row["text"] for row in azimuth.predict(again)] == texts

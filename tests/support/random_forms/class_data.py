"""The layouts of classification data: tables, lines of text, and the exports of labelling tools."""

from __future__ import annotations

from typing import Any

import pandas as pd

from tests.support.random_forms.case import Case
from tests.support.random_forms.class_truth import Truth
from tests.support.random_forms.joins import Keys, draw_keys, write_joined
from tests.support.random_forms.tables import write_table

LAYOUTS = {
    "table": 14,
    "table through a pipe": 0.5,
    "table without a header": 1,
    "table and a file of labels": 2,
    "lines of texts and of labels": 1,
    "fastText": 1,
    "doccano": 1,
    "Label Studio": 1,
    "Prodigy": 1,
    "spaCy": 1,
}
WITH_NAMES_ONLY = {"fastText", "doccano", "Label Studio", "Prodigy", "spaCy"}
WITH_EVERY_LABEL = {"fastText", "Prodigy", "spaCy", "Label Studio", "lines of texts and of labels"}


def write_data(case: Case, layout: str, truth: Truth, labels: list[Any]) -> Keys:
    """Writes the data, and returns what identifies its rows."""
    texts = truth.texts
    if layout == "table without a header":
        frame = pd.DataFrame({"text": texts, "label": labels})[case.shuffled(["text", "label"])]
        case.data = case.write("data.tsv", frame.to_csv(sep="\t", index=False, header=False))
    elif layout.startswith("table"):
        return _write_table(case, layout, truth, labels)
    elif layout == "lines of texts and of labels":
        case.data = case.write_lines("texts.txt", texts)
        case.labels = case.write_lines("labels.txt", labels)
    elif layout == "fastText":
        case.data = case.write_lines(
            "data.txt", (f"__label__{label} {text}" for text, label in zip(texts, labels, strict=True))
        )
    else:
        return _write_export(case, layout, truth, labels)
    return Keys(texts)


def data_frame(case: Case, keys: Keys, labels: list[Any] | None) -> pd.DataFrame:
    """The ids, texts and labels under some of their usual headers, among columns that are none of these."""
    count = len(keys.texts)
    columns = {
        **keys.id_column(),
        case.choose("text header", ["text", "sentence", "Text", "review", "body"]): keys.texts,
    }
    if labels is not None:
        columns[case.choose("label header", ["label", "Label", "gold", "true_label", "intent", "target"])] = labels
    extras = {
        "channel": case.random.choices(["web", "app", "mail"], k=count),
        "created": [f"{case.random.randint(1, 28):02}/{case.random.randint(1, 12):02}/2024" for _ in range(count)],
        "views": case.random.sample(range(5000, 9000), count),
        "stars": case.random.choices(range(1, 6), k=count),
        "language": ["en"] * count,
    }
    columns |= {name: values for name, values in extras.items() if case.happens(f"data column {name}", 0.2)}
    frame = pd.DataFrame(columns)
    return frame[case.shuffled(frame.columns)] if case.happens("data columns reordered", 0.3) else frame


def label_studio_tasks(truth: Truth, labels: list[Any], answers: list[Any] | None = None) -> list[dict[str, Any]]:
    def result(name: str) -> list[dict[str, Any]]:
        return [{"from_name": "topic", "to_name": "text", "type": "choices", "value": {"choices": [name]}}]

    tasks = []
    for row, (text, label) in enumerate(zip(truth.texts, labels, strict=True)):
        annotation = {"id": row + 1, "completed_by": 1, "result": result(label), "was_cancelled": False}
        tasks.append({"id": 501 + row, "annotations": [annotation], "predictions": [], "data": {"text": text}})
        if answers:
            prediction = {"model_version": "v1", "score": truth.confidence[row], "result": result(answers[row])}
            tasks[-1]["predictions"].append(prediction)
    return tasks


def _write_table(case: Case, layout: str, truth: Truth, labels: list[Any]) -> Keys:
    keys = draw_keys(case, truth.texts)
    if layout == "table and a file of labels":
        case.data = write_table(case, "data", data_frame(case, keys, None))
        frame = pd.DataFrame({"label": labels})
        if truth.unlabelled and case.happens("only labelled rows in the file of labels", 0.7):
            frame = frame.loc[truth.labelled]
        case.labels = write_joined(case, "labels", frame, keys)
    elif layout == "table through a pipe":
        case.data = "/dev/stdin"
        case.standard_input = data_frame(case, keys, labels).to_csv(index=False)
    else:
        case.data = write_table(case, "data", data_frame(case, keys, labels))
    return keys


def _write_export(case: Case, layout: str, truth: Truth, labels: list[Any]) -> Keys:
    ids = [501 + row for row in range(len(labels))]
    if layout == "Label Studio":
        case.data = case.write_json("data.json", label_studio_tasks(truth, labels))
        return Keys(truth.texts, "id", ids)
    records = []
    for row, (text, label) in enumerate(zip(truth.texts, labels, strict=True)):
        if layout == "doccano":
            records.append({"id": ids[row], "text": text, "label": [] if label is None else [label], "Comments": []})
        elif layout == "Prodigy":
            options = [{"id": name, "text": name} for name in truth.names]
            hashes = {"_input_hash": 90001 + row, "_task_hash": -70001 - row, "_view_id": "choice"}
            records.append({"text": text, "options": options, "accept": [label], **hashes, "answer": "accept"})
        else:
            name = truth.names[truth.labels[row]]
            records.append({"text": text, "cats": {other: float(other == name) for other in truth.names}})
    case.data = case.write_json_lines("data.jsonl", records)
    return Keys(truth.texts, "id", ids) if layout == "doccano" else Keys(truth.texts)

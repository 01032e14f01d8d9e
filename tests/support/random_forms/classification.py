"""Combines the forms of classification data, labels and predictions into one case."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from tests.support.random_forms import class_data, class_predictions
from tests.support.random_forms.case import Case, Expected
from tests.support.random_forms.class_spellings import Spelling, label_spelling, written_answers, written_labels
from tests.support.random_forms.class_truth import Truth, truth_with
from tests.support.random_forms.joins import Keys, draw_keys
from tests.support.random_forms.tables import write_table


def write_classification(case: Case) -> Expected:
    truth = truth_with(int(case.choose("classes", {"2": 2, "3": 5, "12": 1})))
    if case.happens("a repeated row", 0.1):
        truth = truth.with_row_repeated(*case.random.sample(range(len(truth.texts)), 2))
    truth, layout = _one_file(case, truth) if case.happens("one file", 0.25) else _two_files(case, truth)

    pipelines = [truth.decision_metrics(truth.top) | truth.score_metrics(*class_predictions.LAYOUTS[layout].metrics)]
    if layout == "classes of two models":
        pipelines.append(truth.decision_metrics(class_predictions.second_model(truth)))
    return Expected("classification", len(truth.texts), len(truth.labelled), len(truth.labelled), pipelines)


def _two_files(case: Case, truth: Truth) -> tuple[Truth, str]:
    data_layout = case.choose("data", class_data.LAYOUTS)
    spelling = label_spelling(case, truth, needs_names=data_layout in class_data.WITH_NAMES_ONLY)
    if data_layout not in class_data.WITH_EVERY_LABEL:
        truth = _with_some_unlabelled(case, truth)
    keys = class_data.write_data(case, data_layout, truth, written_labels(case, truth, spelling, may_mark=True))

    layout = case.choose("predictions", _layouts_for(truth, keys))
    truth = _with_some_unanswered(case, truth, layout, spelling)
    case.predictions = class_predictions.write_predictions(case, layout, truth, spelling, keys)
    return truth, layout


def _one_file(case: Case, truth: Truth) -> tuple[Truth, str]:
    data_layout = case.choose("data", {"table": 7, "columns by position": 1, "Label Studio": 1, "Rasa results": 1})
    spelling = label_spelling(case, truth, needs_names=data_layout in ("Label Studio", "Rasa results"))
    if data_layout in ("table", "columns by position"):
        truth = _with_some_unlabelled(case, truth)
    labels = written_labels(case, truth, spelling, may_mark=True)
    if data_layout != "table":
        _write_with_class_and_confidence(case, data_layout, truth, labels, written_answers(case, truth, spelling))
        return truth, "class and confidence"

    weights = {name: one.weight for name, one in class_predictions.LAYOUTS.items() if one.fits_in_the_data}
    layout = case.choose("predictions", weights)
    truth = _with_some_unanswered(case, truth, layout, spelling)
    data = class_data.data_frame(case, draw_keys(case, truth.texts), labels)
    case.data = write_table(case, "data", data.join(class_predictions.prediction_frame(case, layout, truth, spelling)))
    return truth, layout


def _write_with_class_and_confidence(case: Case, layout: str, truth: Truth, labels: list, answers: list) -> None:
    if layout == "Label Studio":
        case.data = case.write_json("data.json", class_data.label_studio_tasks(truth, labels, answers))
    elif layout == "Rasa results":
        records = [
            {"text": text, "intent": label, "intent_prediction": {"name": answer, "confidence": confidence}}
            for text, label, answer, confidence in zip(truth.texts, labels, answers, truth.confidence, strict=True)
        ]
        case.data = case.write_json("data.json", records)
    else:
        frame = pd.DataFrame(
            {"text": truth.texts, "label": labels, "prediction": answers, "confidence": truth.confidence}
        )
        roles = case.shuffled(frame.columns)
        case.data = case.write("data.csv", frame[roles].to_csv(index=False, header=False))
        case.has_header = False
        case.columns = {role: str(position) for position, role in enumerate(roles, start=1)}


def _layouts_for(truth: Truth, keys: Keys) -> dict[str, float]:
    weights = {name: layout.weight for name, layout in class_predictions.LAYOUTS.items()}
    if len(truth.names) != 2:
        del weights["one score"]
    if keys.ids is None or keys.has_ids_like_row_numbers:
        del weights["id, class and confidence without a header"]
    if keys.has_ids_like_row_numbers:
        # Its row numbers could be those ids just as well.
        del weights["run_glue.py"]
    return weights


def _with_some_unlabelled(case: Case, truth: Truth) -> Truth:
    if not case.happens("unlabelled rows", 0.3):
        return truth
    rows = case.random.sample(range(len(truth.texts)), case.random.choice([2, 5, 15]))
    # A repeated text is labelled in both places or in neither, as a file of labels may be joined by text.
    texts = {truth.texts[row] for row in rows}
    return replace(truth, unlabelled=frozenset(row for row, text in enumerate(truth.texts) if text in texts))


def _with_some_unanswered(case: Case, truth: Truth, layout: str, labels: Spelling) -> Truth:
    if layout != "class" or not labels.is_names or not case.happens("answers that name no class", 0.4):
        return truth
    distinct = [row for row, text in enumerate(truth.texts) if truth.texts.count(text) == 1]
    return replace(truth, unanswered=frozenset(case.random.sample(distinct, 3)))

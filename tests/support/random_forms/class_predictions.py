"""The layouts of a classifier's saved predictions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tests.support.random_forms.case import Case
from tests.support.random_forms.class_spellings import Spelling, predicted_spelling, written_answers
from tests.support.random_forms.class_truth import Truth
from tests.support.random_forms.joins import Keys, write_joined

# The metrics that each amount of detail allows, beyond those of the predicted class.
CLASS, CONFIDENCE, SCORES = (), ("ece",), ("ece", "brier", "nll")


@dataclass(frozen=True)
class Layout:
    weight: float
    metrics: tuple[str, ...]
    # A table can take further columns, stand in the data file, and be saved in any layout of tables.
    is_table: bool = True
    fits_in_the_data: bool = False


LAYOUTS = {
    "class": Layout(5, CLASS, fits_in_the_data=True),
    "class and confidence": Layout(4, CONFIDENCE, fits_in_the_data=True),
    "classes of two models": Layout(1, CLASS, fits_in_the_data=True),
    "a column per class": Layout(4, SCORES),
    "a column of logits per class": Layout(1, SCORES, fits_in_the_data=True),
    "list of probabilities": Layout(1, SCORES, fits_in_the_data=True),
    "object of probabilities": Layout(1, SCORES),
    "one score": Layout(4, SCORES),
    "best two classes": Layout(1, CONFIDENCE),
    "pipeline": Layout(1, CONFIDENCE),
    "zero-shot pipeline": Layout(1, SCORES),
    "spaCy": Layout(1, SCORES),
    "pipeline with every class": Layout(1, SCORES, is_table=False),
    "lines of classes": Layout(1, CLASS, is_table=False),
    "run_glue.py": Layout(1, CLASS, is_table=False),
    "fastText": Layout(1, CONFIDENCE, is_table=False),
    "id, class and confidence without a header": Layout(1, CONFIDENCE, is_table=False),
    "savetxt vector": Layout(1, CLASS, is_table=False),
    "bare matrix": Layout(2, SCORES, is_table=False),
    "bare matrix in another class order": Layout(0.7, SCORES, is_table=False),
}


def second_model(truth: Truth) -> np.ndarray:
    """The classes of a model that disagrees with the first on every fifth row."""
    return np.where(np.arange(len(truth.top)) % 5 == 0, (truth.top + 1) % len(truth.names), truth.top)


def prediction_frame(case: Case, layout: str, truth: Truth, labels: Spelling) -> pd.DataFrame:
    """The columns of a layout that is a table."""
    if layout == "list of probabilities":
        return pd.DataFrame({case.choose("list header", ["probabilities", "probs"]): truth.probabilities.tolist()})
    if layout == "one score":
        return pd.DataFrame(
            {case.choose("score header", ["probability", "score", "prediction"]): truth.probabilities[:, 1]}
        )
    if layout.startswith("class"):
        return _class_columns(case, layout, truth, labels)
    names = predicted_spelling(case, truth, labels, is_text=True).classes
    if layout.startswith("a column"):
        return _score_columns(case, layout, truth, names)
    return pd.DataFrame(
        [_record(layout, text, ranked) for text, ranked in zip(truth.texts, _ranked(truth, names), strict=True)]
    )


def write_predictions(case: Case, layout: str, truth: Truth, labels: Spelling, keys: Keys) -> str:
    if not LAYOUTS[layout].is_table:
        return _write_other(case, layout, truth, labels, keys)
    frame = prediction_frame(case, layout, truth, labels)
    if case.happens("predictions column model", 0.15):
        frame["model"] = "bert-v2"
    if case.happens("predictions column latency_ms", 0.15):
        frame["latency_ms"] = [round(case.random.uniform(20, 90), 1) for _ in truth.texts]
    if not truth.unlabelled and case.happens("copy of the labels in the predictions", 0.1):
        frame["true_label"] = [labels.classes[label] for label in truth.labels]
    return write_joined(case, "predictions", frame, keys, has_texts=layout in ("zero-shot pipeline", "spaCy"))


def _class_columns(case: Case, layout: str, truth: Truth, labels: Spelling) -> pd.DataFrame:
    spelling = predicted_spelling(case, truth, labels, is_text=False) if not truth.unanswered else labels
    answers = written_answers(case, truth, spelling)
    if layout == "classes of two models":
        return pd.DataFrame({"pred_a": answers, "pred_b": [spelling.classes[index] for index in second_model(truth)]})
    header = case.choose("prediction header", ["prediction", "Predicted", "y_pred", "predicted_intent"])
    frame = pd.DataFrame({header: answers})
    if layout == "class and confidence":
        header = case.choose("confidence header", ["confidence", "score", f"{header}_score"])
        in_percent = header == "confidence" and case.happens("confidence in percent", 0.4)
        frame[header] = np.rint(truth.confidence * 100).astype(int) if in_percent else truth.confidence
    return frame


def _score_columns(case: Case, layout: str, truth: Truth, names: list[str]) -> pd.DataFrame:
    if "logits" in layout:
        pattern, scores = "logit_{}", np.log(truth.probabilities) + 1.5
    else:
        pattern = case.choose("score headers", {"{}": 3, "prob_{}": 2, "P({})": 1, ".pred_{}": 1, "{}_score": 1})
        scores = truth.probabilities
    frame = pd.DataFrame(scores, columns=[pattern.format(name) for name in names])
    return frame[case.shuffled(frame.columns)] if case.happens("score columns reordered", 0.6) else frame


def _ranked(truth: Truth, names: list[str]) -> list[dict[str, float]]:
    """Each row's scores by class, best first."""
    return [
        {names[index]: float(row[index]) for index in np.argsort(-row, kind="stable")} for row in truth.probabilities
    ]


def _record(layout: str, text: str, ranked: dict[str, float]) -> dict[str, Any]:
    (best, confidence), (second, second_score), *_ = ranked.items()
    records = {
        "object of probabilities": {"probabilities": ranked},
        "best two classes": {"Pred1": best, "Pred1Score": confidence, "Pred2": second, "Pred2Score": second_score},
        "pipeline": {"label": best, "score": confidence},
        "zero-shot pipeline": {"sequence": text, "labels": list(ranked), "scores": list(ranked.values())},
        "spaCy": {"text": text, "cats": dict(sorted(ranked.items()))},
    }
    return records[layout]


def _write_other(case: Case, layout: str, truth: Truth, labels: Spelling, keys: Keys) -> str:
    if layout == "savetxt vector":
        np.savetxt(case.folder / "predictions.txt", truth.top)
        return "predictions.txt"
    if layout == "bare matrix":
        return _write_matrix(case, truth.probabilities)
    if layout == "bare matrix in another class order":
        case.is_strict = True
        count = len(truth.names)
        # The order of digits as text is 0, 1, 10, 11, 2…
        order = sorted(range(count), key=str) if count > 10 else [*range(1, count), 0]
        return _write_matrix(case, truth.probabilities[:, order])
    if layout == "fastText":
        lines = (
            f"__label__{labels.classes[top]} {score}" for top, score in zip(truth.top, truth.confidence, strict=True)
        )
        return case.write_lines("predictions.txt", lines)
    spelling = predicted_spelling(case, truth, labels, is_text=True)
    if layout == "pipeline with every class":
        rows = [
            [{"label": name, "score": score} for name, score in row.items()] for row in _ranked(truth, spelling.classes)
        ]
        return case.write_json("predictions.json", rows)
    answers = [spelling.classes[index] for index in truth.top]
    if layout == "lines of classes":
        return case.write_lines("predictions.txt", answers)
    if layout == "run_glue.py":
        lines = [f"{row}\t{answer}" for row, answer in enumerate(answers)]
        return case.write_lines("predict_results.txt", ["index\tprediction", *lines])
    lines = [",".join(map(str, cells)) for cells in zip(keys.ids, answers, truth.confidence, strict=True)]
    return case.write_lines(
        "predictions.csv", case.shuffled(lines) if case.happens("predictions shuffled", 0.7) else lines
    )


def _write_matrix(case: Case, matrix: np.ndarray) -> str:
    layout = case.choose("matrix", ["savetxt", "savetxt with commas", "npy", "JSON"])
    if layout == "JSON":
        return case.write_json("predictions.json", matrix.tolist())
    if layout == "npy":
        np.save(case.folder / "predictions.npy", matrix)
        return "predictions.npy"
    np.savetxt(case.folder / "predictions.txt", matrix, delimiter=" " if layout == "savetxt" else ",")
    return "predictions.txt"

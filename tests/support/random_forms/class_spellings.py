"""The ways in which the data and a model write the same classes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from tests.support.random_forms.case import Case
from tests.support.random_forms.class_truth import Truth

ANSWERS = ["{}", "**{}**", "{}.", "**{}.**", '"{}"', " {} ", "`{}`"]
OTHER_NAMES = [
    "zulu",
    "yankee",
    "xray",
    "whiskey",
    "victor",
    "uniform",
    "tango",
    "sierra",
    "romeo",
    "papa",
    "oscar",
    "mike",
]


@dataclass(frozen=True)
class Spelling:
    """How each class is written, in the truth's order."""

    kind: str
    classes: list[Any]

    @property
    def is_names(self) -> bool:
        return self.kind == "names"


def label_spelling(case: Case, truth: Truth, *, needs_names: bool) -> Spelling:
    count = len(truth.names)
    spellings = {
        "names": (12, truth.names),
        "indices": (3, list(range(count))),
        "indices as floats": (1, [float(index) for index in range(count)]),
        "indices with a classes file": (1, list(range(count))),
        "numbers from 1": (0.5, list(range(1, count + 1))),
        "booleans": (4 * (count == 2), [False, True]),
        "-1 and 1": (count == 2, [-1, 1]),
    }
    kind = case.choose(
        "labels", ["names"] if needs_names else {name: weight for name, (weight, _) in spellings.items()}
    )
    if kind == "indices with a classes file":
        layout = case.choose("classes file", ["lines", "list", "id2label"])
        if layout == "lines":
            case.classes = case.write_lines("classes.txt", truth.names)
        else:
            case.classes = case.write_json(
                "classes.json", truth.names if layout == "list" else dict(enumerate(truth.names))
            )
    return Spelling(kind, spellings[kind][1])


def written_labels(case: Case, truth: Truth, spelling: Spelling, *, may_mark: bool) -> list[Any]:
    """One label a row. A row without one has None, or with `may_mark` perhaps -1."""
    labels = [spelling.classes[label] for label in truth.labels]
    if spelling.is_names and case.happens("invisible characters in labels", 0.1):
        for row in case.random.sample(range(len(labels)), 3):
            labels[row] += case.random.choice(["\u200b", "\ufeff", "\u200e"])
    if truth.unlabelled:
        # Beside 0 and 1 alone, -1 could well be a third class.
        is_plainly_no_class = may_mark and spelling.kind.startswith("indices") and len(truth.names) > 2
        mark = case.choose("missing label", {"empty": 1, "-1": 2 * is_plainly_no_class})
        for row in truth.unlabelled:
            labels[row] = None if mark == "empty" else -1
    return labels


def predicted_spelling(case: Case, truth: Truth, labels: Spelling, *, is_text: bool) -> Spelling:
    """With `is_text`, the classes are headers or keys, and so are strings."""
    names, count = truth.names, len(truth.names)
    has_names = labels.is_names or case.classes is not None
    spellings = {
        "as the labels": (6, labels.classes),
        "names": (4 * (case.classes is not None), names),
        "upper case": (has_names, [name.upper() for name in names]),
        "title case with spaces": (has_names, [name.replace("_", " ").title() for name in names]),
        "hyphens": (has_names, [name.replace("_", "-") for name in names]),
        "fastText's prefix": (has_names, [f"__label__{name}" for name in names]),
        "other names and a class map": (has_names, OTHER_NAMES[:count]),
        "LABEL_0": (1, [f"LABEL_{index}" for index in range(count)]),
        "indices": (1, list(range(count))),
        "indices as floats": (not is_text and count > 2, [float(index) for index in range(count)]),
        "booleans": (3 * (count == 2 and labels.kind == "indices" and not is_text), [False, True]),
    }
    kind = case.choose("predicted classes", {name: weight for name, (weight, _) in spellings.items()})
    classes = spellings[kind][1]
    if kind == "other names and a class map":
        case.class_map = dict(zip(classes, names, strict=True))
    if kind == "as the labels":
        kind = labels.kind
    return Spelling(kind, [str(name) for name in classes] if is_text else classes)


def written_answers(case: Case, truth: Truth, spelling: Spelling) -> list[Any]:
    """The predicted class of each row, which a language model may have dressed up or failed to give."""
    answers = [spelling.classes[index] for index in truth.top]
    if spelling.is_names and case.happens("answers dressed up", 0.3):
        answers = [
            case.random.choice(ANSWERS).format(case.random.choice([name, name.capitalize()])) for name in answers
        ]
    for row in sorted(truth.unanswered):
        answers[row] = case.random.choice(["", "I am sorry, but I cannot tell from this message."])
    return answers

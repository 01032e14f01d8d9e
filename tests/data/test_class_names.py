"""How what a model wrote is matched to the data's classes."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import precision_recall_fscore_support

from tests.support.known_answers import (
    CLASSES,
    ERROR_ROWS,
    FILES,
    LABEL_NUMBERS,
    LABELS,
    PREDICTED,
    PREDICTED_NUMBERS,
    PROBABILITIES,
    QUICK,
    ROWS,
    assert_known_answers,
    assert_metrics,
    both,
    data,
    eval_scores,
    lines,
    report_on,
    write_files,
)
from tests.support.program import notices
from tests.support.samples import classification_metrics, decision_metrics


def answers(predicted):
    return {"predictions.csv": pd.DataFrame({"row": range(len(predicted)), "prediction": predicted})}


SPELLINGS = {
    "upper case": str.upper,
    "fastText's prefix": "__label__{}".format,
    "bold with a full stop": lambda name: f"**{name.title()}.**",
    "quotes": '"{}"'.format,
    "tags around it": "<answer>{}</answer>".format,
    "reasoning before it": "<think>It may be about billing or a refund.</think>\n{}".format,
    "a sentence that ends in it": "The intent is {}.".format,
    "backticks": "`{}`".format,
    "white space": " {}\n".format,
    "a zero-width space": "{}\u200b".format,
    "a byte-order mark": "\ufeff{}".format,
}


@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
def test_another_spelling_of_a_class_is_that_class(azimuth, spell):
    report = report_on(azimuth, answers([spell(name) if row % 3 else name for row, name in enumerate(PREDICTED)]))

    assert_known_answers(report)
    assert report["classes"] == CLASSES


# The data's three classes, and the model's names for them.
NAMINGS = {
    "separators": (["card_lost", "card_late", "top_up"], ["Card Lost", "card-late", "top up"]),
    "floats in the predictions": (["0", "1", "2"], ["0.0", "1.0", "2.0"]),
    "floats in the labels": (["0.0", "1.0", "2.0"], ["0", "1", "2"]),
    "placeholders": (["0", "1", "2"], ["LABEL_0", "LABEL_1", "LABEL_2"]),
    "names that only signs tell apart": (["C", "C++", "C#"], ["c", "c++", "c#"]),
    "a name and its negation": (["toxic", "!toxic", "spam"], ["Toxic", "!Toxic", "Spam!"]),
    "grades with a minus": (["A", "A-", "B"], ["a", "a-", "b"]),
    "decomposed accents": (["caf\u00e9", "th\u00e9", "eau"], ["cafe\u0301", "the\u0301", "eau"]),
}


@pytest.mark.parametrize(("ours", "theirs"), NAMINGS.values(), ids=NAMINGS)
def test_two_ways_of_writing_the_classes_match(azimuth, ours, theirs):
    files = {"data.csv": data(label=np.array(ours)[LABEL_NUMBERS])} | answers(np.array(theirs)[PREDICTED_NUMBERS])

    assert_known_answers(report_on(azimuth, files))


@pytest.mark.parametrize(("ours", "theirs"), [(int, bool), (bool, int), (bool, float)])
def test_booleans_match_0_and_1(azimuth, ours, theirs):
    labels, predicted = LABEL_NUMBERS == 2, PREDICTED_NUMBERS == 2

    report = report_on(azimuth, {"data.csv": data(label=labels.astype(ours))} | answers(predicted.astype(theirs)))

    assert_metrics(report, decision_metrics(labels, predicted))


def test_an_invisible_character_in_a_label_makes_no_new_class(azimuth):
    assert_known_answers(report_on(azimuth, {"data.csv": data(label=[f"{LABELS[0]}\u200b", *LABELS[1:]])}))


@pytest.mark.parametrize("header", ["P({})", ".pred_{}", "__label__{}", "{}_probability"])
def test_a_column_of_scores_is_matched_through_its_prefix(azimuth, header):
    scores = pd.DataFrame(PROBABILITIES, columns=map(header.format, CLASSES)).iloc[:, ::-1]

    assert_metrics(
        report_on(azimuth, {"predictions.csv": scores}), classification_metrics(LABEL_NUMBERS, PROBABILITIES)
    )


def macro_over_real_classes(predicted):
    scores = precision_recall_fscore_support(LABELS, predicted, labels=CLASSES, average="macro")
    return dict(zip(["precision_macro", "recall_macro", "f1_macro"], scores[:3], strict=True))


# Rows that are otherwise right: one of each class.
UNANSWERED = [0, 2, 7, 8]


@pytest.mark.parametrize("flags", ["", "--rejection-class refund", "--train data.csv"])
@pytest.mark.parametrize("answer", ["", "ERROR", "I am sorry, but I cannot tell.", "It is billing or refund, I think."])
def test_an_answer_that_names_no_class_is_wrong_counted_and_in_no_average(azimuth, answer, flags):
    predicted = [answer if row in UNANSWERED else name for row, name in enumerate(PREDICTED)]

    report = report_on(azimuth, answers(predicted), f"{FILES} {flags}")

    assert eval_scores(report)["error_rows"] == sorted(ERROR_ROWS + UNANSWERED)
    assert_metrics(report, macro_over_real_classes(predicted) | {"accuracy": 14 / 24})
    assert f"{len(UNANSWERED)} " in notices(report, "warning")


@pytest.mark.parametrize("flags", ["", "--classes classes.txt", "--train train.csv"])
def test_a_real_class_that_no_row_is_labelled_with_stays_a_class(azimuth, flags):
    predicted = ["warranty" if row in UNANSWERED else name for row, name in enumerate(PREDICTED)]
    files = {"classes.txt": lines([*CLASSES, "warranty"]), "train.csv": data(label=predicted)}

    report = report_on(azimuth, files | answers(predicted), f"{FILES} {flags}")

    assert report["classes"] == [*CLASSES, "warranty"]
    assert_metrics(report, decision_metrics(LABELS, predicted))


def test_a_name_that_the_training_split_lacks_too_is_no_class(azimuth):
    predicted = ["warranty" if row in UNANSWERED else name for row, name in enumerate(PREDICTED)]

    report = report_on(azimuth, answers(predicted), f"{FILES} --train data.csv")

    assert report["classes"] == CLASSES
    assert_metrics(report, macro_over_real_classes(predicted))


def twelve_classes(order):
    """Labels from 0 to 11, and unnamed scores in this order of the classes, which are right for 60 of 72 rows."""
    labels = np.random.default_rng(0).permutation(np.arange(72) % 12)
    predicted = (labels + 5 * (np.arange(72) < 12)) % 12
    scores = (0.04 + 0.52 * np.eye(12))[predicted][:, order]
    frame = pd.DataFrame({"text": [f"ticket number {row}" for row in range(72)], "label": labels})
    return {"data.csv": frame, "p.json": scores.round(2).tolist(), "classes.json": list(map(str, order))}


def test_digit_labels_in_text_order_are_not_taken_for_number_order_in_silence(azimuth):
    files = twelve_classes(sorted(range(12), key=str))
    flags = "--data data.csv --predictions p.json"

    assert "0, 1, 10" in notices(report_on(azimuth, files, flags), "warning")
    assert_metrics(azimuth.report(flags, "--classes classes.json", QUICK), {"accuracy": 60 / 72})


def test_digit_labels_in_number_order_draw_no_doubt(azimuth):
    report = report_on(azimuth, twelve_classes(list(range(12))), "--data data.csv --predictions p.json")

    assert_metrics(report, {"accuracy": 60 / 72})
    assert report["reading"]["doubts"] == []


SHORT = np.array(["PAY", "SHIP", "BACK"])
RENAMED = "--class-map PAY=billing,SHIP=delivery,BACK=refund"


@pytest.mark.parametrize(
    "files",
    [answers(SHORT[PREDICTED_NUMBERS]), {"predictions.csv": pd.DataFrame(PROBABILITIES, columns=SHORT).iloc[:, ::-1]}],
    ids=["classes", "scores"],
)
def test_the_class_map_gives_the_datas_names(azimuth, files):
    assert_known_answers(report_on(azimuth, files, f"{FILES} {RENAMED}"))


def test_the_class_map_merges_two_predicted_classes(azimuth):
    predicted = ["invoice" if name == "billing" and row % 2 else name for row, name in enumerate(PREDICTED)]

    assert_known_answers(report_on(azimuth, answers(predicted), f"{FILES} --class-map invoice=billing"))


def test_the_scores_of_merged_classes_are_added(azimuth):
    scores = pd.DataFrame(PROBABILITIES, columns=CLASSES)
    halves = scores.assign(billing=scores.billing / 2, invoice=scores.billing / 2)

    report = report_on(azimuth, {"predictions.csv": halves}, f"{FILES} --class-map invoice=billing")

    assert_metrics(report, classification_metrics(LABEL_NUMBERS, PROBABILITIES))


def test_a_class_map_to_a_class_that_the_data_lacks_is_named(azimuth):
    write_files(azimuth, answers(SHORT[PREDICTED_NUMBERS]))

    done = azimuth.run("report", FILES, RENAMED.replace("refund", "returns"), "--strict", QUICK, exit_code=2)

    assert "returns" in done.stderr


BACKWARDS = CLASSES[::-1]
CLASS_FILES = {
    "one name a line": lines(BACKWARDS),
    "a list": BACKWARDS,
    "id2label": {"1": "delivery", "2": "billing", "0": "refund"},
    "label2id": {"billing": 2, "delivery": 1, "refund": 0},
    "a checkpoint's config": {"model_type": "bert", "id2label": dict(enumerate(BACKWARDS))},
}


@pytest.mark.parametrize("content", CLASS_FILES.values(), ids=CLASS_FILES)
def test_a_class_file_gives_the_order_of_numbered_predictions(azimuth, content):
    report = report_on(azimuth, answers(2 - PREDICTED_NUMBERS) | {"classes": content}, f"{FILES} --classes classes")

    assert_known_answers(report)
    assert report["classes"] == BACKWARDS


def test_a_header_in_a_class_file_does_not_shift_the_names_in_silence(azimuth):
    numbered = both().assign(label=LABEL_NUMBERS, prediction=PREDICTED_NUMBERS)
    write_files(azimuth, {"data.csv": numbered, "classes.txt": lines(["label", *CLASSES])})

    done = azimuth.run("report --data data.csv --classes classes.txt --strict", QUICK, exit_code=2)

    assert "classes.txt" in done.stderr and '"label"' in done.stderr


def test_a_column_of_names_beside_numbered_labels_says_what_the_names_mean(azimuth):
    report = report_on(azimuth, {"data.csv": data(label=2 - LABEL_NUMBERS, label_text=LABELS)})

    assert_known_answers(report)
    assert report["splits"]["eval"]["labelled_rows"] == ROWS

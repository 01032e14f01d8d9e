"""Files that are easy to misread, each small enough to score by eye."""

import pytest

from tests.support.program import json_lines, notices, values

NAMES = "text,label\na,neg\nb,pos\nc,neg\nd,pos\n"
NUMBERS = "text,label\na,0\nb,1\nc,0\nd,1\n"
FILES = "--data data.csv --predictions predictions.csv"

# The data, predictions that get three of its four rows right, and any further flags.
THREE_OF_FOUR = {
    "a pipeline's label and score": (NAMES, "label,score\nneg,0.9\npos,0.8\nneg,0.7\nneg,0.6\n", ""),
    "placeholders out of order": (NUMBERS, "LABEL_1,LABEL_0\n0.1,0.9\n0.8,0.2\n0.3,0.7\n0.4,0.6\n", ""),
    "a copy of the labels": (NAMES, "label,pred_class\nneg,neg\npos,pos\nneg,neg\npos,neg\n", ""),
    "a copy of the labels and any other name": (NAMES, "label,guess\nneg,neg\npos,pos\nneg,neg\npos,neg\n", ""),
    "negative whole numbers as floats": ("text,label\na,-1\nb,0\nc,1\nd,1\n", "prediction\n-1.0\n0.0\n1.0\n-1.0\n", ""),
    "one column with decimal commas": (NAMES, "prob_pos\n0,1\n0,85\n0,3\n0,4\n", ""),
    "class names that are other numbers": (
        NUMBERS,
        "2,1\n0.1,0.9\n0.8,0.2\n0.3,0.7\n0.4,0.6\n",
        "--classes classes.json",
    ),
    "an id under any name": (
        "qid,text,label\nw,a,neg\nx,b,pos\ny,c,neg\nz,d,pos\n",
        "qid,prediction\nx,pos\nw,neg\nz,neg\ny,neg\n",
        "",
    ),
    "row numbers only in the predictions": (NAMES, "row_idx,prediction\n1,pos\n0,neg\n3,neg\n2,neg\n", ""),
    "row numbers under an id's name": (NAMES, "idx,prediction\n1,pos\n0,neg\n3,neg\n2,neg\n", ""),
    "stated predictions under a threshold": (
        NAMES,
        "prediction,neg,pos\nneg,0.9,0.1\npos,0.6,0.4\nneg,0.8,0.2\nneg,0.9,0.1\n",
        "--threshold 0.1",
    ),
}


@pytest.mark.parametrize(("data", "predictions", "flags"), THREE_OF_FOUR.values(), ids=THREE_OF_FOUR)
def test_the_predictions_are_found_and_matched(azimuth, data, predictions, flags):
    azimuth.write("data.csv", data)
    azimuth.write("predictions.csv", predictions)
    azimuth.write("classes.json", ["1", "2"])

    assert values(azimuth.scores(FILES, flags))["accuracy"] == 0.75


def test_another_number_does_not_replace_the_confidence(azimuth):
    azimuth.write("data.csv", NAMES)
    azimuth.write("predictions.csv", "prediction,confidence,entropy\n" + "neg,0.75,0.81\npos,0.75,0.81\n" * 2)

    assert values(azimuth.scores(FILES))["ece"] == 0.25


def test_a_p_value_in_the_data_is_not_a_prediction(azimuth):
    azimuth.write("data.csv", "text,label,p_value\na,neg,0.03\nb,pos,0.5\nc,other,0.2\n")

    assert azimuth.report("--data data.csv")["pipelines"] == []


@pytest.mark.parametrize(
    ("data", "predictions", "words"),
    [
        ("id,text,label\n1,a,neg\n1,b,pos\n2,c,neg\n", "id,prediction\n2,neg\n1,neg\n1,pos\n", "another order"),
        (NAMES, "label,prediction\npos,neg\nneg,neg\npos,pos\nneg,pos\n", "another order"),
        (NAMES, "probabilities\n" + "{}\n" * 4, "no scores"),
    ],
)
def test_what_cannot_be_matched_safely_is_refused(azimuth, data, predictions, words):
    azimuth.write("data.csv", data)
    azimuth.write("predictions.csv", predictions)

    assert words in azimuth.refusal("report", FILES)


@pytest.mark.parametrize(
    ("data", "predictions", "words"),
    [
        ("text,label\na,1\nb,2\n", 'probabilities\n"[0.8,0.1,0.1]"\n"[0.1,0.8,0.1]"\n', "if they count from 1"),
        (NAMES, "label\nneg\npos\nneg\npos\n", "equals the labels in every row"),
        (NAMES, "label,prediction\nneg,neg\nneg,neg\npos,pos\npos,pos\n", "same order"),
        ("text,label\na,neg\nb,Neg.\n", "prediction\nneg\nneg\n", "counted as different classes"),
    ],
)
def test_what_may_be_wrong_is_said(azimuth, data, predictions, words):
    azimuth.write("data.csv", data)
    azimuth.write("predictions.csv", predictions)

    assert words in notices(azimuth.report(FILES), "warning")


@pytest.mark.parametrize(
    ("gold", "predicted"),
    [
        ({"tokens": ["to", "New", "York"], "ner_tags": ["O", "B-LOC", "I-LOC"]}, {"predictions": ["O", "O", "B-LOC"]}),
        ({"tokens": ["to", "New", "York"], "ner_tags": ["O", "B_LOC", "I_LOC"]}, {"pred": ["O", "B_LOC", "O"]}),
        ({"text": "to New York", "entities": [[3, 11, "LOC"]]}, {"pred_entities": [[7, 11, "LOC"]]}),
    ],
)
def test_gold_entities_beside_the_predicted_ones_are_not_scored_as_predictions(azimuth, gold, predicted):
    azimuth.write("data.jsonl", json_lines([gold]))
    azimuth.write("predictions.jsonl", json_lines([gold | predicted]))

    scores = azimuth.scores("--data data.jsonl --predictions predictions.jsonl")

    assert [(name, kind["support"], kind["correct"]) for name, kind in scores["per_class"].items()] == [("LOC", 1, 0)]


def test_a_terminals_width_is_not_the_columns_setting(azimuth):
    azimuth.write("data.csv", NAMES)

    assert azimuth.with_variables(COLUMNS="120").report("--data data.csv")["classes"] == ["neg", "pos"]

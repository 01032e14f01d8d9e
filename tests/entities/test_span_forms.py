"""Entities whose fields or tags mean something else than they seem to, and classes that only look like tags."""

import json

import pandas as pd
import pytest

from tests.support.known_answers import QUICK, assert_metrics, eval_scores, report_on, write_files
from tests.support.program import json_lines, notices

FILES = "--data data.jsonl --predictions predictions.jsonl"
NAMES = ["Ana", "Omar", "Beatrix", "Li", "Chidi", "Ingeborg"]
CITIES = ["Lyon", "Oslo", "Accra", "Quito", "Ufa", "Hanoi"]
TOKENS = [
    ["Yesterday", *["quite"] * row, name, "visited", city, "again"]
    for row, (name, city) in enumerate(zip(NAMES, CITIES, strict=True))
]
TEXTS = [" ".join(tokens) for tokens in TOKENS]
GOLD = [["O"] * (row + 1) + ["B-PER", "O", "B-LOC", "O"] for row in range(6)]
# The model finds every name, and no city.
PREDICTED = [[tag.replace("B-LOC", "O") for tag in tags] for tags in GOLD]
EXPECTED = {"precision": 1.0, "recall": 0.5}


def data(gold=GOLD):
    return json_lines({"tokens": tokens, "ner_tags": tags} for tokens, tags in zip(TOKENS, gold, strict=True))


def spans(write):
    """Each row's name, as `write` gives it from the name, its two offsets and the number of its token."""
    starts = [text.index(name) for text, name in zip(TEXTS, NAMES, strict=True)]
    rows = enumerate(zip(NAMES, starts, strict=True))
    return json_lines({"entities": write(name, start, start + len(name), row + 1)} for row, (name, start) in rows)


def tags(rows):
    return json_lines({"predicted_tags": own} for own in rows)


FORMS = {
    "the words first and the type last": spans(lambda name, start, end, _: [[name, start, end, "PER"]]),
    "tokens and characters together": spans(
        lambda _, start, end, token: [
            {"start": token, "end": token + 1, "start_char": start, "end_char": end, "label": "PER"}
        ]
    ),
    "an offset and a length": spans(
        lambda name, start, *_: [{"offset": start, "length": len(name), "category": "PER"}]
    ),
    "a record's own type": spans(
        lambda _, start, end, __: [{"type": "span", "label": "PER", "start": start, "end": end}]
    ),
    "the outside as a group": spans(
        lambda _, start, end, __: [
            {"entity_group": "O", "start": 0, "end": start - 1},
            {"entity_group": "PER", "start": start, "end": end},
        ]
    ),
    "pieces with bare types": spans(
        lambda name, start, end, token: [
            {"entity": "PER", "index": token, "word": name[0], "start": start, "end": start + 1},
            {"entity": "PER", "index": token + 1, "word": f"##{name[1:]}", "start": start + 1, "end": end},
        ]
    ),
    "pairs of a token and its tag": tags(list(zip(*row, strict=True)) for row in zip(TOKENS, PREDICTED, strict=True)),
    "an object for each token": tags(
        [{token: tag} for token, tag in zip(*row, strict=True)] for row in zip(TOKENS, PREDICTED, strict=True)
    ),
    "lists padded to one length": json.dumps([own + ["PAD"] * (16 - len(own)) for own in PREDICTED]),
    "an en dash": tags([tag.replace("-", "\u2013") for tag in own] for own in PREDICTED),
}


@pytest.mark.parametrize("saved", FORMS.values(), ids=FORMS)
def test_predicted_entities_are_read(azimuth, saved):
    assert_metrics(report_on(azimuth, {"data.jsonl": data(), "predictions.jsonl": saved}, FILES), EXPECTED)


def test_a_pipelines_numbered_tags_get_their_names_from_the_classes(azimuth):
    saved = spans(
        lambda _, start, end, __: [
            {"entity": "LABEL_0", "start": 0, "end": 9},
            {"entity": "LABEL_1", "start": start, "end": end},
        ]
    )
    files = {"data.jsonl": data(), "predictions.jsonl": saved, "tags.txt": "O\nB-PER\nB-LOC\n"}

    assert_metrics(report_on(azimuth, files, f"{FILES} --classes tags.txt"), EXPECTED)


@pytest.mark.parametrize("mark", ["_", "-"])
def test_a_sentence_of_blank_marks_among_tagged_ones_is_unlabelled(azimuth, mark):
    gold = [[mark] * len(GOLD[0]), *GOLD[1:]]

    report = report_on(azimuth, {"data.jsonl": data(gold), "predictions.jsonl": tags(PREDICTED)}, FILES)

    assert report["splits"]["eval"]["labelled_rows"] == 5
    assert_metrics(report, EXPECTED)


def test_offsets_that_count_unknown_tokens_are_refused_and_the_flag_reads_them(azimuth):
    rows = [
        {"text": text, "entities": [[text.index(name), text.index(name) + len(name), "PER"]]}
        for text, name in zip(TEXTS, NAMES, strict=True)
    ]
    saved = spans(lambda _, __, ___, token: [[token, token + 1, "PER"]])
    write_files(azimuth, {"data.jsonl": json_lines(rows), "predictions.jsonl": saved})

    assert "--prediction-offsets tokens" in azimuth.refusal("report", FILES, QUICK)
    assert_metrics(azimuth.report(FILES, "--prediction-offsets tokens", QUICK), {"f1": 1.0})


def test_tags_that_are_one_token_late_are_doubted(azimuth):
    saved = tags(["O", *own[:-1]] for own in PREDICTED)

    report = report_on(azimuth, {"data.jsonl": data(), "predictions.jsonl": saved}, FILES)

    (doubt,) = report["reading"]["doubts"]
    assert doubt["confirmed"]
    assert "6 would if each tag belonged to the token before" in doubt["text"]


def test_an_outdated_copy_of_the_gold_tags_is_not_taken_for_the_predictions(azimuth):
    older = [PREDICTED[0], *GOLD[1:]]
    saved = json_lines({"ner_tags": own, "output": guess} for own, guess in zip(older, PREDICTED, strict=True))
    write_files(azimuth, {"data.jsonl": data(), "predictions.jsonl": saved})

    assert "--prediction-column" in azimuth.refusal("report", FILES, QUICK)
    assert_metrics(azimuth.report(FILES, "--prediction-column output", QUICK), EXPECTED)


def test_names_of_numbered_tags_in_an_impossible_order_are_refused(azimuth):
    order = ["O", "B-PER", "B-LOC"]
    numbered = data([[order.index(tag) for tag in own] for own in GOLD]) * 2
    write_files(azimuth, {"data.jsonl": numbered, "tags.json": json.dumps(sorted(order))})

    assert "66 of the 90 numbered tags would be B-LOC" in azimuth.refusal(
        "preview --data data.jsonl --classes tags.json"
    )


def test_a_piece_that_repeats_its_words_tag_starts_no_entity(azimuth):
    row = {
        "tokens": ["Inge", "##borg", "left"],
        "ner_tags": ["B-PER", "B-PER", "O"],
        "pred_tags": ["B-PER", "I-PER", "O"],
    }

    person = eval_scores(report_on(azimuth, {"data.jsonl": json_lines([row] * 2)}, "--data data.jsonl"))["per_class"][
        "PER"
    ]

    assert (person["support"], person["correct"]) == (2, 2)


@pytest.mark.parametrize("classes", ["e-mail i-phone other", "size_s size_l none", "B-Class E-Class Other"])
def test_words_whose_classes_look_like_tags_stay_rows(azimuth, classes):
    labels = classes.split() * 4
    table = pd.DataFrame({"text": NAMES + CITIES, "label": labels, "prediction": labels[:9] + labels[1:4]})

    report = report_on(azimuth, {"data.csv": table}, "--data data.csv")

    assert report["task"] == "classification"
    assert_metrics(report, {"accuracy": 0.75})
    assert not notices(report, "warning")

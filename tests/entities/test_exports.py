"""The exports of spaCy, Prodigy, doccano and Label Studio, as data and as predictions."""

import json

import pandas as pd
import pytest
from pytest import approx
from spacy.tokens import Doc, DocBin
from spacy.training import docs_to_json
from spacy.vocab import Vocab

from tests.support.program import json_lines, notices, values
from tests.support.tagged_sentences import EXPECTED, GOLD, PREDICTED, SENTENCES, TEXTS, entities

QUICK = "--skip similarity,syntax,behavioral,findings"


def rows(side):
    return list(zip(range(1, len(TEXTS) + 1), TEXTS, (tagging.spans for tagging in side), strict=True))


def docs(side):
    vocab, spaces, starts = Vocab(), [True] * 8 + [False], [True] + [False] * 8
    return [
        Doc(vocab, words, spaces, ents=tagging.tags, sent_starts=list(starts))
        for words, tagging in zip(SENTENCES, side, strict=True)
    ]


def span_groups(side):
    for doc in docs(side):
        doc.spans["sc"] = list(doc.ents)
        yield {name: value for name, value in doc.to_json().items() if name != "ents"}


def prodigy(side):
    return [
        {"text": text, "_input_hash": -number, "_view_id": "ner_manual", "answer": "accept"}
        | ({"spans": [{"start": start, "end": end, "label": kind} for kind, start, end in spans]} if spans else {})
        for number, text, spans in rows(side)
    ]


def doccano(side, text_key="text"):
    return [
        {"id": number, text_key: text, "label": [[start, end, kind] for kind, start, end in spans], "Comments": []}
        for number, text, spans in rows(side)
    ]


def doccano_with_relations(side):
    for number, text, spans in rows(side):
        found = [{"id": 0, "label": kind, "start_offset": start, "end_offset": end} for kind, start, end in spans]
        yield {"id": number, "text": text, "entities": found, "relations": []}


def regions(text, spans):
    return [{"start": start, "end": end, "text": text[start:end], "labels": [kind]} for kind, start, end in spans]


def result(text, spans, **more):
    return [{"from_name": "label", "type": "labels", "value": value, **more} for value in regions(text, spans)]


def tasks(gold, predicted=None):
    found = [
        {
            "id": number,
            "annotations": [{"result": result(text, spans), "was_cancelled": False, "ground_truth": False}],
            "predictions": [],
            "data": {"text": text},
            "meta": {},
            "total_predictions": 0,
        }
        for number, text, spans in rows(gold)
    ]
    for number, text, spans in rows(predicted) if predicted else []:
        found[number - 1]["predictions"] = [{"model_version": "one", "result": result(text, spans, score=0.75)}]
    return found


def flat(side, name="label"):
    return [
        {"text": text, "id": number, "annotator": 1, "annotation_id": 100 + number}
        | ({name: regions(text, spans)} if spans else {})
        for number, text, spans in rows(side)
    ]


def flat_csv(side):
    cells = [row | {"label": json.dumps(row["label"]) if "label" in row else ""} for row in flat(side)]
    return pd.DataFrame(cells).to_csv(index=False)


EXPORTS = {
    "spacy_docs.jsonl": lambda side: json_lines([doc.to_json() for doc in docs(side)]),
    "spacy_groups.jsonl": lambda side: json_lines(span_groups(side)),
    "spacy_corpus.json": lambda side: [docs_to_json(docs(side))],
    "spacy_pairs.json": lambda side: [[row["text"], {"entities": row["label"]}] for row in doccano(side)],
    "prodigy.jsonl": lambda side: json_lines(prodigy(side)),
    "doccano.jsonl": lambda side: json_lines(doccano(side)),
    "doccano_data.jsonl": lambda side: json_lines(doccano(side, "data")),
    "doccano_relations.jsonl": lambda side: json_lines(doccano_with_relations(side)),
    "label_studio.json": tasks,
    "label_studio_min.json": lambda side: flat(side, "names"),
    "label_studio.csv": flat_csv,
}


def report(azimuth, content, *more):
    azimuth.write("export.json", content)
    return azimuth.report("--data export.json", QUICK, *more)


def scores(report):
    return values(report["pipelines"][0]["splits"]["eval"])


def assert_expected(report, expected=EXPECTED):
    assert {name: scores(report)[name] for name in expected} == approx(expected)


def with_predictions(azimuth):
    azimuth.write("found.jsonl", json_lines([{"predicted_entities": found} for found in entities(PREDICTED)]))
    return "--predictions found.jsonl"


@pytest.mark.parametrize("name", EXPORTS)
def test_export_as_data_and_as_predictions(azimuth, name):
    azimuth.write(name, EXPORTS[name](GOLD))
    azimuth.write(f"found_{name}", EXPORTS[name](PREDICTED))

    found = azimuth.report(f"--data {name} --predictions found_{name}", QUICK)

    assert_expected(found)
    assert notices(found, "warning") == ""


def test_label_studio_predictions_are_analysed(azimuth):
    assert_expected(report(azimuth, tasks(GOLD, PREDICTED)))
    assert_expected(report(azimuth, tasks(GOLD, PREDICTED), "--predictions export.json"))
    assert {one["score"] for row in azimuth.predict("--data export.json") for one in row["predicted_entities"]} == {
        0.75
    }


def test_label_studio_chooses_among_annotations_and_models(azimuth):
    export, empty = tasks(GOLD, PREDICTED), {"result": []}
    for task in export[:20]:
        task["annotations"] = [empty, task["annotations"][0] | {"ground_truth": True}]
        task["predictions"].append(empty | {"model_version": "two"})
    export[20]["annotations"].append(empty)
    export.append({"id": 90, "data": {"text": "skipped"}, "annotations": [empty | {"was_cancelled": True}]})
    export.append({"id": 91, "data": {"text": "not yet seen"}, "annotations": []})

    found = report(azimuth, export)

    assert_expected(found)
    for part in ["row 20: 1 row(s)", "row 40: 2 row(s), this one first, were dropped", 'predictions of "one"']:
        assert part in notices(found, "warning")


def test_task_without_a_prediction_is_not_scored_as_empty(azimuth):
    export = tasks(GOLD, PREDICTED)
    export[7]["predictions"] = []
    found = report(azimuth, export)
    assert found["pipelines"] == []
    assert "row 7: 1 row(s), this one first, have no prediction" in notices(found, "warning")
    assert "row 7" in azimuth.refusal("report --data export.json --predictions export.json")


def test_what_prodigy_did_not_accept_is_left_out(azimuth):
    export, wrong = prodigy(GOLD), {"start": 0, "end": 1, "label": "WRONG"}
    export[0].setdefault("spans", []).append(wrong | {"answer": "reject"})
    export += [{"text": "x", "spans": [wrong], "answer": answer} for answer in ["reject", "ignore"]]

    found = report(azimuth, export, with_predictions(azimuth))

    assert_expected(found)
    assert "row 40: 2 row(s), this one first, were dropped" in notices(found, "warning")
    assert "row 0: 1 row(s), this one first, have spans that were rejected" in notices(found, "warning")


def test_classes_beside_spans_stay_the_labels(azimuth):
    export = [row | {"label": ["yes", "no"][index % 2]} for index, row in enumerate(prodigy(GOLD))]
    assert report(azimuth, export)["task"] == "classification"
    assert report(azimuth, export, "--task ner")["task"] == "ner"


def test_doc_bin_says_how_to_convert_it(azimuth):
    azimuth.write("dev.spacy", DocBin(docs=docs(GOLD)).to_bytes())
    assert "to_json" in azimuth.refusal("report --data dev.spacy")

"""Every route answers for the rows that a plain Python filter selects."""

import json
import random
from collections import Counter

import numpy as np
import pytest
from pytest import approx
from scipy.special import softmax
from sklearn.metrics import confusion_matrix

from tests.support.program import Azimuth
from tests.support.samples import CLASSES, ERRORS, FILES, Sample, outcome

SAMPLE = Sample.draw(400)
CHANNELS = random.Random(0).choices(["chat", "mail", "a&b, c"], k=400)
TEMPERATURE, THRESHOLD, REJECTION = 1.5, 0.55, "other"
CHOICES = {
    "label": CLASSES,
    "prediction": CLASSES,
    "outcome": ["CorrectAndPredicted", "CorrectAndRejected", *ERRORS],
    "meta.channel": sorted(set(CHANNELS)),
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    azimuth = Azimuth(tmp_path_factory.mktemp("api"))
    SAMPLE.save(azimuth).data().assign(channel=CHANNELS).to_csv(azimuth.folder / "data.csv", index=False)
    flags = f"--temperature {TEMPERATURE} --threshold {THRESHOLD} --rejection-class {REJECTION}"
    with azimuth.serve(FILES, flags) as started:
        yield started


def all_rows(is_raw):
    scores = SAMPLE.probabilities if is_raw else softmax(SAMPLE.logits / TEMPERATURE, axis=1)
    for index, label in enumerate(SAMPLE.names(SAMPLE.labels)):
        confidence = scores[index].max()
        prediction = CLASSES[scores[index].argmax()] if is_raw or confidence > THRESHOLD else REJECTION
        yield {
            "index": index,
            "utterance": SAMPLE.texts[index],
            "label": label,
            "prediction": prediction,
            "confidence": confidence,
            "outcome": outcome(label, prediction, REJECTION),
            "meta.channel": CHANNELS[index],
        }


def draw_filter(draw):
    query = {key: draw.sample(values, draw.randint(1, 3)) for key, values in CHOICES.items()}
    query["confidence_min"], query["confidence_max"] = draw.uniform(0.2, 0.6), draw.uniform(0.55, 1)
    query["utterance"] = draw.choice(["refund", "CAFÉ", "didn\u2019t", "my order", "ive", "42", "no such words"])
    query["without_postprocessing"] = True
    return {"pipeline_index": 0} | {key: value for key, value in query.items() if draw.random() < 0.35}


def admits(query, row):
    search = query.get("utterance", "").lower().replace("\u2019", "'")
    return (
        all(row[key] in query[key] for key in CHOICES if key in query)
        and query.get("confidence_min", 0) <= row["confidence"] <= query.get("confidence_max", 1)
        and (search in row["utterance"].lower() or search == str(row["index"]))
    )


@pytest.mark.parametrize("seed", range(80))
def test_one_filter_gives_one_row_set_on_every_route(server, seed):
    draw = random.Random(seed)
    query = draw_filter(draw)
    rows = [row for row in all_rows("without_postprocessing" in query) if admits(query, row)]

    assert [row["index"] for row in server.rows(**query)] == [row["index"] for row in rows]

    key, descending = draw.choice(["index", "utterance", "label", "prediction", "confidence"]), draw.random() < 0.5
    by_index = {row["index"]: row[key] for row in rows}
    page = server.rows(**query, sort=key, descending=descending, offset=3, limit=20)
    assert [by_index[row["index"]] for row in page] == sorted(by_index.values(), reverse=descending)[3:23]

    metrics = server.get("/dataset_splits/eval/metrics", **query)
    assert metrics["utteranceCount"] == len(rows)
    assert Counter(metrics["outcomeCount"]) == Counter(row["outcome"] for row in rows)

    for found in server.get("/dataset_splits/eval/confidence_histogram", **query)["bins"]:
        inside = [row for row in rows if min(int(row["confidence"] * 20), 19) == found["binIndex"]]
        assert Counter(found["outcomeCount"]) == Counter(row["outcome"] for row in inside)
        assert found["meanBinConfidence"] == approx(np.mean([row["confidence"] for row in inside] or 0), abs=1e-4)

    matrix = server.get("/dataset_splits/eval/confusion_matrix", **query, normalize=False)
    assert sorted(matrix["classNames"]) == CLASSES
    labels, predictions = [row["label"] for row in rows], [row["prediction"] for row in rows]
    expected = confusion_matrix(labels, predictions, labels=matrix["classNames"]) if rows else np.zeros((4, 4))
    assert matrix["confusionMatrix"] == expected.tolist()


def test_every_step_of_the_chain_is_recorded(server):
    rejected = next(
        row for row in all_rows(False) if row["prediction"] != CLASSES[SAMPLE.logits[row["index"]].argmax()]
    )
    logits = SAMPLE.logits[rejected["index"]]

    (row,) = server.rows(pipeline_index=0, indices=rejected["index"])

    steps = row["modelPrediction"]["postprocessingSteps"]
    assert [(step["className"], step["output"]["prediction"]) for step in steps] == [
        ("TemperatureScaling", CLASSES[logits.argmax()]),
        ("Thresholding", REJECTION),
    ]
    assert row["modelPrediction"]["modelConfidences"] == approx(sorted(softmax(logits))[::-1], abs=1e-6)
    assert steps[0]["output"]["confidences"] == approx(sorted(softmax(logits / TEMPERATURE))[::-1], abs=1e-4)


def test_routes_are_also_served_under_api_local(server):
    route = "/dataset_splits/eval/metrics"
    assert server.get(f"/api/local{route}", pipeline_index=0) == server.get(route, pipeline_index=0)


@pytest.mark.parametrize(
    ("path", "status", "named"),
    [
        ("train/metrics?pipeline_index=0", 404, "train"),
        ("eval/metrics", 400, "pipeline_index"),
        ("eval/metrics?pipeline_index=1", 400, "pipeline_index"),
        ("eval/metrics?pipeline_index=0&label=potato", 400, "potato"),
        ("eval/metrics?pipeline_index=0&confidence_min=NaN", 400, "confidence_min"),
        ("eval/utterances?indices=400", 404, "400"),
        ("eval/utterances?limit=5", 400, "offset"),
        ("eval/utterances?meta.absent=1", 400, "absent"),
    ],
)
def test_bad_request_gives_its_reason(server, path, status, named):
    found, body = server.request(f"/dataset_splits/{path}")
    assert found == status
    assert named in json.loads(body)["detail"]

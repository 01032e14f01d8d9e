"""Replays the requests that were recorded from Azimuth 2.8, in order, and compares the answers.

To cover a new route, add it to `ROUTES`, and remove what it brings from `UNBUILT_PARAMETERS` and `UNCOMPARED_FIELDS`.
"""

import json
import re
from fnmatch import fnmatchcase
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pandas as pd
import pytest

from tests.checkpoints import SENTIMENT_MODEL
from tests.program import read_json

TOLERANCE = 1e-4
ROUTES = [
    r"GET /(status|dataset_info|config)",
    r"GET /dataset_splits/\w+/(metrics|confidence_histogram|confusion_matrix|utterances)",
    r"GET /potato",
]
TAG_FAMILIES = {
    "almost_correct": "almostCorrect",
    "behavioral_testing": "behavioralTesting",
    "dissimilar": "dissimilar",
    "extreme_length": "extremeLength",
    "partial_syntax": "partialSyntax",
    "pipeline_comparison": "pipelineComparison",
    "uncertain": "uncertain",
}
UNBUILT_PARAMETERS = {*TAG_FAMILIES, "data_action", "use_bma"}

# Fields are named by their path in the answer, without list indices.
UNCOMPARED_FIELDS = {
    **{f"utterances.{family}": "smart tags are not built yet" for family in TAG_FAMILIES.values()},
    "smartTags": "smart tags are not built yet",
    "dataActions": "proposed actions are not built yet",
    "utterances.modelSaliency": "saliency is not built yet",
    "similarityAvailable": "similarity is not built yet",
    "startupTasks": "our analyses are divided differently",
    "startupTasksStatus": "our analyses are divided differently",
    "ecePlot.layout": "styling",
    "detail": "we write our own messages",
    "artifact_path": "the recording made it relative",
    "*.kwargs.*_path": "the test names the files and the model where they are now",
}
ADDED_FIELDS = {"task", "classNames", "utterances.metadata"}

# By recording: the fields that differ on purpose, and why.
DIFFERENT_FIELDS = {
    "banking77/*": {
        "postprocessingEditable": "steps that the user writes apply to prediction files (D8)",
        "pipelines.postprocessors": "the default threshold, which Azimuth lists but never applies, is left out (D8)",
        "confidenceThreshold": "no threshold is applied, so none is reported (D8)",
    },
}
# By recording: our status where Azimuth crashed (D16).
DIFFERENT_STATUSES = {"sst2/149_edge_pipeline_one_past_end": 400, "sst2/152_edge_unknown_label": 400}
SKIPPED = {"sst2/starting_status": "it was asked during start-up"}


def with_tied_classes_sorted(answer):
    """The classes that a top-3 file leaves out all have the same confidence."""
    for row in answer["utterances"]:
        prediction = row["modelPrediction"]
        ranking = zip(prediction["modelConfidences"], prediction["modelPredictions"], strict=True)
        prediction["modelPredictions"] = [name for _, name in sorted(ranking, key=lambda pair: (-pair[0], pair[1]))]
    return answer


def with_only(sort_key):
    """Which of the rows with the same class come first is arbitrary."""
    return lambda answer: answer | {"utterances": [sort_key(row) for row in answer["utterances"]]}


def with_classes_sorted(answer):
    """Reverse Cuthill-McKee starts from any of the least linked classes; each order keeps linked ones as close."""
    matrix, order = np.array(answer["confusionMatrix"]), np.argsort(answer["classNames"])
    labels, predictions = np.nonzero(matrix >= 0.1 * matrix.sum(axis=1, keepdims=True).clip(min=1e-9) - 1e-9)
    return answer | {
        "confusionMatrix": matrix[np.ix_(order, order)].tolist(),
        "classNames": sorted(answer["classNames"]),
        "lastClass": answer["classNames"][-1],
        "farthestLink": int(np.abs(labels - predictions).max()),
    }


# Azimuth breaks ties with an unstable sort. The first pattern that matches says how to even that out on both sides.
TIES = {
    "*_sort_label*": with_only(lambda row: row["label"]),
    "*_sort_prediction*": with_only(lambda row: row["modelPrediction"]["postprocessedPrediction"]),
    "banking77/*_utterances_*": with_tied_classes_sorted,
    "banking77/*_reorder_true": with_classes_sorted,
}


def compare(name, ours, theirs):
    even_out = next(
        (function for pattern, function in TIES.items() if fnmatchcase(name, pattern)), lambda answer: answer
    )
    different = [
        field for pattern, fields in DIFFERENT_FIELDS.items() if fnmatchcase(name, pattern) for field in fields
    ]
    return list(differences(even_out(ours), even_out(theirs), [*UNCOMPARED_FIELDS, *different]))


def differences(ours, theirs, uncompared, path=""):
    if any(fnmatchcase(path, pattern) for pattern in uncompared):
        return
    if isinstance(theirs, dict) and isinstance(ours, dict):
        for key in theirs | ours:
            inner = f"{path}.{key}".lstrip(".")
            if key in ours and key in theirs:
                yield from differences(ours[key], theirs[key], uncompared, inner)
            elif key in theirs or inner not in ADDED_FIELDS:
                yield f"{inner} is {'missing' if key in theirs else 'added'}"
    elif isinstance(theirs, list) and isinstance(ours, list) and len(ours) == len(theirs):
        for pair in zip(ours, theirs, strict=True):
            yield from differences(*pair, uncompared, path)
    elif {type(ours), type(theirs)} <= {int, float}:
        if not abs(ours - theirs) <= TOLERANCE:
            yield f"{path} is {ours}, not {theirs}"
    elif type(ours) is not type(theirs) or ours != theirs:
        yield f"{path} is {ours!r:.100}, not {theirs!r:.100}"


def is_built(request):
    address = urlsplit(request["path"])
    has_route = any(re.fullmatch(route, f"{request['method']} {address.path}") for route in ROUTES)
    return has_route and UNBUILT_PARAMETERS.isdisjoint(parse_qs(address.query))


def replay(server, folder):
    """What differs, for each request that was replayed."""
    found = {}
    for request in filter(is_built, read_json(folder / "requests.json")):
        name = f"{folder.name}/{Path(request['answer']).stem}"
        if name in SKIPPED:
            continue
        status, body = server.request(request["path"], request["method"], request.get("body"))
        if status != DIFFERENT_STATUSES.get(name, request["status"]):
            found[name] = [f"the status is {status}: {body[:200]!r}"]
        elif name in DIFFERENT_STATUSES:
            found[name] = [] if json.loads(body)["detail"] else ["no reason is given"]
        else:
            found[name] = compare(name, json.loads(body), read_json(folder / request["answer"]))
    return found


def assert_replays(azimuth, shared, project, count):
    folder = shared / "reference/azimuth" / project
    config = read_json(folder / "config.json")
    del config["artifact_path"]
    for source in [config["dataset"], *(pipeline["model"] for pipeline in config["pipelines"])]:
        for key, path in source["kwargs"].items():
            if path.startswith("data/"):
                source["kwargs"][key] = str(shared / path)
            elif key == "checkpoint_path":
                source["kwargs"][key] = SENTIMENT_MODEL

    with azimuth.serve(azimuth.write("config.json", config)) as server:
        found = replay(server, folder)

    wrong = [f"{name}: {len(lines)} differences, such as {lines[:3]}" for name, lines in found.items() if lines]
    assert not wrong, "\n".join(wrong)
    assert len(found) == count


def test_banking77(azimuth, shared):
    assert_replays(azimuth, shared, "banking77", count=22)


@pytest.mark.real_model
def test_sst2(with_real_models, shared):
    train = pd.read_csv(shared / "data/sst2/train.csv", nrows=1000)
    with_real_models.write("subsets/sst2_train_first1000.csv", train.to_csv(index=False))
    assert_replays(with_real_models, shared, "sst2", count=80)

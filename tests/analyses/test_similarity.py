"""Neighbours, their tags and class overlap, against values worked out here from their definitions."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from tests.support.checkpoints import Checkpoint
from tests.support.samples import CLASSES, Sample
from tests.support.small_projects import (
    EVAL,
    TRAIN,
    Neighbourhood,
    assert_tags,
    exported_rows,
    is_short,
    saved_pipeline,
    write_project,
)


def test_neighbours_are_exact(azimuth):
    known = Neighbourhood(azimuth)

    with azimuth.serve(write_project(azimuth, known.splits, similarity={"faiss_encoder": "encoder"})) as server:
        for split, among in [("train", "train"), ("train", "eval"), ("eval", "train"), ("eval", "eval")]:
            texts, labels = known.splits[among]
            for row, cosines in enumerate(known.cosines(split, among)):
                path = f"/dataset_splits/{split}/utterances/{row}/similar_utterances"
                found = pd.DataFrame(server.get(path, neighbors_dataset_split_name=among)["utterances"])

                best = np.sort(cosines)[::-1][:20]
                assert found["index"].is_unique
                np.testing.assert_allclose(cosines[found["index"]], best, atol=1e-5)
                np.testing.assert_allclose(found["similarity"], best, atol=1e-5)
                assert list(found["utterance"]) == [texts[index] for index in found["index"]]
                assert list(found["label"]) == list(labels[found["index"]])


# With 12 rows, a conflict is a share of the neighbours that there are, not of 20 (D15).
@pytest.mark.parametrize("eval_rows", [30, 12])
def test_dissimilar_tags(azimuth, eval_rows):
    known = Neighbourhood(azimuth, eval_rows=eval_rows)
    best = {among: known.cosines("eval", among).max(axis=1) for among in known.splits}
    far = round(float(np.median([*best.values()])), 3)
    settings = {"faiss_encoder": "encoder", "conflicting_neighbors_threshold": 0.75, "no_close_threshold": far}
    expected = {f"no_close_{among}": cosines < far for among, cosines in best.items()}
    for among in known.splits:
        is_other = known.nearest_labels("eval", among, 20) != known.labels["eval"][:, None]
        expected[f"conflicting_neighbors_{among}"] = is_other.mean(axis=1) >= 0.75

    with azimuth.serve(write_project(azimuth, known.splits, similarity=settings)) as server:
        assert_tags(server, "dissimilar", expected)


def test_class_overlap(azimuth):
    known = Neighbourhood(azimuth)
    probabilities = np.random.default_rng(2).dirichlet(np.ones(len(CLASSES)), len(known.labels["eval"]))
    pipelines = [saved_pipeline(azimuth, "saved", probabilities)]
    nearest, labels = known.nearest_labels("train", "train", 5), known.labels
    expected = []
    for source, target in permutations(range(len(CLASSES)), 2):
        hits = nearest[labels["train"] == source] == target
        confused = np.sum((labels["eval"] == source) & (probabilities.argmax(axis=1) == target))
        if hits.any() or confused:
            expected.append(
                {
                    "sourceClass": CLASSES[source],
                    "targetClass": CLASSES[target],
                    "overlapScoreTrain": pytest.approx(hits.mean()),
                    "pipelineConfusionEval": confused,
                    "utteranceCountSourceTrain": len(hits),
                    "utteranceCountSourceEval": np.sum(labels["eval"] == source),
                    "utteranceCountWithOverlapTrain": hits.any(axis=1).sum(),
                }
            )
    scores = sorted((pair["overlapScoreTrain"].expected for pair in expected), reverse=True)
    cut_off = np.floor(round(scores[9] * 100, 6)) / 100

    config = write_project(azimuth, known.splits, similarity={"faiss_encoder": "encoder"}, pipelines=pipelines)
    with azimuth.serve(config) as server:
        table = server.get(f"{TRAIN}/class_overlap", pipeline_index=0)
        plot = server.get(f"{TRAIN}/class_overlap/plot")

    assert table["classPairs"] == expected
    assert plot["defaultOverlapThreshold"] == cut_off > min(scores)
    (flow,) = plot["plot"]["data"]
    names, links = flow["node"]["label"], zip(*map(flow["link"].get, ["source", "target", "value"]), strict=True)
    assert {(names[source], names[target]): size for source, target, size in links} == {
        (pair["sourceClass"], pair["targetClass"]): pytest.approx(score * pair["utteranceCountSourceTrain"])
        for pair in expected
        if (score := pair["overlapScoreTrain"].expected) >= cut_off
    }


@pytest.mark.parametrize(("encoder", "why"), [("someone/absent", "someone/absent"), ("broken", "model.safetensors")])
def test_an_encoder_that_cannot_load_is_explained_and_the_rest_works(azimuth, encoder, why):
    Checkpoint().save(azimuth.folder / "broken")
    azimuth.write("broken/model.safetensors", "cut short")
    sample = Sample.draw()
    rows = (sample.texts, sample.names(sample.labels))
    config = write_project(
        azimuth,
        {"train": rows, "eval": rows},
        similarity={"faiss_encoder": encoder},
        pipelines=[saved_pipeline(azimuth, "saved", sample.probabilities)],
    )

    with azimuth.serve(config) as server:
        assert why in server.get("/status")["unavailable"]["embeddings_eval"]
        assert server.get("/dataset_info")["similarityAvailable"] is False
        assert why in server.get(f"{EVAL}/utterances")["unavailableTags"]["dissimilar"]
        assert why in server.refusal(400, "GET", f"{EVAL}/utterances?dissimilar=NO_SMART_TAGS")
        assert why in server.refusal(400, "GET", f"{EVAL}/utterances/0/similar_utterances")
        assert why in server.refusal(400, "GET", f"{TRAIN}/class_overlap")
        assert {row["no_close_train"] for row in exported_rows(server)} == {""}

        metrics = server.get(f"{EVAL}/metrics", pipeline_index=0)["customMetrics"]
        assert metrics["Accuracy"] == pytest.approx(sample.metrics()["accuracy"])
        assert_tags(server, "extremeLength", {"short_utterance": [is_short(text) for text in sample.texts]})

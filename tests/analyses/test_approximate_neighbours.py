"""Above `similarity.most_exact_rows`, neighbours come from an index, and whatever shows them says so."""

import json

import numpy as np
import pytest

from tests.support.small_projects import EVAL, TRAIN, Neighbourhood, write_project

NOTE = "Neighbours are approximate in a split of over 100 rows"


def project(azimuth, known, **similarity):
    return write_project(azimuth, known.splits, similarity={"faiss_encoder": "encoder", **similarity})


def similar(server, row, split, among):
    return server.get(
        f"/dataset_splits/{split}/utterances/{row}/similar_utterances", neighbors_dataset_split_name=among
    )


def shelves(azimuth):
    return {path.name for path in azimuth.folder.glob("cache/store-*/*/neighbours-*")}


def test_they_are_nearly_the_exact_ones_with_true_similarities(azimuth):
    known = Neighbourhood(azimuth, train_rows=400, eval_rows=40)

    with azimuth.serve(project(azimuth, known, most_exact_rows=100), "--skip syntax,findings") as server:
        for split in ["train", "eval"]:
            hits = []
            for row, cosines in enumerate(known.cosines(split, "train")[:40]):
                found = similar(server, row, split, "train")["utterances"]
                indices = [neighbour["index"] for neighbour in found]
                assert len(set(indices)) == 20
                np.testing.assert_allclose([one["similarity"] for one in found], cosines[indices], atol=1e-5)
                hits += list(cosines[indices] >= np.sort(cosines)[-20] - 1e-5)
            assert np.mean(hits) >= 0.99


def test_many_copies_of_a_text_hide_no_other_row(azimuth):
    known = Neighbourhood(azimuth, train_rows=60, eval_rows=5)
    texts, labels = known.splits["train"]
    known.splits["train"] = (texts + [texts[1]] * 5000, [*labels, *[labels[1]] * 5000])

    with azimuth.serve(project(azimuth, known, most_exact_rows=100), "--skip syntax,findings") as server:
        for row, cosines in enumerate(known.cosines("train", "train")):
            best = np.sort([*cosines, *[1 if row == 1 else cosines[1]] * 20])[::-1][:20]
            found = similar(server, row, "train", "train")["utterances"]
            np.testing.assert_allclose([one["similarity"] for one in found], best, atol=1e-5)
        of_a_copy = similar(server, 5059, "train", "train")["utterances"]
        assert [one["index"] for one in of_a_copy] == [1, *range(60, 79)]


@pytest.mark.parametrize(("most_exact_rows", "is_approximate"), [(100, True), (101, False)])
def test_whatever_shows_them_says_so(azimuth, most_exact_rows, is_approximate):
    known = Neighbourhood(azimuth, train_rows=101)

    with azimuth.serve(project(azimuth, known, most_exact_rows=most_exact_rows), "--skip syntax,findings") as server:

        def notes(path):
            status, body = server.request(path)
            assert status == 200, path
            return body.decode().count(NOTE if is_approximate else "are approximate")

        # On Explore, the filter panel's list of neighbour tags says it once.
        least = {
            "/explore": 1,
            "/explore?row=0": 2,
            "/explore?tab=tags": 2,
            "/explore?tab=map&split=train": 2,
            "/data": 2,
            f"{EVAL}/utterances/0/similar_utterances?neighbors_dataset_split_name=train": 1,
            f"{TRAIN}/class_overlap": 1,
            f"{TRAIN}/class_overlap/plot": 1,
        }
        for path, count in least.items():
            assert notes(path) >= count if is_approximate else notes(path) == 0, path
        assert "approximation" not in similar(server, 0, "train", "eval")
        assert notes("/explore?tab=map") == is_approximate


@pytest.mark.parametrize(("most_exact_rows", "is_approximate"), [(100, True), (101, False)])
def test_a_finding_that_rests_on_them_says_so(azimuth, most_exact_rows, is_approximate):
    known = Neighbourhood(azimuth, train_rows=101)
    known.splits["train"][0][5] *= 100

    findings = azimuth.report(project(azimuth, known, most_exact_rows=most_exact_rows), "--skip syntax")["findings"]

    (outliers,) = [finding for finding in findings if "unlike all the others" in finding["title"]]
    assert ("are approximate" in json.dumps(outliers)) == is_approximate


def test_exact_and_approximate_lists_are_stored_apart(azimuth):
    known = Neighbourhood(azimuth, train_rows=101)
    with azimuth.serve(project(azimuth, known), "--skip syntax,findings") as server:
        assert "most_exact_rows" not in json.dumps(server.get("/config"))
        exact = shelves(azimuth)

        server.send("PATCH", "/config", {"similarity": {"faiss_encoder": "encoder", "most_exact_rows": 100}})
        server.wait_until_ready()

        assert server.get("/config")["similarity"]["most_exact_rows"] == 100
        assert len(exact) == 2
        assert ["approximate" in name for name in shelves(azimuth) - exact] == [True]

"""How the program uses our encoder: precision, shared weights, and requests during an analysis."""

import shutil
import time

import pytest
from pytest import approx

from tests.support.checkpoints import TEXTS, Checkpoint, probabilities_of, saliency_of, text_rows
from tests.support.networks import column, difference, machine
from tests.support.program import Server, notices

INPUTS = "--data data.json --model model"


@pytest.fixture(autouse=True)
def texts(azimuth):
    azimuth.write("data.json", text_rows())


@pytest.mark.parametrize("family", ["bert", "deberta-v2"])
def test_bf16_is_used_or_said_to_be_unavailable(azimuth, family):
    expected = Checkpoint(family).save(azimuth.folder / "model").probabilities()
    # This also stores the f32 answers, which must not be passed off as bf16 ones.
    assert probabilities_of(azimuth.predict(INPUTS)) == approx(expected, abs=2e-5)
    assert "bf16" not in notices(azimuth.report(INPUTS), "unavailable")

    error = difference(probabilities_of(azimuth.predict(INPUTS, "--precision bf16")), expected)
    unavailable = notices(azimuth.report(INPUTS, "--precision bf16"), "unavailable")

    if family == "bert" and machine()["peak_bf16"] is not None:
        assert 1e-4 < error < 0.04
        assert "bf16" not in unavailable
    else:
        assert error < 2e-5
        assert "runs in f32" in unavailable
        assert ("CPU has no bf16" if family == "bert" else "architecture has no bf16") in unavailable
        assert "runs in f32" in azimuth.run("predict", INPUTS, "--precision bf16").stderr


def loads(azimuth, first, second):
    pipelines = [{"name": "first", "model": "model"} | first, {"name": "second", "model": "model"} | second]
    config = azimuth.write("config.json", {"dataset": "data.json", "pipelines": pipelines})
    # Without --refresh, a second copy of the model could be spared its load by the first one's stored answers.
    return azimuth.run("report", config, "--debug --refresh").stderr.count("loading the weights")


@pytest.mark.parametrize(
    ("second", "expected"),
    [({}, 1), ({"postprocessors": [{"temperature": 3}]}, 1), ({"model": "copy"}, 1), ({"model": "other"}, 2)],
    ids=["same", "postprocessed", "copy", "other"],
)
def test_each_checkpoint_is_loaded_once(azimuth, second, expected):
    Checkpoint().save(azimuth.folder / "model")
    shutil.copytree(azimuth.folder / "model", azimuth.folder / "copy")
    Checkpoint(seed=1).save(azimuth.folder / "other")
    assert loads(azimuth, {}, second) == expected


def test_a_tagger_is_loaded_once_for_two_aggregations(azimuth):
    Checkpoint(tags_tokens=True).save(azimuth.folder / "model")
    assert loads(azimuth, {"aggregation": "first"}, {"aggregation": "simple"}) == 1


def test_saliency_is_answered_while_predictions_run(azimuth, monkeypatch):
    checkpoint = Checkpoint(hidden_size=64, intermediate_size=8192, num_hidden_layers=4, max_position_embeddings=512)
    checkpoint.tokenizer.model_max_length = 512
    checkpoint.save(azimuth.folder / "model")
    # About 60 TFLOP, which is minutes of work for two cores. The server is stopped long before it ends.
    spelled = (" ".join("abcdefghik"[int(digit)] for digit in f"{row:05}") for row in range(15_000))
    azimuth.write("data.json", text_rows([start + " a" * 500 for start in spelled]))
    store = azimuth.folder / "store"
    monkeypatch.setattr(Server, "wait_until_ready", lambda _server: None)

    def stored_files():
        return sum(path.is_file() for path in store.rglob("*"))

    with azimuth.with_variables(ARTIFACT_PATH=str(store), RAYON_NUM_THREADS="2").serve(INPUTS) as server:

        def is_pending():
            return server.get("/status")["startupTasksStatus"]["predictions_eval"] == "pending"

        # A task that has not begun is pending too, so wait until this one stores answers.
        at_start = stored_files()
        while stored_files() == at_start and is_pending():
            time.sleep(0.02)

        # One text runs on the request's own thread, and several share the encoder's threads with the analysis.
        for texts in [TEXTS[:1], TEXTS]:
            rows = server.get("/custom_utterances/saliency", pipeline_index=0, utterances=texts)

            assert is_pending()
            expected = [saliency_of(checkpoint.model, checkpoint.tokenizer, text) for text in texts]
            assert column(rows, "tokens") == column(expected, "tokens")
            assert difference(column(rows, "saliency"), column(expected, "scores")) < 1e-3

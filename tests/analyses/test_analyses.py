"""Occlusion, averaging, the sweep, comparison and syntax, against values worked out here from their definitions."""

from collections import Counter

import numpy as np
import pytest
import spacy
import torch
from scipy.special import softmax
from scipy.stats import entropy

from tests.support import checkpoints
from tests.support.checkpoints import Checkpoint
from tests.support.python_projects import served_probabilities, with_python
from tests.support.samples import CLASSES, Sample, outcome
from tests.support.small_projects import (
    EVAL,
    REJECTED,
    assert_tags,
    chance_of_yes,
    checkpoint_pipeline,
    exported_rows,
    random_texts,
    saved_pipeline,
    tagged,
    word_model_project,
    write_project,
)


def test_a_model_without_gradients_is_explained_by_occlusion(azimuth):
    tokens = {
        "not a good café, good!": ["not", "a", "good", "café", ",", "good", "!"],
        "great? not so": ["great", "?", "not", "so"],
        "good": ["good"],
    }
    # The model's own scores are explained, so the chain must make no difference.
    config = word_model_project(azimuth, list(tokens), [{"temperature": 3}, {"threshold": 0.9}])

    with with_python(azimuth).serve(config, "--skip syntax") as server:
        assert [row["modelSaliency"] for row in server.rows(pipeline_index=0)] == [None] * 3
        for row, (text, words) in enumerate(tokens.items()):
            without = np.array([chance_of_yes(words[:at] + words[at + 1 :]) for at in range(len(words))])
            changes = np.abs(chance_of_yes(words) - without)
            shares = pytest.approx(list(changes / changes.sum()), abs=1e-5)

            expected = {"tokens": words, "saliencies": shares, "method": "occlusion"}
            assert server.rows(pipeline_index=0, indices=row)[0]["modelSaliency"] == expected
            assert server.get(f"{EVAL}/utterances/{row}/saliency", pipeline_index=0) == expected
            (custom,) = server.get("/custom_utterances/saliency", pipeline_index=0, utterances=text)
            assert custom == {"tokens": words, "saliency": shares, "method": "occlusion"}

        nothing_matters = server.get("/custom_utterances/saliency", pipeline_index=0, utterances="so so")
        top = server.get(f"{EVAL}/top_words", pipeline_index=0, without_postprocessing=True)

    assert nothing_matters[0]["saliency"] == [0, 0]
    assert top == {
        "all": [{"word": "good", "count": 3}, {"word": "café", "count": 1}, {"word": "great", "count": 1}],
        "right": [{"word": "good", "count": 3}, {"word": "café", "count": 1}],
        "errors": [{"word": "great", "count": 1}],
        "importanceCriteria": "frequent",
    }


def test_model_averaging(azimuth):
    """The head reads one feature, and only the head has dropout, so each pass gives one of two known answers."""
    passes, classes, texts = 16, checkpoints.CLASSES, random_texts(40)
    checkpoint = Checkpoint(hidden_dropout_prob=0.0, attention_probs_dropout_prob=0.0, classifier_dropout=0.5)
    head = checkpoint.model.classifier
    head.weight.data.zero_()[:, 0] = torch.tensor([2.0, -2.0, 0.0])
    checkpoint.save(azimuth.folder / "model")
    bias, logits = head.bias.detach().numpy(), checkpoints.logits_of(checkpoint.model, checkpoint.tokenizer, texts)
    dropped, kept = softmax(bias.astype(float)), softmax(bias + 2.0 * (logits - bias), axis=1)
    labels = np.random.default_rng(0).choice(classes, len(texts))
    config = write_project(
        azimuth,
        {"eval": (texts, labels)},
        pipelines=[checkpoint_pipeline([{"threshold": 0.6}])],
        uncertainty={"iterations": passes, "high_epistemic_threshold": 0.15},
    )

    with azimuth.serve(config) as server:
        rows = server.rows(pipeline_index=0, use_bma=True)
        found = served_probabilities(rows, classes)

        # How many passes kept the feature is the program's own draw; all else follows from that.
        shares = np.round((found[:, 0] - dropped[0]) / (kept[:, 0] - dropped[0]) * passes) / passes
        mean = shares[:, None] * kept + (1 - shares[:, None]) * dropped
        epistemic = entropy(mean, axis=1) - shares * entropy(kept, axis=1) - (1 - shares) * entropy(dropped)
        predictions = np.where(mean.max(axis=1) > 0.6, np.array(classes)[mean.argmax(axis=1)], REJECTED)
        np.testing.assert_allclose(found, mean, atol=1e-5)
        # Four standard errors of 640 fair coins.
        assert shares.mean() == pytest.approx(0.5, abs=0.08)
        assert 0.06 < shares.std() < 0.2, "each row and pass must have a draw of its own"
        np.testing.assert_allclose([row["epistemicUncertainty"] for row in rows], epistemic, atol=1e-5)
        assert [row["modelPrediction"]["postprocessedPrediction"] for row in rows] == list(predictions)
        assert_tags(server, "uncertain", {"high_epistemic_uncertainty": epistemic > 0.15}, pipeline_index=0)

        # Every route that takes the switch uses the same predictions (D9).
        outcomes = Counter(outcome(*pair, REJECTED) for pair in zip(labels, predictions, strict=True))
        averaged = {"pipeline_index": 0, "use_bma": True}
        facet = server.get(f"{EVAL}/outcome_count/per_filter", **averaged)["countPerFilter"]["prediction"]
        sweep = server.get(f"{EVAL}/outcome_count/per_threshold", **averaged)["outcomeCountPerThreshold"]
        assert Counter(server.get(f"{EVAL}/metrics", **averaged)["outcomeCount"]) == outcomes
        assert Counter({part["filterValue"]: part["utteranceCount"] for part in facet}) == Counter(predictions)
        assert sweep[12] == {"threshold": pytest.approx(0.6), "outcomeCount": outcomes}

        assert Counter(server.get(f"{EVAL}/metrics", pipeline_index=0)["outcomeCount"]) != outcomes
        plain = served_probabilities(server.rows(pipeline_index=0), classes)
        np.testing.assert_allclose(plain, softmax(logits, axis=1), atol=1e-5)

    with azimuth.with_variables(ARTIFACT_PATH="another_store", BATCH_SIZE="3").serve(config) as server:
        again = served_probabilities(server.rows(pipeline_index=0, use_bma=True), classes)
    np.testing.assert_allclose(again, found, atol=1e-5, err_msg="dropout must be seeded (D12)")


def test_saved_predictions_cannot_be_averaged(azimuth):
    sample = Sample.draw()
    config = write_project(
        azimuth,
        {"eval": (sample.texts, sample.names(sample.labels))},
        pipelines=[saved_pipeline(azimuth, "saved", sample.probabilities)],
        uncertainty={"iterations": 5},
    )

    with azimuth.serve(config) as server:
        assert server.get("/dataset_info")["modelAveragingAvailable"] is False
        assert "dropout" in server.get(f"{EVAL}/utterances", pipeline_index=0)["unavailableTags"]["uncertain"]
        assert "dropout" in server.refusal(400, "GET", f"{EVAL}/metrics?pipeline_index=0&use_bma=true")


@pytest.mark.parametrize("rejection_class", [None, "other"])
@pytest.mark.parametrize(
    ("chain", "temperature"),
    [
        ([], 1),
        ([{"threshold": 0.8}], 1),
        ([{"temperature": 2.5}], 2.5),
        ([{"temperature": 2.5}, {"threshold": 0.4}], 2.5),
        # A temperature changes no prediction, so after the threshold it has no effect.
        ([{"threshold": 0.4}, {"temperature": 2.5}], 1),
    ],
)
def test_threshold_sweep(azimuth, chain, temperature, rejection_class):
    sample, rejected = Sample.draw(200), rejection_class or REJECTED
    labels, scores = sample.names(sample.labels), softmax(sample.logits / temperature, axis=1)
    expected = []
    for threshold in np.linspace(0, 1, 21):
        predictions = np.where(scores.max(axis=1) > threshold, sample.names(scores.argmax(axis=1)), rejected)
        counts = Counter(outcome(*pair, rejected) for pair in zip(labels, predictions, strict=True))
        expected.append({"threshold": pytest.approx(threshold), "outcomeCount": dict(counts)})
    pipelines = [saved_pipeline(azimuth, "saved", sample.probabilities, chain)]
    config = write_project(
        azimuth, {"eval": (sample.texts, labels)}, pipelines=pipelines, rejection_class=rejection_class
    )

    with azimuth.serve(config) as server:
        assert server.get(f"{EVAL}/outcome_count/per_threshold", pipeline_index=0) == {
            "outcomeCountPerThreshold": expected,
            "confidenceThreshold": next((step["threshold"] for step in chain if "threshold" in step), None),
            "utteranceCount": 200,
        }


def test_a_confidence_equal_to_the_threshold_is_rejected(azimuth):
    confidences = np.arange(6, 21) / 20
    scores = [[confidence, *[(1 - confidence) / 3] * 3] for confidence in confidences]
    rows = ([f"row {row}" for row in range(len(scores))], [CLASSES[0]] * len(scores))
    config = write_project(azimuth, {"eval": rows}, classes=CLASSES, pipelines=[saved_pipeline(azimuth, "a", scores)])

    with azimuth.serve(config) as server:
        sweep = server.get(f"{EVAL}/outcome_count/per_threshold", pipeline_index=0)["outcomeCountPerThreshold"]

    assert [point["outcomeCount"].get("CorrectAndPredicted", 0) for point in sweep] == [15] * 6 + [*range(14, -1, -1)]


def test_pipelines_are_compared_on_their_final_predictions(azimuth):
    sample = Sample.draw(120)
    other = softmax(sample.logits + np.random.default_rng(3).normal(0, 0.8, sample.logits.shape), axis=1)
    pipelines = [
        saved_pipeline(azimuth, "first", sample.probabilities),
        saved_pipeline(azimuth, "second", other),
        saved_pipeline(azimuth, "strict", sample.probabilities, [{"threshold": 0.6}]),
    ]
    top = sample.logits.argmax(axis=1)
    final = np.array([top, other.argmax(axis=1), np.where(sample.probabilities.max(axis=1) > 0.6, top, -1)])
    compared = {
        "pipeline_disagreement": (final != final[0]).any(axis=0),
        "incorrect_for_all_pipelines": (final != sample.labels).all(axis=0),
    }
    rank = (sample.logits > sample.logits[range(120), sample.labels][:, None]).sum(axis=1) + 1
    near_misses = {"correct_low_conf": (rank == 1) & (final[2] == -1), "correct_top_3": np.isin(rank, [2, 3])}
    config = write_project(azimuth, {"eval": (sample.texts, sample.names(sample.labels))}, pipelines=pipelines)

    with azimuth.serve(config) as server:
        for pipeline in range(3):
            assert_tags(server, "pipelineComparison", compared, pipeline_index=pipeline)
        assert_tags(server, "pipelineComparison", compared, pipeline_index=2, without_postprocessing=True)
        assert_tags(server, "almostCorrect", near_misses, pipeline_index=2)


# Each text, and what it lacks under the rules of `save_parser`.
SYNTAX = {
    "She likes tea": [],
    "TEA is": ["missing_subj"],
    "she likes": ["missing_obj"],
    "she and tea": ["missing_verb"],
    "well then": ["missing_subj", "missing_obj", "missing_verb"],
    "he likes milk": ["missing_obj"],
}
SYNTAX_ROWS = {"eval": (list(SYNTAX), ["a", "b"] * 3)}


def save_parser(folder):
    """A spaCy pipeline that labels words by a list. It knows them in lower case only, as texts are cleaned first."""
    parser = spacy.blank("en")
    rules = parser.add_pipe("attribute_ruler")
    rules.add([[{}]], {"POS": "X", "DEP": "dep"})
    for word, labels in {
        "likes": {"POS": "VERB"},
        "is": {"POS": "AUX"},
        "she": {"DEP": "nsubj"},
        "he": {"DEP": "nsubjpass"},
        "tea": {"DEP": "dobj"},
        "milk": {"DEP": "attr"},
    }.items():
        rules.add([[{"ORTH": word}]], labels)
    parser.to_disk(folder)


def test_syntax_tags_come_from_the_configured_spacy_model(azimuth):
    save_parser(azimuth.folder / "parser")
    tags = ["missing_subj", "missing_obj", "missing_verb"]
    config = write_project(azimuth, SYNTAX_ROWS, syntax={"spacy_model": "parser", "short_utterance_max_word": 2})

    with with_python(azimuth).serve(config) as server:
        assert_tags(server, "partialSyntax", {tag: [tag in lacks for lacks in SYNTAX.values()] for tag in tags})
        assert "unavailableTags" not in server.get(f"{EVAL}/utterances")
        assert [row["index"] for row in server.rows(partial_syntax="NO_SMART_TAGS")] == [0]
        either = server.rows(partial_syntax=["missing_subj", "missing_verb"], extreme_length="short_utterance")
        assert [row["index"] for row in either] == [1, 4]
        # As in Azimuth, a tag is found under any family's parameter.
        assert [row["index"] for row in server.rows(extreme_length="missing_verb")] == [3, 4]
        assert [row["missing_verb"] for row in exported_rows(server)] == ["False"] * 3 + ["True"] * 2 + ["False"]

    config = write_project(azimuth, SYNTAX_ROWS, syntax={"spacy_model": "parser", "obj_tags": ["attr"]})
    with with_python(azimuth).serve(config) as server:
        assert tagged(server.rows(), "partialSyntax", "missing_obj") == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("has_python", "model", "fix"),
    [
        (False, "en_core_web_sm", "spacy download en_core_web_sm"),
        (True, "xx_not_installed", "spacy download xx_not_installed"),
        (True, "blank", "no parts of speech"),
    ],
)
def test_syntax_tags_are_unavailable_and_not_false_without_a_parser(azimuth, has_python, model, fix):
    spacy.blank("en").to_disk(azimuth.folder / "blank")
    config = write_project(azimuth, SYNTAX_ROWS, syntax={"spacy_model": model})

    with (with_python(azimuth) if has_python else azimuth).serve(config) as server:
        assert fix in server.get("/status")["unavailable"]["syntax_tags_eval"]
        assert fix in server.get(f"{EVAL}/utterances")["unavailableTags"]["partialSyntax"]
        assert fix in server.refusal(400, "GET", f"{EVAL}/utterances?partial_syntax=NO_SMART_TAGS")
        assert server.get(f"{EVAL}/utterance_count/per_filter")["countPerFilter"]["partialSyntax"] == []
        assert {(row["missing_verb"], row["short_utterance"]) for row in exported_rows(server)} == {("", "True")}

"""The analyses on small projects, against values worked out here from their definitions."""

import csv
import io
from collections import Counter
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import spacy
import torch
from scipy.special import softmax
from scipy.stats import entropy

from tests import checkpoints
from tests.checkpoints import TEXTS, Checkpoint
from tests.python_projects import custom_object, served_probabilities, with_python, write_code
from tests.samples import CLASSES, Sample, outcome

EVAL, TRAIN = "/dataset_splits/eval", "/dataset_splits/train"
REJECTED = "REJECTION_CLASS"


def write_project(azimuth, splits, **fields):
    """A config for splits given as (texts, labels), with the slow analyses off unless `fields` turn them on."""
    for name, (texts, labels) in splits.items():
        azimuth.write(f"{name}.csv", pd.DataFrame({"utterance": texts, "label": labels}).to_csv(index=False))
    defaults = {
        "dataset": {name: f"{name}.csv" for name in splits},
        "rejection_class": None,
        "similarity": None,
        "behavioral_testing": None,
    }
    return azimuth.write("config.json", defaults | fields)


def saved_pipeline(azimuth, name, probabilities, postprocessors=()):
    azimuth.write(f"{name}.csv", pd.DataFrame(probabilities, columns=CLASSES).to_csv(index=False))
    return {"name": name, "predictions": {"eval": f"{name}.csv"}, "postprocessors": list(postprocessors)}


def checkpoint_pipeline(postprocessors=()):
    model = custom_object("loading_resources.load_hf_text_classif_pipeline", None, checkpoint_path="model")
    return {"model": model, "postprocessors": list(postprocessors)}


def random_texts(count, seed=0):
    """Distinct texts that the tiny checkpoints have tokens for."""
    random, words = np.random.default_rng(seed), sorted({*f"{TEXTS[0]} {TEXTS[5]}".lower().split()})
    texts = [" ".join(random.choice(words, random.integers(4, 9))) for _ in range(count)]
    assert len(set(texts)) == count
    return texts


def tagged(rows, family, tag):
    return [row["index"] for row in rows if tag in row[family]]


def assert_tags(server, family, expected, split="eval", **query):
    """`expected` has, for each tag, whether each row has it. Each must be on some rows and not on others."""
    rows = server.rows(split, **query)
    parameter = "".join(f"_{letter.lower()}" if letter.isupper() else letter for letter in family)
    for tag, has in expected.items():
        assert 0 < sum(has) < len(rows), f"these rows do not test {tag}"
        assert tagged(rows, family, tag) == np.flatnonzero(has).tolist(), tag
        filtered = server.rows(split, **query, **{parameter: tag})
        assert [row["index"] for row in filtered] == np.flatnonzero(has).tolist(), tag


def exported_rows(server, query=""):
    status, body = server.request(f"/export{EVAL}/utterances{query}")
    assert status == 200, body
    return list(csv.DictReader(io.StringIO(body.decode())))


class Neighbourhood:
    """Two splits, a tiny encoder, and the cosines that torch gives for them."""

    def __init__(self, azimuth, train_rows=70, eval_rows=30):
        encoder = Checkpoint()
        encoder.model = encoder.model.base_model
        encoder.save(azimuth.folder / "encoder")
        texts = random_texts(train_rows + eval_rows)
        labels = np.random.default_rng(1).choice(len(CLASSES), len(texts), p=[0.4, 0.3, 0.2, 0.1])
        labels[: len(CLASSES)] = range(len(CLASSES))
        # A twin is as near as the row itself, which must still be left out (D15).
        texts[train_rows - 1], labels[train_rows - 1] = texts[0], labels[0]
        with torch.no_grad():
            states = [encoder.model(**encoder.tokenizer(text, return_tensors="pt"))[0][0] for text in texts]
        vectors = np.array([tokens.mean(axis=0).numpy() for tokens in states], dtype=float)
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        parts = {"train": slice(train_rows), "eval": slice(train_rows, None)}
        self.vectors = {split: vectors[part] for split, part in parts.items()}
        self.labels = {split: labels[part] for split, part in parts.items()}
        self.splits = {split: (texts[part], np.array(CLASSES)[labels[part]]) for split, part in parts.items()}

    def cosines(self, split, among):
        cosines = self.vectors[split] @ self.vectors[among].T
        if split == among:
            np.fill_diagonal(cosines, -np.inf)
        return cosines

    def nearest_labels(self, split, among, count):
        count = min(count, len(self.labels[among]) - (split == among))
        return self.labels[among][np.argsort(-self.cosines(split, among))[:, :count]]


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


def is_short(text):
    return len(text.replace("n't", " n't").split()) <= 3


WEIGHTS = {"good": 2.0, "great": 1.0, "not": -1.5, "café": 0.5, "!": 0.25, "?": -3.0, ",": 0.5, "hi": -0.75}


def chance_of_yes(tokens):
    return 1 / (1 + np.exp(-0.1 - sum(WEIGHTS.get(token, 0) for token in tokens)))


def word_model_project(azimuth, texts, postprocessors=(), **fields):
    """A model without gradients, whose logit is 0.1 plus the `WEIGHTS` of the text's words and signs."""
    write_code(
        azimuth,
        "code/words.py",
        r"""
        import math, re

        def load(weights):
            def score(text):
                logit = 0.1 + sum(weights.get(token, 0) for token in re.findall(r"\w+|\S", text))
                return [1 - (yes := 1 / (1 + math.exp(-logit))), yes]

            return lambda texts: [score(text) for text in texts]
        """,
    )
    return write_project(
        azimuth,
        {"eval": (texts, ["yes"] * len(texts))},
        classes=["no", "yes"],
        model_contract="custom_text_classification",
        pipelines=[{"model": custom_object("words.load", weights=WEIGHTS), "postprocessors": list(postprocessors)}],
        **fields,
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


def variants_of(server, row):
    return server.get(f"{EVAL}/utterances/{row}/perturbed_utterances", pipeline_index=0)


def edits(variants):
    return [(variant["name"], variant["perturbationType"], variant["perturbedUtterance"]) for variant in variants]


def test_behavioural_verdicts_and_their_summary(azimuth):
    settings = {
        "neutral_token": {"prefix_list": ["hi"], "suffix_list": ["pls"], "threshold": 0.1},
        "punctuation": {"threshold": 0.05},
    }
    # No word has four letters, so there are no typos. Each variant is listed with the tokens that have a weight.
    rows = {
        ("it is not ok", "not"): [
            ("Neutral Token", "PreInsertion", "hi it is not ok", "hi not"),
            ("Neutral Token", "PostInsertion", "it is not ok pls", "not"),
            ("Question Mark", "PostInsertion", "it is not ok?", "not ?"),
            ("Ending Period", "PostInsertion", "it is not ok.", "not"),
            ("Inner Comma", "Insertion", "it is, not ok", "not ,"),
            ("Inner Period", "Insertion", "it is. not ok", "not"),
            ("Contractions", "Contraction", "it's not ok", "not"),
        ],
        ("so, I can't!", ", !"): [
            ("Neutral Token", "PreInsertion", "hi so, I can't!", "hi , !"),
            ("Neutral Token", "PostInsertion", "so, I can't! pls", ", !"),
            ("Question Mark", "Replacement", "so, I can't?", ", ?"),
            ("Ending Period", "Replacement", "so, I can't.", ","),
            ("Inner Comma", "Deletion", "so I can't!", "!"),
            ("Inner Period", "Insertion", "so, I. can't!", ", !"),
            ("Contractions", "Expansion", "so, I cannot!", ", !"),
        ],
    }
    expected = []
    for row, ((_, weighted), variants) in enumerate(rows.items()):
        before = chance_of_yes(weighted.split())
        for name, kind, text, weighted_after in variants:
            after = chance_of_yes(weighted_after.split())
            delta = round(abs(after - before), 4) if (after > 0.5) == (before > 0.5) else np.nan
            allowed = {"Neutral Token": 0.1, "Contractions": 1}.get(name, 0.05)
            reason = "NA" if delta <= allowed else "Confidence too far from original."
            expected.append(
                {"row": row, "name": name, "perturbationType": kind, "perturbedUtterance": text}
                | {"prediction": "yes" if after > 0.5 else "no", "confidence": max(after, 1 - after)}
                | {"confidenceDelta": delta, "failed": not delta <= allowed}
                | {"failureReason": "Different predicted class." if np.isnan(delta) else reason}
            )
    expected = pd.DataFrame(expected)
    assert expected["failureReason"].nunique() == 3
    config = word_model_project(azimuth, [text for text, _ in rows], behavioral_testing=settings)

    with with_python(azimuth).serve(config, "--skip syntax") as server:
        found = pd.DataFrame([{"row": row} | variant for row in range(2) for variant in variants_of(server, row)])
        summary = server.get("/perturbation_testing_summary", pipeline_index=0)
        exported = pd.DataFrame(server.get(f"/export{EVAL}/perturbed_utterances", pipeline_index=0))
        _, summary_file = server.request("/export/perturbation_testing_summary?pipeline_index=0")
        tags = [sorted(row["behavioralTesting"]) for row in server.rows(pipeline_index=0)]

    pd.testing.assert_frame_equal(found[expected.columns], expected, atol=1e-5)
    assert tags == [["failed_punctuation"], ["failed_fuzzy_matching", "failed_punctuation"]]
    assert summary["failureRates"] == {"train": 0, "eval": pytest.approx(expected["failed"].mean())}
    groups = expected.groupby(["name", "perturbationType"]).agg(
        evalCount=("failed", "size"),
        evalFailedCount=("failed", "sum"),
        evalFailureRate=("failed", "mean"),
        evalConfidenceDelta=("confidenceDelta", "mean"),
    )
    tests = pd.DataFrame(summary["allTestsSummary"])
    by_test = tests.set_index(groups.index.names).sort_index()
    pd.testing.assert_frame_equal(by_test[groups.columns], groups, atol=1e-5)
    assert list(pd.read_csv(io.BytesIO(summary_file))["eval_failed_count"]) == list(tests["evalFailedCount"])
    assert list(exported["failure_reason"]) == list(expected["failureReason"])
    assert list(exported["original_prediction"]) == ["no"] * 7 + ["yes"] * 7


def test_french_behavioural_tests(azimuth):
    # "it is" would be contracted if the English rules ran (D12).
    text, short = "Où est passé l'été, à 3.50 € ?", "it is a pub"
    config = word_model_project(azimuth, [text, short], language="fr", behavioral_testing={})

    with with_python(azimuth).serve(config, "--skip syntax") as server:
        words = server.get("/config")["behavioral_testing"]["neutral_token"]
        found, of_short = edits(variants_of(server, 0)), edits(variants_of(server, 1))
        counts = [row["word_count"] for row in exported_rows(server)]

    assert "merci" in " ".join(words["suffix_list"])
    assert found[:-3] == [
        *(("Neutral Token", "PreInsertion", f"{word} {text}") for word in words["prefix_list"]),
        *(("Neutral Token", "PostInsertion", f"{text} {word}") for word in words["suffix_list"]),
        ("Question Mark", "Deletion", "Où est passé l'été, à 3.50 € "),
        ("Ending Period", "Replacement", "Où est passé l'été, à 3.50 €."),
        ("Inner Comma", "Deletion", "Où est passé l'été à 3.50 € ?"),
        ("Inner Period", "Insertion", "Où est passé l'été,. à 3.50 € ?"),
    ]
    # Only "passé" is long enough to be mistyped.
    assert [edit[:2] for edit in found[-3:]] == [("Typos", kind) for kind in ["Replacement", "Swap", "Deletion"]]
    replaced, swapped, shortened = (
        edit[2].removeprefix("Où est ").removesuffix(" l'été, à 3.50 € ?") for edit in found[-3:]
    )
    assert sum(new != old for new, old in zip(replaced, "passé", strict=True)) == 1
    assert swapped in {"apssé", "psasé", "pasés"}
    assert shortened in {"assé", "pssé", "pasé", "pass"}
    assert {name for name, _, _ in of_short} == {name for name, _, _ in found} - {"Typos"}
    assert counts == [str(sum(not token.is_punct for token in spacy.blank("fr")(row.lower()))) for row in (text, short)]


def test_behavioural_results_depend_on_the_text_alone(azimuth):
    Checkpoint().save(azimuth.folder / "model")
    texts = [*TEXTS, *random_texts(40)]

    def results(store, texts, batch_size=32, threads=2, seed=300):
        config = write_project(
            azimuth,
            {"eval": (texts, ["high"] * len(texts))},
            classes=checkpoints.CLASSES,
            pipelines=[checkpoint_pipeline()],
            behavioral_testing={"seed": seed, "typo": {"nb_typos_per_utterance": 2}},
            batch_size=batch_size,
            # With one store, later runs would only read the first one's answers.
            artifact_path=store,
        )
        with azimuth.with_variables(RAYON_NUM_THREADS=str(threads)).serve(config) as server:
            variants = pd.DataFrame(server.get(f"/export{EVAL}/perturbed_utterances", pipeline_index=0))
        return variants.sort_values("original_utterance", kind="stable", ignore_index=True)

    first = results("first", texts)

    assert 0 < first["failed"].mean() < 1
    for store, changes in {
        "batch_size": {"texts": texts, "batch_size": 1},
        "row_order": {"texts": texts[::-1]},
        "one_thread": {"texts": texts, "threads": 1},
        "five_threads": {"texts": texts, "threads": 5},
    }.items():
        pd.testing.assert_frame_equal(results(store, **changes), first, check_exact=True, obj=store)
    is_changed = results("seed", texts, seed=301)["perturbed_utterance"] != first["perturbed_utterance"]
    assert set(first["name"][is_changed]) == {"Typos"}

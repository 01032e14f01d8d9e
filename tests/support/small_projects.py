"""Small projects whose right answers follow from their definitions, and ways to read their tags."""

import csv
import io

import numpy as np
import pandas as pd
import torch

from tests.support.checkpoints import TEXTS, Checkpoint
from tests.support.python_projects import custom_object, write_code
from tests.support.samples import CLASSES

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

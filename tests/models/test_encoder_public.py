"""Our encoder on published checkpoints, against the answers of transformers and sentence-transformers."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
import transformers
from scipy.special import log_softmax, softmax

from tests.support.checkpoints import (
    CLASSES,
    SENTIMENT_MODEL,
    TEXTS,
    logits_of,
    probabilities_of,
    saliency_of,
    text_rows,
)
from tests.support.networks import assert_within, column, difference, request, run, run_all
from tests.support.program import SKIP_SLOW, read_json_lines

pytestmark = pytest.mark.real_model


@pytest.fixture
def reviews(shared):
    return pd.read_csv(shared / "data/sst2/validation.csv")["utterance"].tolist()


@pytest.fixture
def logits(shared):
    return pd.read_csv(shared / "reference/sst2/logits.csv")[["negative", "positive"]].to_numpy()


def test_sst2_logits_are_right_and_the_same_in_any_batch(reviews, logits):
    found = run("classify", SENTIMENT_MODEL, reviews)
    assert_within(1e-3, {"fastest": difference(found, logits)})

    parts = [slice(None, None, -60), slice(5, 6)]
    for threads in [1, 3]:
        again = run_all([request("classify", SENTIMENT_MODEL, reviews[part]) for part in parts], threads)
        assert again == [found[part] for part in parts], threads


def test_bf16_changes_almost_no_sst2_answer(reviews, logits):
    found, expected = softmax(run("classify", SENTIMENT_MODEL, reviews, "bf16"), axis=1), softmax(logits, axis=1)

    assert np.sum(found.argmax(axis=1) != expected.argmax(axis=1)) <= 2
    assert 1e-4 < difference(found, expected) <= 0.04


@pytest.mark.parametrize("name", ["all-MiniLM-L6-v2", "all-MiniLM-L12-v2"])
def test_minilm_embeddings(shared, reviews, name):
    reference = read_json_lines(shared / f"reference/sst2/embeddings_{name}.jsonl")
    texts = [reviews[row] for row in column(reference, "row")]

    found = {
        backend: run("embed", f"sentence-transformers/{name}", texts, backend) for backend in ["fastest", "tensors"]
    }

    assert_within(1e-4, {backend: difference(rows, column(reference, "embedding")) for backend, rows in found.items()})


def test_sst2_saliency(with_real_models, shared, reviews):
    reference = read_json_lines(shared / "reference/sst2/saliency.jsonl")
    texts = [reviews[row] for row in column(reference, "row")]
    expected = [np.divide(norms, sum(norms)) for norms in column(reference, "saliency_f64")]
    data = with_real_models.write("one_review.json", text_rows(texts[:1]))

    with with_real_models.serve("--data", data, "--model", SENTIMENT_MODEL, SKIP_SLOW) as server:
        served = server.get("/custom_utterances/saliency", pipeline_index=0, utterances=texts)
    on_tensors = run("saliency", SENTIMENT_MODEL, texts, "tensors")

    assert column(served, "tokens") == column(on_tensors, "tokens") == column(reference, "tokens")
    found = {"served": column(served, "saliency"), "tensors": column(on_tensors, "scores")}
    assert_within(1e-3, {name: difference(rows, expected) for name, rows in found.items()})


@pytest.fixture
def large_folder():
    """pytest would keep a gigabyte of weights from each of its last runs."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


@pytest.mark.parametrize("name", ["FacebookAI/roberta-base", "FacebookAI/xlm-roberta-base"])
def test_published_encoder_with_a_seeded_head(azimuth, large_folder, name):
    tokenizer = transformers.AutoTokenizer.from_pretrained(name)
    model = transformers.AutoModelForSequenceClassification.from_pretrained(name, id2label=dict(enumerate(CLASSES)))
    torch.manual_seed(0)
    # Before fine-tuning, the first token's state is much the same for every text, and a weak head would hide errors.
    torch.nn.init.normal_(model.classifier.dense.weight, std=0.1)
    torch.nn.init.normal_(model.classifier.out_proj.weight, std=0.2)
    model.save_pretrained(large_folder)
    tokenizer.save_pretrained(large_folder)
    short_texts = [*TEXTS[:4], "Это <pad> не <mask> ошибка"]
    texts = [*short_texts, " ".join(TEXTS * 12)]
    assert len(tokenizer.tokenize(texts[-1])) > 512
    expected = log_softmax(logits_of(model, tokenizer, texts), axis=1)
    assert np.ptp(expected, axis=0).max() > 0.3, "the texts must be told apart for this comparison to mean anything"
    saliency = [saliency_of(model, tokenizer, text) for text in short_texts]
    inputs = "--data", azimuth.write("data.json", text_rows(texts)), "--model", large_folder

    rows = azimuth.predict(*inputs)
    with azimuth.serve(*inputs, SKIP_SLOW) as server:
        served = server.get("/custom_utterances/saliency", pipeline_index=0, utterances=short_texts)

    assert column(served, "tokens") == column(saliency, "tokens")
    differences = {
        "log probabilities": difference(np.log(probabilities_of(rows)), expected),
        "saliency": difference(column(served, "saliency"), column(saliency, "scores")),
    }
    assert_within(1e-3, differences)

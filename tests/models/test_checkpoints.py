"""Native inference against transformers, on tiny checkpoints of every family and file layout."""

import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from tests.support.checkpoints import (
    CLASSES,
    FAMILIES,
    TEXTS,
    Checkpoint,
    pipeline_entities,
    probabilities_of,
    text_rows,
)
from tests.support.program import SKIP_SLOW, values
from tests.support.samples import classification_metrics, to_spans

INPUTS = "--data data.json --model model"


@pytest.fixture(autouse=True)
def texts(azimuth):
    azimuth.write("data.json", text_rows())


@pytest.mark.parametrize("batch_size", ["1", "32"])
@pytest.mark.parametrize("family", FAMILIES)
def test_sequence_classification(azimuth, family, batch_size):
    texts = [*TEXTS, " ".join(TEXTS * 2)]
    azimuth.write("data.json", text_rows(texts))
    expected = Checkpoint(family).save(azimuth.folder / "model").probabilities(texts)
    assert np.ptp(expected, axis=0).max() > 0.02, "the texts must be told apart for this comparison to mean anything"

    rows = azimuth.with_variables(BATCH_SIZE=batch_size).predict(INPUTS)

    assert probabilities_of(rows) == approx(expected, abs=2e-5)


def test_other_architecture_goes_to_transformers(azimuth):
    expected = Checkpoint(position_embedding_type="relative_key").save(azimuth.folder / "model").probabilities()
    rows = azimuth.predict(INPUTS, "--python", Path(sys.executable))
    assert probabilities_of(rows) == approx(expected, abs=2e-5)


def scored_spans(row):
    entities = row["predicted_entities"]
    return dict(zip(to_spans(entities), (entity["score"] for entity in entities), strict=True))


# Without word pieces, the pipeline guesses at words from spaces, so `first` has no reference there.
WORD_PIECE_FAMILIES = [family for family, (kind, _) in FAMILIES.items() if kind == "word pieces"]


@pytest.mark.parametrize(
    ("family", "aggregation"),
    [(family, "simple") for family in FAMILIES] + [(family, "first") for family in WORD_PIECE_FAMILIES],
)
def test_token_classification(azimuth, family, aggregation):
    # The other tokenizers give pieces that are only a space or part of a character, which the pipeline would tag.
    texts = [text for text in TEXTS if text.isascii() or family in WORD_PIECE_FAMILIES]
    azimuth.write("data.json", text_rows(texts))
    checkpoint = Checkpoint(family, tags_tokens=True).save(azimuth.folder / "model")
    expected = [pipeline_entities(checkpoint, aggregation, text) for text in texts]
    assert sum(map(len, expected)) > 5

    rows = azimuth.predict(INPUTS, "--aggregation", aggregation)

    for row, entities in zip(rows, expected, strict=True):
        assert scored_spans(row) == approx(entities, abs=2e-5), row["text"]


def test_entities_are_found_past_the_first_window(azimuth):
    text = " ".join(TEXTS * 8)
    azimuth.write("data.json", text_rows([text]))
    Checkpoint(tags_tokens=True).save(azimuth.folder / "model")

    spans = list(scored_spans(azimuth.predict(INPUTS)[0]))

    assert {start * 8 // len(text) for _, start, _ in spans} == set(range(8))
    assert all(before[2] <= after[1] for before, after in pairwise(spans))


@pytest.mark.parametrize("aggregation", ["first", "simple"])
@pytest.mark.parametrize("family", ["roberta", "xlm-roberta"])
def test_spans_have_no_leading_space_and_reach_past_token_512(azimuth, family, aggregation):
    text = " " + "  ".join(TEXTS * 8)
    azimuth.write("data.json", text_rows([text]))
    checkpoint = Checkpoint(family, tags_tokens=True, max_position_embeddings=514)
    checkpoint.tokenizer.model_max_length = 512
    if family == "roberta":
        # Otherwise the tokenizer would trim the spaces itself.
        checkpoint.tokenizer.backend_tokenizer.post_processor.trim_offsets = False
    checkpoint.save(azimuth.folder / "model")
    offsets = checkpoint.tokenizer(text, return_offsets_mapping=True)["offset_mapping"]
    assert any(text[start:end].startswith(" ") and text[start:end].strip() for start, end in offsets)

    spans = list(scored_spans(azimuth.predict(INPUTS, "--aggregation", aggregation)[0]))

    assert all(text[start:end] == text[start:end].strip() != "" for _, start, end in spans)
    assert any(start > offsets[512][1] for _, start, _ in spans)


@pytest.mark.parametrize(
    ("options", "removed", "present"),
    [
        ({"safe_serialization": False}, [], "pytorch_model.bin"),
        ({"max_shard_size": "20KB"}, [], "model.safetensors.index.json"),
        ({"max_shard_size": "20KB", "safe_serialization": False}, [], "pytorch_model.bin.index.json"),
        ({}, ["tokenizer.json"], "vocab.txt"),
        ({}, ["tokenizer.json", "tokenizer_config.json", "special_tokens_map.json"], "vocab.txt"),
    ],
)
def test_file_layout(azimuth, options, removed, present):
    folder = azimuth.folder / "model"
    checkpoint = Checkpoint().save(folder, **options)
    for name in removed:
        (folder / name).unlink()
    assert (folder / present).exists()

    assert probabilities_of(azimuth.predict(INPUTS)) == approx(checkpoint.probabilities(), abs=2e-5)


def test_truncated_rows_are_counted(azimuth):
    Checkpoint().save(azimuth.folder / "model")
    # With its two special tokens, the first text just fits.
    azimuth.write("data.json", text_rows(["a " * 62, "a " * 63, "short", "a " * 500]))

    assert azimuth.scores(INPUTS)["truncated_rows"] == 2
    assert "truncated" in azimuth.run("predict", INPUTS).stderr
    with azimuth.serve(INPUTS, SKIP_SLOW) as server:
        assert [row["index"] for row in server.rows(pipeline_index=0, truncated=True)] == [1, 3]


def test_azimuths_own_loaders_run_natively(azimuth):
    expected = Checkpoint().save(azimuth.folder / "model").probabilities()
    labels = np.arange(len(TEXTS)) % 3
    lines = [f'"{text}",{CLASSES[label].upper()}' for text, label in zip(TEXTS, labels, strict=True)]
    azimuth.write("data.csv", "\n".join(["utterance,label", *lines]))
    model = {"class_name": "loading_resources.load_hf_text_classif_pipeline", "kwargs": {"checkpoint_path": "model"}}
    config = {
        "dataset": {"class_name": "loading_resources.load_csv", "kwargs": {"validation_path": "data.csv"}},
        "pipelines": [{"model": model | {"remote": "/azimuth_shr"}, "postprocessors": []}],
        "rejection_class": None,
    }

    scores = azimuth.scores(azimuth.write("config.json", config))

    assert values(scores) == approx(classification_metrics(labels, expected), abs=1e-4)


@pytest.mark.parametrize("name", ["model.safetensors", "config.json", "tokenizer.json"])
def test_damaged_file_is_named(azimuth, name):
    Checkpoint().save(azimuth.folder / "model")
    path = azimuth.folder / "model" / name
    path.write_bytes(path.read_bytes()[:-50])
    assert name in azimuth.refusal("predict", INPUTS)


def test_model_for_another_task_is_refused(azimuth):
    Checkpoint(tags_tokens=True).save(azimuth.folder / "model")
    azimuth.write("data.json", [{"text": "fine", "label": "high"}])
    assert "entit" in azimuth.refusal("report", INPUTS)

"""Stored answers are used when nothing that shaped them has changed, and only then."""

import json
import os

import pytest
from pytest import approx

from tests.support.checkpoints import TEXTS, Checkpoint, probabilities_of, text_rows

INPUTS = "--data data.json --model model"


@pytest.fixture
def checkpoint(azimuth):
    """A model that has already run once on the data."""
    azimuth.write("data.json", text_rows())
    saved = Checkpoint().save(azimuth.folder / "model")
    assert predict(azimuth)[1]
    return saved


def predict(azimuth, flags=""):
    """The probabilities, and whether the model ran."""
    done = azimuth.run("predict --debug", INPUTS, flags)
    rows = [json.loads(line) for line in done.stdout.splitlines()]
    return probabilities_of(rows), "loading the weights" in done.stderr


def change_one_byte(path, find_offset, mask):
    """Leaves the file's size and times as they were."""
    before, content = path.stat(), bytearray(path.read_bytes())
    content[find_offset(content)] ^= mask
    path.write_bytes(content)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize(("flags", "runs"), [("", False), ("--threshold 0.9", False), ("--refresh", True)])
def test_second_start(azimuth, checkpoint, flags, runs):
    assert predict(azimuth, flags) == (approx(checkpoint.probabilities(), abs=2e-5), runs)


def test_new_temperature_runs_no_model(azimuth, checkpoint):
    scaled = checkpoint.probabilities() ** 0.5
    assert predict(azimuth, "--temperature 2") == (approx(scaled / scaled.sum(axis=1)[:, None], abs=1e-4), False)


def test_reordered_and_repeated_texts_run_no_model(azimuth, checkpoint):
    texts = TEXTS[::-1] + TEXTS[:2]
    azimuth.write("data.json", text_rows(texts))
    assert predict(azimuth) == (approx(checkpoint.probabilities(texts), abs=2e-5), False)


def test_one_changed_byte_of_the_data_is_noticed(azimuth, checkpoint):
    change_one_byte(azimuth.folder / "data.json", lambda content: content.index(b'"ok"') + 1, ord("o") ^ ord("a"))
    expected = checkpoint.probabilities([TEXTS[0], "ak", *TEXTS[2:]])
    assert expected != approx(checkpoint.probabilities(), abs=1e-3)
    assert predict(azimuth) == (approx(expected, abs=2e-5), True)


def test_one_changed_byte_of_the_weights_is_noticed(azimuth, checkpoint):
    before, bias = checkpoint.probabilities(), checkpoint.model.classifier.bias.data
    # The last byte of a little-endian float holds its sign.
    change_one_byte(
        azimuth.folder / "model/model.safetensors", lambda file: file.index(bias.numpy().tobytes()) + 3, 0x80
    )
    bias[0] *= -1
    assert checkpoint.probabilities() != approx(before, abs=1e-3)
    assert predict(azimuth) == (approx(checkpoint.probabilities(), abs=2e-5), True)


def test_changed_tokenizer_is_noticed(azimuth, checkpoint):
    before = checkpoint.probabilities()
    checkpoint.tokenizer.model_max_length = 8
    checkpoint.tokenizer.save_pretrained(azimuth.folder / "model")
    assert checkpoint.probabilities() != approx(before, abs=1e-3)
    assert predict(azimuth) == (approx(checkpoint.probabilities(), abs=2e-5), True)


@pytest.mark.parametrize(
    "damage",
    [lambda content: b"", lambda content: content[:-40], lambda content: content[:300] + bytes(200) + content[500:]],
    ids=["empty", "cut short", "overwritten"],
)
def test_damaged_store_is_recomputed(azimuth, checkpoint, damage):
    for path in (azimuth.folder / "cache").rglob("*.arrow"):
        path.write_bytes(damage(path.read_bytes()))
    assert predict(azimuth) == (approx(checkpoint.probabilities(), abs=2e-5), True)
    assert not predict(azimuth)[1]

"""Gold and predicted entities, in every shape, on seeded sentences."""

import random
from dataclasses import dataclass

import datasets
import pandas as pd
import pytest
from pytest import approx

from tests.program import json_lines, values
from tests.samples import Span, entity_metrics, exact_span, to_entities, to_spans

TYPES = ["LOC", "ORG", "PER"]
TOKENS = ["Ana", "Zoë", "東京", "🎉", "met", "in", ",", '"', "#tag", "O", "e\u0301"]


@dataclass
class Tagging:
    tags: list[str]
    spans: list[Span]


def tag(tokens, runs):
    """Tags and spans from (type, first token, token after the last)."""
    tagging = Tagging(["O"] * len(tokens), [])
    for kind, first, after in runs:
        tagging.tags[first:after] = [f"B-{kind}"] + [f"I-{kind}"] * (after - first - 1)
        start = sum(len(token) + 1 for token in tokens[:first])
        tagging.spans.append((kind, start, len(" ".join(tokens[:after]))))
    return tagging


def draw_sentence(seed):
    draw = random.Random(seed)
    tokens = draw.choices(TOKENS, k=9)
    runs = [(draw.choice(TYPES), first, first + draw.randint(1, 3)) for first in (0, 3, 6) if draw.random() < 0.6]
    guesses = [
        draw.choice([(kind, first, after)] * 3 + [(draw.choice(TYPES), first, after), (kind, first, first + 1)])
        for kind, first, after in runs
        if draw.random() < 0.85
    ]
    return tokens, tag(tokens, runs), tag(tokens, guesses)


SENTENCES, GOLD, PREDICTED = zip(*map(draw_sentence, range(40)), strict=True)
TEXTS = [" ".join(tokens) for tokens in SENTENCES]
EXPECTED = entity_metrics([side.spans for side in GOLD], [side.spans for side in PREDICTED])


def conll(*sides, separator=" "):
    rows = zip(SENTENCES, *([tagging.tags for tagging in side] for side in sides), strict=True)
    return "\n\n".join("\n".join(map(separator.join, zip(*row, strict=True))) for row in rows) + "\n"


def save_lines(path, **columns):
    path.write_bytes(json_lines(pd.DataFrame(columns).to_dict("records")).encode())


def save_numbered_tags(path):
    names = ["O", *(f"{prefix}-{kind}" for kind in TYPES for prefix in "BI")]
    dataset = datasets.Dataset.from_dict({"tokens": SENTENCES, "ner_tags": [side.tags for side in GOLD]})
    dataset.cast_column("ner_tags", datasets.Sequence(datasets.ClassLabel(names=names))).to_parquet(path)


def entities(side):
    return [to_entities(tagging.spans) for tagging in side]


GOLD_WRITERS = {
    "rime.jsonl": lambda path: save_lines(path, text=TEXTS, entities=entities(GOLD)),
    "rime.parquet": lambda path: pd.DataFrame({"text": TEXTS, "entities": entities(GOLD)}).to_parquet(path),
    "rime.csv": lambda path: pd.DataFrame({"text": TEXTS, "entities": entities(GOLD)}).to_csv(path),
    "tags.jsonl": lambda path: save_lines(path, tokens=SENTENCES, ner_tags=[side.tags for side in GOLD]),
    "numbered_tags.parquet": save_numbered_tags,
    "gold.conll": lambda path: path.write_bytes(f"-DOCSTART- O\n\n{conll(GOLD)}".encode()),
    "windows.txt": lambda path: path.write_text(conll(GOLD, separator="\t"), "utf-8-sig", newline="\r\n"),
}
PREDICTION_WRITERS = {
    "found.jsonl": lambda path: save_lines(path, predicted_entities=entities(PREDICTED)),
    "found_tags.jsonl": lambda path: save_lines(path, predicted_tags=[side.tags for side in PREDICTED]),
    "found.conll": lambda path: path.write_bytes(conll(PREDICTED).encode()),
    "both.conll": lambda path: path.write_bytes(conll(GOLD, PREDICTED).encode()),
}


def save(azimuth, gold, predictions):
    GOLD_WRITERS[gold](azimuth.folder / gold)
    PREDICTION_WRITERS[predictions](azimuth.folder / predictions)
    return f"--data {gold} --predictions {predictions}"


@pytest.mark.parametrize("predictions", PREDICTION_WRITERS)
@pytest.mark.parametrize("gold", GOLD_WRITERS)
def test_every_shape_gives_the_same_scores(azimuth, gold, predictions):
    report = azimuth.report(save(azimuth, gold, predictions))
    assert (report["task"], report["classes"]) == ("ner", TYPES)
    assert exact_span(values(report["pipelines"][0]["splits"]["eval"])) == approx(EXPECTED)


def test_conll_with_both_tag_columns_needs_no_other_file(azimuth):
    azimuth.write("both.conll", conll(GOLD, PREDICTED))
    assert exact_span(values(azimuth.scores("--data both.conll"))) == approx(EXPECTED)


@pytest.mark.parametrize("output", ["saved.jsonl", "saved.csv", "saved.parquet"])
def test_written_entities_read_back(azimuth, output):
    azimuth.run("predict", save(azimuth, "gold.conll", "found.conll"), "--output", output)
    inputs = f"--data gold.conll --predictions {output}"

    rows = azimuth.predict(inputs)

    assert [row["text"] for row in rows] == TEXTS
    assert [to_spans(row["predicted_entities"]) for row in rows] == [side.spans for side in PREDICTED]
    assert exact_span(values(azimuth.scores(inputs))) == approx(EXPECTED)

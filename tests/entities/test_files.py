"""Gold and predicted entities, in every shape, on seeded sentences."""

import datasets
import pandas as pd
import pytest
from pytest import approx

from tests.support.program import json_lines, values
from tests.support.samples import exact_span, to_spans
from tests.support.tagged_sentences import EXPECTED, GOLD, PREDICTED, SENTENCES, TEXTS, TYPES, entities


def conll(*sides, separator=" "):
    rows = zip(SENTENCES, *([tagging.tags for tagging in side] for side in sides), strict=True)
    return "\n\n".join("\n".join(map(separator.join, zip(*row, strict=True))) for row in rows) + "\n"


def save_lines(path, **columns):
    path.write_bytes(json_lines(pd.DataFrame(columns).to_dict("records")).encode())


def save_numbered_tags(path):
    names = ["O", *(f"{prefix}-{kind}" for kind in TYPES for prefix in "BI")]
    dataset = datasets.Dataset.from_dict({"tokens": SENTENCES, "ner_tags": [side.tags for side in GOLD]})
    dataset.cast_column("ner_tags", datasets.Sequence(datasets.ClassLabel(names=names))).to_parquet(path)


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

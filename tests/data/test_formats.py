"""The same rows give the same result in every format and dialect that other tools write."""

import csv
import gzip
import io
import random

import datasets
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pytest
from pytest import approx

from tests.support.program import json_lines, notices, values
from tests.support.samples import FILES, Sample

SAMPLE = Sample.draw()


def as_dataset(frame):
    labels = datasets.ClassLabel(names=SAMPLE.classes)
    features = datasets.Features(text=datasets.Value("string"), label=labels)
    return datasets.Dataset.from_dict(frame.to_dict("list"), features)


def save_dataset(frame, path):
    as_dataset(frame).save_to_disk(path.with_name("saved"))
    next(path.with_name("saved").glob("*.arrow")).rename(path)


def save_titled_workbook(frame, path):
    workbook = openpyxl.Workbook()
    rows = frame.to_numpy().tolist()
    for row in [["Tickets, March"], [], list(frame), *rows[:9], [], *rows[9:]]:
        workbook.active.append([None, *row])
    workbook.save(path)


WRITERS = {
    "pandas.csv": lambda frame, path: frame.to_csv(path),
    "pandas.csv.gz": lambda frame, path: frame.to_csv(path, index=False),
    "pandas.tsv": lambda frame, path: frame.to_csv(path, sep="\t", index=False),
    "pandas.tsv.gz": lambda frame, path: frame.to_csv(path, sep="\t", index=False),
    "records.json": lambda frame, path: frame.to_json(path, orient="records"),
    "records.json.gz": lambda frame, path: frame.to_json(path, orient="records", indent=2),
    "columns.json": lambda frame, path: frame.to_json(path),
    "pandas.jsonl": lambda frame, path: frame.to_json(path, orient="records", lines=True),
    "pandas.jsonl.gz": lambda frame, path: frame.to_json(path, orient="records", lines=True, force_ascii=False),
    "pandas.parquet": lambda frame, path: frame.to_parquet(path),
    "row_groups.parquet": lambda frame, path: frame.to_parquet(path, compression="gzip", row_group_size=7),
    "categorical.parquet": lambda frame, path: frame.astype({"label": "category"}).to_parquet(path),
    "pandas.feather": lambda frame, path: frame.to_feather(path),
    "pandas.xlsx": lambda frame, path: frame.to_excel(path),
    "titled.xlsx": save_titled_workbook,
    "pyarrow.arrow": lambda frame, path: pyarrow.feather.write_feather(pa.table(frame), path, "zstd", chunksize=7),
    "polars.csv": lambda frame, path: pl.from_pandas(frame).write_csv(path, quote_style="always"),
    "polars.ndjson": lambda frame, path: pl.from_pandas(frame).write_ndjson(path),
    "polars.parquet": lambda frame, path: pl.from_pandas(frame).write_parquet(path),
    "polars.arrow": lambda frame, path: pl.from_pandas(frame).cast({"label": pl.Categorical}).write_ipc(path),
    "datasets.parquet": lambda frame, path: as_dataset(frame).to_parquet(path),
    "datasets.arrow": save_dataset,
}


def assert_reads_as_sample(azimuth, *arguments):
    assert [row["text"] for row in azimuth.predict(*arguments)] == SAMPLE.texts
    report = azimuth.report(*arguments)
    assert report["classes"] == SAMPLE.classes
    assert values(report["pipelines"][0]["splits"]["eval"]) == approx(SAMPLE.metrics(), abs=1e-5)


@pytest.mark.parametrize("name", WRITERS)
def test_format(azimuth, name):
    SAMPLE.save(azimuth)
    WRITERS[name](SAMPLE.data(), azimuth.folder / name)
    assert_reads_as_sample(azimuth, f"--data {name} --predictions predictions.csv")


def dialect(encoding="utf-8", edit=lambda text: text, **options):
    return lambda frame: edit(frame.to_csv(**{"index": False, "lineterminator": "\n", **options})).encode(encoding)


DIALECTS = {
    "byte-order mark": dialect("utf-8-sig"),
    "utf-16": dialect("utf-16", sep="\t", lineterminator="\r\n"),
    "utf-16 without a mark": dialect("utf-16-be"),
    "utf-32": dialect("utf-32"),
    "windows-1252": dialect("cp1252"),
    "semicolons": dialect(sep=";"),
    "tabs": dialect(sep="\t"),
    "bars": dialect(sep="|"),
    "CRLF": dialect(lineterminator="\r\n"),
    "CR": dialect(lineterminator="\r"),
    "no last line end": dialect(edit=str.rstrip),
    "decimal commas": dialect(sep=";", decimal=","),
    "quoted decimal commas": dialect(decimal=","),
    "blank lines": dialect(edit=lambda text: "\n" + text.replace("\n", "\n\n", 9) + "\n \n"),
    "rows of empty cells": dialect(edit=lambda text: text.replace("\n", "\n,\n", 3)),
    "title": dialect(edit=lambda text: "Export of 3 March\n\n" + text),
    "title with a separator": dialect(edit=lambda text: "Tickets, March\n" + text),
    "stated separator": dialect(sep=";", edit=lambda text: "sep=;\n" + text),
    "all at once": dialect(
        "cp1252", lambda text: f"Résumé;\r\n;\r\n{text};\r\n", sep=";", decimal=",", lineterminator="\r\n"
    ),
}


@pytest.mark.parametrize("name", DIALECTS)
def test_dialect_of_data_and_predictions(azimuth, name):
    azimuth.write("data.csv", DIALECTS[name](SAMPLE.data()))
    azimuth.write("predictions.csv", DIALECTS[name](SAMPLE.predictions()))
    assert_reads_as_sample(azimuth, FILES)


@pytest.mark.parametrize(
    ("encoding", "name", "text"),
    [
        ("mac_roman", "macintosh", "déjà vu"),
        ("shift_jis", "shift_jis", "配達が遅い"),
        ("cp1251", "cp1251", "где заказ"),
    ],
)
def test_named_encoding(azimuth, encoding, name, text):
    azimuth.write("data.csv", f"text,prediction\n{text},late\n".encode(encoding))
    assert azimuth.predict(f"--data data.csv --encoding {name}")[0]["text"] == text


@pytest.mark.parametrize("name", ["pandas.csv", "pandas.tsv", "pandas.jsonl", "pandas.parquet", "pandas.xlsx"])
@pytest.mark.parametrize(
    "words",
    [["NA", "None", "007", "null", "NaN", "N/A", "TRUE", "1e3", "1.50", "#N/A x"], ["007", "7", "01", "10"]],
    ids=["missing-value words", "digits"],
)
def test_texts_and_labels_stay_as_written(azimuth, name, words):
    WRITERS[name](pd.DataFrame({"text": words, "label": words, "prediction": words[::-1]}), azimuth.folder / name)
    with azimuth.serve("--data", name) as server:
        rows = server.rows(pipeline_index=0)
    assert [row["utterance"] for row in rows] == words
    assert [row["label"] for row in rows] == words
    assert [row["modelPrediction"]["postprocessedPrediction"] for row in rows] == words[::-1]


def test_labels_as_indices_into_a_class_list(azimuth):
    SAMPLE.save(azimuth)
    order = SAMPLE.classes[::-1]
    SAMPLE.data().assign(label=len(order) - 1 - SAMPLE.labels).to_csv(azimuth.folder / "data.csv", index=False)
    azimuth.write("classes.txt", "\n".join(order))
    assert values(azimuth.scores(FILES, "--classes classes.txt")) == approx(SAMPLE.metrics(), abs=1e-5)


def test_other_columns_and_rime_meta_are_kept(azimuth):
    rows = [{"text": "hi", "label": "a", "channel": "chat", "meta": {"age": 31, "city": "Zürich"}}]
    azimuth.write("data.jsonl.gz", gzip.compress(json_lines(rows).encode()))
    with azimuth.serve("--data data.jsonl.gz") as server:
        assert server.rows()[0]["metadata"] == {"channel": "chat", "age": "31", "city": "Zürich"}


def test_data_without_labels(azimuth):
    SAMPLE.save(azimuth).data()[["text"]].to_csv(azimuth.folder / "data.csv", index=False)
    assert [row["prediction"] for row in azimuth.predict(FILES)] == SAMPLE.names(SAMPLE.logits.argmax(axis=1))
    report = azimuth.report(FILES)
    assert report["pipelines"][0]["splits"]["eval"]["metrics"] == {}
    assert "no labels" in notices(report, "note")


def test_data_without_a_model(azimuth):
    SAMPLE.save(azimuth)
    report = azimuth.report("--data data.csv")
    assert (report["classes"], report["splits"]["eval"]["rows"], report["pipelines"]) == (SAMPLE.classes, 60, [])


AWKWARD = [
    *"\"',;|\t\n\r\\=+-@# ",
    *['""', "\r\n", '","', "'=", "=SUM(A1)", "NA", "007", "text", "label", "word", "two words", "[1]", '{"a": 1}'],
    *["é", "e\u0301", "👩‍👩‍👧", "🎉", "日本語", "שלום", "\u00a0", "\u2028", "\ufeff", "<b>"],
]


@pytest.mark.parametrize("seed", range(60))
def test_awkward_texts_survive_any_dialect_and_our_own_files(azimuth, seed):
    draw = random.Random(seed)
    texts = ["".join(draw.choices(AWKWARD, k=draw.randint(1, 7))) for _ in range(draw.choice([1, 3, 12, 250]))]
    decisions = draw.choices(["yes", "no"], k=len(texts))
    table = [["text", "prediction"], *map(list, zip(texts, decisions, strict=True))]
    separator, quoting = draw.choice(",;\t|"), draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    order, line_end = draw.choice([1, -1]), draw.choice(["\n", "\r\n", "\r"])

    def line(row):
        # Only with the default line end does Python quote both CR and LF.
        csv.writer(out := io.StringIO(), delimiter=separator, quoting=quoting).writerow(row[::order])
        return out.getvalue().removesuffix("\r\n") + line_end

    azimuth.write("data.csv", "".join(map(line, table)).encode(draw.choice(["utf-8", "utf-8-sig", "utf-16"])))
    output = "saved." + draw.choice(["csv", "jsonl", "parquet"])

    rows = azimuth.predict("--data data.csv")
    assert [[row["text"], row["prediction"]] for row in rows] == table[1:]
    azimuth.run("predict --data data.csv --output", output)
    assert azimuth.predict("--data data.csv --predictions", output) == rows

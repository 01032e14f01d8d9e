"""The same rows give the same numbers, however the file lays them out."""

import datetime
import decimal
import os
import subprocess
import threading
import uuid

import datasets
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.support.known_answers import (
    CLASSES,
    FILES,
    IDS,
    LABEL_NUMBERS,
    LABELS,
    PREDICTED,
    PREDICTED_NUMBERS,
    PROBABILITIES,
    QUICK,
    ROWS,
    SHUFFLED,
    TEXTS,
    assert_known_answers,
    both,
    csv,
    data,
    lines,
    predictions,
    report_on,
    write_files,
    written_by,
    zipped,
)
from tests.support.program import read_json


def as_r_writes(frame, separator, corner=""):
    """Strings and row names are quoted. `write.csv` gives the row names an empty header, and `write.table` none."""
    rows = [separator.join(f'"{cell}"' for cell in [number, *row]) for number, row in enumerate(frame.values, 1)]
    return lines([corner + separator.join(f'"{name}"' for name in frame), *rows])


def under_merged_cells(file):
    book = openpyxl.Workbook()
    for row in [["Ticket", None, "Model", None], ["text", "label", "prediction", "confidence"]]:
        book.active.append(row)
    for row in both(confidence=0.8).values.tolist():
        book.active.append(row)
    book.active.merge_cells("A1:B1")
    book.active.merge_cells("C1:D1")
    book.save(file)


def savetxt(array, **options):
    return written_by(lambda file: np.savetxt(file, array, **options))


FASTTEXT = lines(f"__label__{label} {text}" for label, text in zip(LABELS, TEXTS, strict=True))
GROUPED = both().set_axis(pd.MultiIndex.from_arrays([["in", "in", "out"], list(both())]), axis=1)
IN_TXT = "--data data.csv --predictions p.txt"

# The files that differ from the usual two, and the flags.
LAYOUTS = {
    "no header": ({"data.csv": csv(data(), header=False)}, FILES),
    "no header and the label first": ({"data.csv": csv(data()[["label", "text"]], header=False, sep="\t")}, FILES),
    "no header and a short first text": ({"data.csv": csv(data(text=["Help", *TEXTS[1:]]), header=False)}, FILES),
    "no header in the predictions": ({"predictions.csv": lines(PREDICTED)}, FILES),
    "no header over id, class and confidence": (
        {
            "data.csv": data(id=IDS),
            "predictions.csv": csv(predictions(id=IDS).assign(score=0.8).iloc[SHUFFLED], header=False),
        },
        FILES,
    ),
    "no header, and columns by position": (
        {"data.csv": csv(both()[["prediction", "text", "label"]], header=False)},
        "--data data.csv --no-header --text-column 2 --label-column 3 --prediction-column 1",
    ),
    "a header that looks like a row": (
        {"data.csv": csv(data(), header=["What the customer wrote to us", "refund"])},
        f"{FILES} --header --text-column 1 --label-column 2",
    ),
    "one text a line, and one label a line": (
        {"texts.txt": lines(TEXTS), "labels.txt": lines(LABELS), "p.txt": lines(PREDICTED)},
        "--data texts.txt --labels labels.txt --predictions p.txt",
    ),
    "one text a line, some with commas": (
        {"texts.txt": lines(text.replace(" the", ", the") for text in TEXTS), "labels.txt": lines(LABELS)},
        "--data texts.txt --labels labels.txt --predictions predictions.csv",
    ),
    "labels apart, by id": (
        {"data.csv": data(id=IDS)[["id", "text"]], "labels.csv": data(id=IDS)[["id", "label"]].iloc[SHUFFLED]},
        f"{FILES} --labels labels.csv",
    ),
    "fastText's data and predict": (
        {"d.txt": FASTTEXT, "p.txt": lines(f"__label__{name}" for name in PREDICTED)},
        "--data d.txt --predictions p.txt",
    ),
    "fastText's predict-prob": (
        {
            "p.txt": lines(
                " ".join(f"__label__{CLASSES[i]} {row[i]}" for i in np.argsort(-row)) for row in PROBABILITIES
            )
        },
        IN_TXT,
    ),
    "savetxt of class numbers": ({"p.txt": savetxt(PREDICTED_NUMBERS)}, IN_TXT),
    "savetxt of probabilities": ({"p.txt": savetxt(PROBABILITIES)}, IN_TXT),
    "savetxt with a header in a comment": (
        {"p.txt": savetxt(PROBABILITIES[:, ::-1], header=" ".join(CLASSES[::-1]))},
        IN_TXT,
    ),
    "R's write.table": ({"d.txt": as_r_writes(both(), " ")}, "--data d.txt"),
    "R's write.table with tabs": ({"d.tsv": as_r_writes(both(), "\t")}, "--data d.tsv"),
    "R's write.csv": ({"d.csv": as_r_writes(both(), ",", '"",')}, "--data d.csv"),
    "R's write.csv2": ({"d.csv": as_r_writes(both(), ";", '"";')}, "--data d.csv"),
    **{
        f"pandas JSON by {orient}": ({"d.json": both().to_json(orient=orient)}, "--data d.json")
        for orient in ["columns", "index", "records", "split", "table"]
    },
    "pandas JSON by values": (
        {"d.json": data().to_json(orient="values")},
        "--data d.json --predictions predictions.csv",
    ),
    "merged cells above the header": ({"d.xlsx": written_by(under_merged_cells)}, "--data d.xlsx"),
    "two header rows from pandas": ({"d.csv": GROUPED}, "--data d.csv"),
    "a zip of one file": ({"d.zip": zipped({"d.csv": csv(both())})}, "--data d.zip"),
    "a zip as macOS makes it": (
        {"d.zip": zipped({"run/d.csv": csv(both()), "__MACOSX/run/._d.csv": b"\0\5\x16\7"})},
        "--data d.zip",
    ),
    "a YAML config": (
        {"config.yaml": "# Old\ndataset:\n  eval: data.csv\npipelines:\n  - predictions: {eval: predictions.csv}\n"},
        "config.yaml",
    ),
}


@pytest.mark.parametrize(("files", "flags"), LAYOUTS.values(), ids=LAYOUTS)
def test_each_layout_gives_the_known_answers(azimuth, files, flags):
    assert_known_answers(report_on(azimuth, files, flags))


def test_standard_input_is_read(azimuth):
    with azimuth.start("report --data - --output report.json", QUICK, stdin=subprocess.PIPE) as process:
        process.communicate(csv(both()), timeout=60)

    assert_known_answers(read_json(azimuth.folder / "report.json"))


def test_a_pipe_is_read_once_for_both_its_data_and_its_predictions(azimuth):
    pipe = azimuth.folder / "pipe"
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_text, args=[csv(both())], daemon=True).start()

    with azimuth.start("report --data pipe --output report.json", QUICK) as process:
        try:
            process.wait(timeout=60)
        finally:
            process.kill()

    assert_known_answers(read_json(azimuth.folder / "report.json"))


@pytest.mark.parametrize("splits", [None, ["test"], ["train", "test"], ["train", "validation"]], ids=str)
def test_a_datasets_folder_is_read_with_its_shards_and_class_names(azimuth, splits):
    features = datasets.Features(text=datasets.Value("string"), label=datasets.ClassLabel(names=CLASSES))
    rows = datasets.Dataset.from_dict({"text": TEXTS, "label": LABEL_NUMBERS}, features)
    if splits:
        parts = {name: rows.select(range(6)) if name == "train" else rows for name in splits}
        datasets.DatasetDict(parts).save_to_disk(azimuth.folder / "saved", num_shards=dict.fromkeys(splits, 3))
    else:
        rows.save_to_disk(azimuth.folder / "saved", num_shards=3)

    report = report_on(azimuth, {}, "--data saved --predictions predictions.csv")

    assert_known_answers(report)
    assert report["classes"] == CLASSES


UUIDS = pa.array([uuid.UUID(int=row).bytes for row in range(ROWS)], pa.uuid())
COUNTS = pa.array(range(ROWS), pa.int32())
OFFSETS = pa.array(range(ROWS + 1), pa.int32())
IN_BOTH_FORMATS = {
    "a time zone": pa.array(pd.date_range("2024-03-01", periods=ROWS, tz="America/Toronto")),
    "a period": pa.array(pd.Series(pd.period_range("2024-01", periods=ROWS, freq="M"))),
    "a pandas interval": pa.array(pd.Series(pd.interval_range(0, ROWS))),
    "a uuid": UUIDS,
    "JSON": pa.array(['{"a": 1}'] * ROWS, pa.json_()),
    "a tensor": pa.FixedShapeTensorArray.from_numpy_ndarray(np.ones((ROWS, 2, 2))),
    "uuids in a list": pa.ListArray.from_arrays(OFFSETS, UUIDS),
    "a uuid in a struct": pa.StructArray.from_arrays([UUIDS, COUNTS], ["key", "count"]),
    "a map": pa.array([[("a", 1)]] * ROWS, pa.map_(pa.string(), pa.int8())),
    "a wide decimal": pa.array([decimal.Decimal("1.5")] * ROWS, pa.decimal256(50, 2)),
    "half floats": pa.array(np.arange(ROWS, dtype=np.float16)),
    "a duration": pa.array([datetime.timedelta(days=1)] * ROWS),
    "bytes": pa.array([b"\xff\0"] * ROWS),
    "nulls": pa.nulls(ROWS),
    "a list view": pa.array([[1, 2]] * ROWS, pa.list_view(pa.int32())),
    "a large list view": pa.array([[1, 2]] * ROWS, pa.large_list_view(pa.int32())),
}
ONLY_IN_ARROW = {
    "a sparse union": pa.UnionArray.from_sparse(pa.array([0, 1] * (ROWS // 2), pa.int8()), [COUNTS, pa.array(IDS)]),
    "a dense union": pa.UnionArray.from_dense(pa.array([0] * ROWS, pa.int8()), COUNTS, [COUNTS, pa.array(IDS)]),
    "an interval": pa.array([(1, 2, 3)] * ROWS, pa.month_day_nano_interval()),
    "runs": pa.RunEndEncodedArray.from_arrays([ROWS], ["same"]),
}
RARE_COLUMNS = IN_BOTH_FORMATS | ONLY_IN_ARROW


@pytest.mark.parametrize(
    ("form", "kind"), [("parquet", kind) for kind in IN_BOTH_FORMATS] + [("arrow", kind) for kind in RARE_COLUMNS]
)
def test_a_column_of_a_rare_type_does_not_stop_the_rest_being_read(azimuth, form, kind):
    # It stands between the others, so that a reader that skips it wrongly loses its place.
    table = pa.table({"text": TEXTS, "extra": RARE_COLUMNS[kind], "label": LABELS, "prediction": PREDICTED})
    path = azimuth.folder / f"d.{form}"
    with (pq.ParquetWriter if form == "parquet" else pa.ipc.new_file)(path, table.schema) as writer:
        writer.write_table(table)

    assert_known_answers(azimuth.report("--data", path, QUICK))


REFUSED = {
    "brat": ("d.ann", "T1\tPER 0 3\tAna\nT2\tLOC 12 16\tLyon\n", ["brat"]),
    "Rasa's YAML": ("nlu.yml", "nlu:\n- intent: greet\n  examples: |\n    - hello there\n    - hi\n", ["Rasa"]),
    "a zip of several files": (
        "d.zip",
        zipped({"one.csv": csv(both()), "two.csv": csv(both())}),
        ["one.csv", "two.csv"],
    ),
}


@pytest.mark.parametrize(("name", "content", "words"), REFUSED.values(), ids=REFUSED)
def test_a_form_that_is_not_read_is_refused_by_name(azimuth, name, content, words):
    azimuth.write(name, content)

    message = azimuth.refusal("report --data", name, QUICK)

    assert [word for word in words if word not in message] == [], message


def test_too_few_labels_without_ids_are_refused(azimuth):
    write_files(azimuth, {"texts.txt": lines(TEXTS), "labels.txt": lines(LABELS[:-3])})

    message = azimuth.refusal("report --data texts.txt --labels labels.txt", QUICK)

    assert str(ROWS) in message and "labels.txt" in message

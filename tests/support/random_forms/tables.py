"""Saves a frame in one of the layouts that pandas, R, Excel and `datasets` give it."""

from __future__ import annotations

import csv
from pathlib import Path

import openpyxl
import pandas as pd

from tests.support.random_forms.case import Case


def _r_table(frame: pd.DataFrame, path: Path) -> None:
    """`write.table` numbers the rows from 1, under no header cell, and escapes a quote with a backslash."""
    numbered = frame.set_axis([str(number + 1) for number in range(len(frame))])
    numbered.to_csv(path, sep="\t", index_label=False, quoting=csv.QUOTE_NONNUMERIC, doublequote=False, escapechar="\\")


def _r_csv(frame: pd.DataFrame, path: Path) -> None:
    frame.set_axis([str(number + 1) for number in range(len(frame))]).to_csv(path, quoting=csv.QUOTE_NONNUMERIC)


def _sheet_with_group_header(frame: pd.DataFrame, path: Path) -> None:
    book = openpyxl.Workbook()
    sheet = book.active
    width = len(frame.columns)
    sheet.append(["Results", *[None] * (width - 2), "Details"] if width > 2 else ["Results"])
    sheet.merge_cells(start_row=1, end_row=1, start_column=1, end_column=max(width - 1, 2))
    sheet.append(list(frame.columns))
    for row in frame.itertuples(index=False):
        sheet.append([None if pd.isna(cell) else cell for cell in row])
    book.save(path)


def _parquet_with_rare_types(frame: pd.DataFrame, path: Path) -> None:
    times = pd.date_range("2024-03-01", periods=len(frame), freq="h", tz="Europe/Oslo")
    rare = {"received": times, "month": pd.Period("2024-03"), "wait": pd.Timedelta("90s"), "blob": b"\xff\x00"}
    frame.assign(**rare).to_parquet(path, index=False)


def _datasets_folder(frame: pd.DataFrame, path: Path) -> None:
    # It takes seconds to import, and a run of one case seldom needs it.
    import datasets

    datasets.disable_progress_bars()
    datasets.Dataset.from_pandas(frame, preserve_index=False).save_to_disk(str(path))


# Each layout's file extension and writer.
LAYOUTS = {
    "CSV": (".csv", lambda frame, path: frame.to_csv(path, index=False)),
    "CSV with its index": (".csv", lambda frame, path: frame.to_csv(path)),
    "TSV": (".tsv", lambda frame, path: frame.to_csv(path, sep="\t", index=False)),
    "CSV from Excel": (
        ".csv",
        lambda frame, path: frame.to_csv(path, sep=";", index=False, encoding="utf-8-sig", lineterminator="\r\n"),
    ),
    "gzipped CSV": (".csv.gz", lambda frame, path: frame.to_csv(path, index=False)),
    "zipped CSV": (".csv.zip", lambda frame, path: frame.to_csv(path, index=False)),
    "R write.table": (".tsv", _r_table),
    "R write.csv": (".csv", _r_csv),
    "Excel": (".xlsx", lambda frame, path: frame.to_excel(path, index=False)),
    "Excel with a group header": (".xlsx", _sheet_with_group_header),
    "JSON Lines": (".jsonl", lambda frame, path: frame.to_json(path, orient="records", lines=True)),
    "JSON records": (".json", lambda frame, path: frame.to_json(path, orient="records")),
    "JSON columns": (".json", lambda frame, path: frame.to_json(path, orient="columns")),
    "JSON index": (".json", lambda frame, path: frame.to_json(path, orient="index")),
    "JSON split": (".json", lambda frame, path: frame.to_json(path, orient="split")),
    "JSON table": (".json", lambda frame, path: frame.to_json(path, orient="table")),
    "Parquet": (".parquet", lambda frame, path: frame.to_parquet(path)),
    "Parquet with rare types": (".parquet", _parquet_with_rare_types),
    "Arrow": (".arrow", lambda frame, path: frame.to_feather(path)),
    "datasets folder": ("", _datasets_folder),
}
KEEP_THE_INDEX = {"CSV with its index", "JSON columns", "JSON index", "JSON split", "JSON table", "Parquet"}
KEEP_LISTS = {name for name in LAYOUTS if name.startswith(("JSON", "Parquet", "Arrow", "datasets"))}


def write_table(case: Case, stem: str, frame: pd.DataFrame, *, needs_index: bool = False) -> str:
    """Saves the frame in a layout that can hold it, and returns the file's name."""
    has_lists = any(isinstance(cell, list | dict) for cell in frame.iloc[0])
    weights = {
        name: 3 if name in ("CSV", "JSON Lines") else 1
        for name in LAYOUTS
        # In CSV, a list is written as Python prints it.
        if (name in KEEP_THE_INDEX or not needs_index) and (name in KEEP_LISTS or name == "CSV" or not has_lists)
    }
    extension, write = LAYOUTS[case.choose(f"{stem} table", weights)]
    write(frame, case.folder / f"{stem}{extension}")
    return f"{stem}{extension}"

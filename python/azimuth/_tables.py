"""Turns the tables of pandas, polars, Arrow, datasets and plain Python into columns of JSON values."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Number
from typing import Any

from azimuth._errors import Fault

_TABLE_KINDS = "use a datasets split, a pandas or polars frame, a list of dicts or a dict of lists"
_EVAL_NAMES = ("validation", "eval", "test")


@dataclass
class Column:
    """With `class_names`, the values are indices into them, or lists of such indices."""

    name: str
    values: list[Any]
    class_names: list[str] | None = None


def is_instance(value: object, library: str, *class_names: str) -> bool:
    """`isinstance` for a library that may be absent or slow to import."""
    bases = type(value).__mro__
    return any(base.__name__ in class_names and base.__module__.partition(".")[0] == library for base in bases)


def is_frame(value: object) -> bool:
    """Whether this is some library's table."""
    return (
        is_instance(value, "pandas", "DataFrame")
        or is_instance(value, "polars", "DataFrame", "LazyFrame")
        or is_instance(value, "pyarrow", "Table", "RecordBatch")
        or is_instance(value, "datasets", "Dataset", "IterableDataset")
    )


def json_value(value: Any) -> Any:
    """The nearest JSON value. Missing values, infinities and raw bytes become null."""
    if value is None or type(value) in (str, int, bool):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): json_value(item) for key, item in value.items()}
    if isinstance(value, (list, tuple, set, frozenset)):
        return [json_value(item) for item in value]
    if isinstance(value, (bytes, bytearray)) or type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Number) and hasattr(value, "__float__"):
        return json_value(float(value))
    for method in ("isoformat", "tolist", "to_list", "numpy"):
        if hasattr(value, method):
            return json_value(getattr(value, method)())
    return str(value)


def read_columns(table: Any) -> list[Column]:
    """The table's columns, in order."""
    features = getattr(table, "features", None) if is_instance(table, "datasets", "Dataset", "IterableDataset") else {}
    columns = [
        Column(str(name), [json_value(value) for value in values], _class_names((features or {}).get(name)))
        for name, values in _raw_columns(table).items()
    ]
    lengths = {column.name: len(column.values) for column in columns}
    if len(set(lengths.values())) > 1:
        raise Fault(f"the columns differ in length: {lengths}", "give every column one value per row")
    return columns


def read_splits(dataset: Any) -> dict[str, list[Column]]:
    """The `eval` and `train` splits that have rows. A lone table is the eval split."""
    return {split: columns for split, (_, columns) in find_splits(dataset, read_columns).items()}


def find_splits(dataset: Any, read: Callable[[Any], list[Column]]) -> dict[str, tuple[Any, list[Column]]]:
    """The splits of `read_splits`, each as it was given and as `read` reads it."""
    tables = {"eval": dataset}
    if _holds_splits(dataset):
        tables = {name: table for name, table in dataset.items() if table is not None}
    splits = {}
    for split, names in (("eval", _EVAL_NAMES), ("train", ("train",))):
        for name in names:
            columns = read(tables[name]) if name in tables else []
            if columns and columns[0].values:
                splits[split] = (tables[name], columns)
                break
    if not splits:
        cause = f"the dataset has no rows in a split that is analysed (its splits are {list(tables)})"
        raise Fault(cause, "name a split with rows train, validation or test")
    return splits


def _holds_splits(dataset: Any) -> bool:
    if not isinstance(dataset, Mapping):
        return False
    return all(name in (*_EVAL_NAMES, "train") for name in dataset) or all(map(_is_table, dataset.values()))


def _is_table(value: Any) -> bool:
    is_records = isinstance(value, (list, tuple)) and all(isinstance(row, Mapping) for row in value[:1])
    return is_records or isinstance(value, Mapping) or is_frame(value)


def _raw_columns(table: Any) -> Mapping[Any, Iterable[Any]]:
    columns: Mapping[Any, Iterable[Any]]
    if is_instance(table, "datasets", "Dataset"):
        columns = table.to_dict()
    elif is_instance(table, "pandas", "DataFrame"):
        if table.columns.has_duplicates:
            raise Fault(f"the frame repeats a column name: {list(table.columns)}", "give each column its own name")
        columns = {name: values.tolist() for name, values in table.items()}
    elif is_instance(table, "polars", "DataFrame", "LazyFrame"):
        columns = table.lazy().collect().to_dict(as_series=False)
    elif is_instance(table, "pyarrow", "Table", "RecordBatch"):
        columns = table.to_pydict()
    elif isinstance(table, Mapping):
        columns = table
        for name, values in columns.items():
            if not _is_collection(values):
                raise Fault(f"the column {name!r} is a {type(values).__name__}, not a list", _TABLE_KINDS)
    else:
        columns = _transpose(table)
    return columns


def _is_collection(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, (str, bytes))


def _transpose(table: Any) -> dict[Any, list[Any]]:
    if not _is_collection(table):
        raise Fault(f"the data is a {type(table).__name__}, not a table", _TABLE_KINDS)
    records = list(table)
    for row, record in enumerate(records):
        if not isinstance(record, Mapping):
            raise Fault(f"row {row} of the data is a {type(record).__name__}, not a dict", _TABLE_KINDS)
    names = dict.fromkeys(name for record in records for name in record)
    return {name: [record.get(name) for record in records] for name in names}


def _class_names(feature: Any) -> list[str] | None:
    # A list of labels is `Sequence`, `List` or a one-item list, depending on the version of datasets.
    inner = feature[0] if isinstance(feature, list) else getattr(feature, "feature", feature)
    return [str(name) for name in inner.names] if is_instance(inner, "datasets", "ClassLabel") else None

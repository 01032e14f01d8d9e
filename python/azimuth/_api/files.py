"""Writes data and predictions that are in memory as the JSON Lines files that the program reads."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from azimuth._bridge.answers import Entities, Labels, NamedScores, Scores, read_answer
from azimuth._bridge.named_scores import ClassOrder
from azimuth._bridge.values import plain, show
from azimuth._errors import Fault
from azimuth._tables import Column, is_frame, json_value, read_columns


def write_table(columns: list[Column], path: Path) -> str:
    """Writes class indices as their names, and returns the path."""
    names = [column.name for column in columns]
    values = [
        [_named(value, column.class_names) for value in column.values] if column.class_names else column.values
        for column in columns
    ]
    return _write((dict(zip(names, row)) for row in zip(*values)), path)


def write_predictions(predictions: Any, path: Path) -> str:
    """Takes a table, or anything that a model could have answered for all the rows. Returns the path."""
    if is_frame(predictions):
        return write_table(read_columns(predictions), path)
    rows = plain(predictions)
    if not isinstance(rows, (list, tuple)) or not rows:
        fix = "give a path, a frame, or an array or list with one item per row of the data"
        raise Fault(f"the predictions are {show(predictions)}", fix)
    if all(isinstance(row, Mapping) for row in rows):
        return write_table(read_columns(rows), path)
    answer = read_answer(list(rows), len(rows))
    if isinstance(answer, Labels):
        return _write(({"prediction": label} for label in answer.rows), path)
    if isinstance(answer, Entities):
        return _write(({"predicted_entities": row} for row in answer.rows), path)
    if isinstance(answer, NamedScores):
        return _write(_named_records(answer), path)
    return _write(({"probabilities": json_value(row)} for row in _probabilities(answer)), path)


def _probabilities(answer: Scores) -> list[list[float]]:
    rows = answer.matrix.to_lists()
    return [[1 - second, second] for (second,) in rows] if answer.matrix.columns == 1 else rows


def _named_records(answer: NamedScores) -> Iterable[Mapping[str, Any]]:
    classes = ClassOrder().settle(answer.rows)
    for row in answer.rows:
        if classes is not None:
            yield {name: row[name] for name in classes}
            continue
        record: dict[str, Any] = {}
        for rank, (name, score) in enumerate(sorted(row.items(), key=lambda pair: -pair[1]), start=1):
            record.update({f"Pred{rank}": name, f"Pred{rank}Score": score})
        yield record


def _named(value: Any, names: list[str]) -> Any:
    if isinstance(value, list):
        return [_named(item, names) for item in value]
    # datasets marks a row without a label with -1.
    return names[value] if isinstance(value, int) and value >= 0 else None


def _write(records: Iterable[Mapping[str, Any]], path: Path) -> str:
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode
    with path.open("w", encoding="utf-8", errors="replace", newline="\n") as file:
        file.writelines(f"{encode(record)}\n" for record in records)
    return str(path)

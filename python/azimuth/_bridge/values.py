"""Reads the arrays, records and names of any library, by their shape."""

from __future__ import annotations

import math
import reprlib
import sys
from array import array
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any, NamedTuple

from azimuth._errors import Fault

_SHAPE_FIX = "return one row per text, with one number per class"


class Matrix(NamedTuple):
    """Little-endian 32-bit floats, row after row."""

    columns: int
    data: bytes

    def to_numpy(self) -> Any:
        """A copy that user code may write to."""
        import numpy

        return numpy.frombuffer(self.data, "<f4").reshape(-1, self.columns).astype(float)

    def to_lists(self) -> list[list[float]]:
        """The rows as lists, for an interpreter without NumPy."""
        numbers = _little_endian(array("f", self.data)).tolist()
        return [numbers[start : start + self.columns] for start in range(0, len(numbers), self.columns)]


def field(record: Any, *names: str) -> Any:
    """The first of these keys or attributes that has a value, else None."""
    is_mapping = isinstance(record, Mapping)
    for name in names:
        value = record.get(name) if is_mapping else getattr(record, name, None)
        if value is not None:
            return value
    return None


def show(value: Any) -> str:
    """A value, short enough for a message."""
    return reprlib.repr(value)


def class_name(label: Any) -> str:
    """A class's name, or its index as text."""
    label = plain(label)
    if isinstance(label, str):
        return str.__str__(label)
    return str(int(label)) if isinstance(label, (int, float)) and float(label).is_integer() else str(label)


def finite_score(value: Any) -> float:
    """A score that travels in a header, where JSON cannot say NaN."""
    try:
        score = float(value)
    except (TypeError, ValueError):
        raise Fault(f"the score {show(value)} is not a number", "give each score as a number from 0 to 1") from None
    if not math.isfinite(score):
        raise Fault(f"a score is {'NaN' if math.isnan(score) else score}", "give each score as a number from 0 to 1")
    return score


def unwrap_tensor(value: Any) -> Any:
    """A NumPy array in place of a tensor, a sparse matrix or a frame. Anything else is returned as it is."""
    if hasattr(value, "detach"):
        value = value.detach().cpu()
        # NumPy has no bfloat16, and PyTorch can be installed without NumPy.
        value = value.float() if value.is_floating_point() else value
        return value.numpy() if "numpy" in sys.modules else value.tolist()
    for method in ("numpy", "to_numpy", "toarray"):
        if callable(getattr(value, method, None)):
            return getattr(value, method)()
    return value


def plain(value: Any) -> Any:
    """Python's lists and numbers in place of an array or its scalars."""
    if type(value) in (list, tuple, dict, str, float, int):
        return value
    value = unwrap_tensor(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    return value.__array__().tolist() if hasattr(value, "__array__") else value


def read_rows(value: Any, count: int, subject: str) -> list[Any]:
    """Exactly one item per text."""
    value = plain(value)
    if isinstance(value, (str, bytes, Mapping)) or not isinstance(value, Iterable):
        raise Fault(f"{subject} is {show(value)}, not a list", "return a list or an array with one item per text")
    rows = list(value)
    _check_count(len(rows), count, subject)
    return rows


def is_numeric_matrix(value: Any) -> bool:
    """Whether this is a two-dimensional NumPy array of numbers."""
    return getattr(value, "ndim", None) == 2 and getattr(getattr(value, "dtype", None), "kind", "?") in "fiub"


def read_matrix(value: Any, count: int, subject: str) -> Matrix:
    """One row of numbers per text. A flat list is one column."""
    value = unwrap_tensor(value)
    if getattr(value, "ndim", 0) > 2:
        raise Fault(f"{subject} has the shape {tuple(value.shape)}, not two dimensions", _SHAPE_FIX)
    if is_numeric_matrix(value) and value.shape[1] > 0:
        _check_count(len(value), count, subject)
        return Matrix(value.shape[1], value.astype("<f4").tobytes())
    rows = [plain(row) for row in read_rows(value, count, subject)]
    rows = [row if isinstance(row, (list, tuple)) else (row,) for row in rows]
    widths = sorted(set(map(len, rows)))
    if len(widths) != 1 or widths == [0]:
        raise Fault(f"{subject} has rows of {' and '.join(map(str, widths))} numbers", _SHAPE_FIX)
    try:
        return Matrix(widths[0], _little_endian(array("f", chain.from_iterable(rows))).tobytes())
    except TypeError:
        culprit = next((item for item in chain.from_iterable(rows) if not isinstance(item, (int, float))), None)
        if isinstance(plain(culprit), (list, tuple)):
            raise Fault(f"{subject} has three or more dimensions, not two", _SHAPE_FIX) from None
        raise Fault(f"{subject} holds {show(culprit)} in place of a number", _SHAPE_FIX) from None


def read_predictions(value: Any, count: int, subject: str, highest: int) -> list[int]:
    """One class index per text, where -1 is a rejection."""
    indices = [plain(item) for item in read_rows(value, count, subject)]
    for index in indices:
        if not isinstance(index, (int, float)) or not -1 <= index <= highest or index != int(index):
            fix = f"give each text a class index from 0 to {highest}, or -1 to reject it"
            raise Fault(f"{subject} holds {show(index)}", fix)
    return [int(index) for index in indices]


def _check_count(found: int, count: int, subject: str) -> None:
    if found != count:
        cause = f"{subject} has {found} row{'s' * (found != 1)} for {count} text{'s' * (count != 1)}"
        raise Fault(cause, "return exactly one row per text, in the same order")


def _little_endian(numbers: array[float]) -> array[float]:
    if sys.byteorder == "big":
        numbers.byteswap()
    return numbers

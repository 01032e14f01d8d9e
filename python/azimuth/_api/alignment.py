"""Puts a pandas Series or frame in the order of the data's rows, by its index.

An index does not always mean something: `pd.Series(model.predict(texts))` counts from 0 whichever rows the texts came
from. Where the index and the position are both plausible and give different rows, nothing is guessed.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from azimuth._bridge.values import show
from azimuth._errors import Fault
from azimuth._tables import Column, is_instance, json_value, read_columns

# The program reads these columns as positions in the data.
_ROW_NUMBERS = ("row", "row_idx")


def is_pandas(value: object) -> bool:
    """Whether this has an index to align by."""
    return is_instance(value, "pandas", "Series", "DataFrame")


def is_default(index: Any) -> bool:
    """Whether this is the index that pandas makes when it is given none."""
    return list(index.names) == [None] and list(index) == list(range(len(index)))


def index_columns(index: Any) -> list[Column]:
    """A column for each level that has a name."""
    named = [(level, name) for level, name in enumerate(index.names) if name is not None]
    return [Column(str(name), json_value(index.get_level_values(level).tolist())) for level, name in named]


@dataclass(frozen=True)
class Rows:
    """What is known of the data's rows. Data in a file has no `columns` here, and only pandas data has an `index`."""

    columns: list[Column] | None = None
    index: Any = None

    @property
    def count(self) -> int | None:
        if self.index is not None:
            return len(self.index)
        return len(self.columns[0].values) if self.columns else None


@dataclass(frozen=True)
class Aligned:
    """For each row of the data, `order` has its position in `values`, or None if it is not there.

    Without an `order`, the values go to the program as they stand, beside any `ids` for it to join them by.
    """

    values: Any
    order: list[int | None] | None = None
    note: str | None = None
    ids: Sequence[Column] = ()


def align(values: Any, rows: Rows, name: str, *, may_lack_rows: bool = False) -> Aligned:
    """Matches `values` to the rows, or raises. `name` is the Python expression that messages call them by."""
    if not is_pandas(values):
        return Aligned(values)
    try:
        return _Matcher(_with_index_restored(values, rows), rows, name, may_lack_rows).match()
    except Fault:
        if _identifies_rows(values, rows):
            return Aligned(values)
        raise


class _Matcher:
    def __init__(self, values: Any, rows: Rows, name: str, may_lack_rows: bool) -> None:
        self._values = values
        self._rows = rows
        self._name = name
        self._may_lack_rows = may_lack_rows
        self._keys: list[Hashable] = values.index.tolist()

    def match(self) -> Aligned:
        index, data_index = self._values.index, self._rows.index
        if data_index is not None and index.names == data_index.names and index.equals(data_index):
            return Aligned(self._values)
        if (aligned := self._by_name()) is not None:
            return aligned
        if is_default(index):
            return self._from_default_index()
        if (wanted := self._column_of_keys()) is not None:
            return self._by_key(wanted, self._keys)
        if data_index is not None:
            return self._by_key(data_index.tolist(), self._keys)
        return self._without_data_index()

    def _by_name(self) -> Aligned | None:
        """Applies if each level of the index is named after a column, which the data's own named levels also are."""
        index = self._values.index
        columns = {column.name: column.values for column in self._rows.columns or []}
        if not all(name is not None and str(name) in columns for name in index.names):
            return None
        keys = [column.values for column in index_columns(index)]
        wanted = [columns[str(name)] for name in index.names]
        if len(keys) == 1:
            return self._by_key(wanted[0], keys[0])
        return self._by_key(list(zip(*wanted)), list(zip(*keys)))

    def _column_of_keys(self) -> list[Hashable] | None:
        """The column of ids or texts that an unnamed index was made from, unless the data's own index fits."""
        keys = set(self._keys)
        if self._rows.index is not None and (keys <= set(self._rows.index) or keys >= set(self._rows.index)):
            return None
        if keys == set(range(len(keys))):
            return None
        for column in self._rows.columns or []:
            if _could_identify(column.values) and set(column.values) == keys:
                return column.values
        return None

    def _from_default_index(self) -> Aligned:
        name, count, data_index = self._name, self._rows.count, self._rows.index
        if data_index is None:
            return Aligned(self._values)
        wanted = data_index.tolist()
        fits_as_index = set(wanted) <= set(self._keys) and not _only_counts_rows(wanted)
        if len(self._keys) != count:
            if fits_as_index:
                return self._by_key(wanted, self._keys)
            fix = f"give one for each row, or pass {name}.reindex(data.index) if its index does name the data's rows"
            raise Fault(f"`{name}` has {len(self._keys)} rows, numbered from 0, and `data` has {count}", fix)
        if fits_as_index and self._order_matters(wanted):
            cause = (
                f"`{name}` has a default index (0, 1, 2…) and `data` has the index {show(wanted)}, "
                "so matching them by position and by index give different rows"
            )
            fix = (
                f"pass {name}.set_axis(data.index) if they are in the order of `data`, "
                f"or {name}.loc[data.index] if their index names its rows"
            )
            raise Fault(cause, fix)
        return Aligned(self._values, note=f"`{name}` has a default index, so it is matched to `data` by position")

    def _without_data_index(self) -> Aligned:
        name, index, count = self._name, self._values.index, self._rows.count
        if count is None and None not in index.names:
            # The file may have these ids, and only the program reads it.
            return Aligned(self._values, ids=index_columns(index))
        is_numbered = index.dtype.kind in "iu"
        if self._may_lack_rows and count is not None and is_numbered and set(self._keys) < set(range(count)):
            return self._by_key(list(range(count)), self._keys)
        if count is not None and len(self._keys) != count:
            raise Fault(f"`{name}` has {len(self._keys)} rows and `data` has {count}", "give one for each row")
        # Filtering leaves gaps in the numbers, but keeps them in order.
        if is_numbered and index.is_monotonic_increasing:
            return Aligned(self._values, note=f"`data` has no index, so `{name}` is matched to it by position")
        fixes = [f"pass {name}.reset_index(drop=True) if they are in the order of `data`"]
        if is_numbered:
            fixes.append(f"{name}.sort_index() if `data` is in the order of the index")
        fixes.append("or give `data` as a pandas frame with the same index")
        raise Fault(
            f"`{name}` has the index {show(self._keys)}, and `data` has no index to align it with", ", ".join(fixes)
        )

    def _by_key(self, wanted: list[Any], keys: list[Any]) -> Aligned:
        name = self._name
        if keys == wanted:
            return Aligned(self._values)
        by_position = f"pass {name}.set_axis(data.index) if they are in the order of `data`"
        if self._rows.index is None:
            by_position = f"pass {name}.reset_index(drop=True) if they are in the order of `data`"
        repeated = [key for key, times in Counter(keys).items() if times > 1]
        if repeated:
            cause = f"the index of `{name}` repeats {show(repeated)} and is not in the order of `data`"
            raise Fault(cause, f"give both an index without repeats, or {by_position}")
        positions = {key: position for position, key in enumerate(keys)}
        order = [positions.get(key) if isinstance(key, Hashable) else None for key in wanted]
        absent = [key for key, position in zip(wanted, order) if position is None]
        used = set(order)
        unused = [key for key, position in positions.items() if position not in used]
        if absent and (unused or not self._may_lack_rows):
            cause = f"the index of `{name}` lacks {len(absent)} of the {len(wanted)} rows of `data`: {show(absent)}"
            if unused:
                cause += f", and has {len(unused)} that `data` lacks: {show(unused)}"
            if len(keys) == len(wanted):
                raise Fault(cause, f"give both the same index, or {by_position}")
            raise Fault(cause, "keep only the rows that both have, or give both the same index")
        if unused:
            note = f"`{name}` is aligned with `data` by index, which leaves out {len(unused)} of its rows"
            return Aligned(self._values, order, note)
        return Aligned(self._values, order)

    def _order_matters(self, order: Sequence[int]) -> bool:
        as_given = self._values.reset_index(drop=True)
        return not as_given.iloc[list(map(int, order))].reset_index(drop=True).equals(as_given)


def _only_counts_rows(numbers: list[int]) -> bool:
    """Whether this is 0, 1, 2…, perhaps starting again as after `pd.concat`. Such an index names no rows."""
    return all(number in (0, before + 1) for before, number in zip([-1, *numbers], numbers))


def _with_index_restored(values: Any, rows: Rows) -> Any:
    """Undoes `reset_index()`. Left as a column, the data's index could be taken for row numbers by the program."""
    if rows.index is None or rows.index.names != [None] or is_default(rows.index):
        return values
    if not is_instance(values, "pandas", "DataFrame") or len(values.columns) < 2:
        return values
    in_data = {column.name for column in rows.columns or []}
    wanted = set(rows.index)
    for name, column in values.items():
        if name in _ROW_NUMBERS or str(name) in in_data or column.dtype != rows.index.dtype:
            continue
        if _could_identify(column.tolist()) and set(column) == wanted and len(wanted) == len(column):
            return values.set_index(name).rename_axis(None)
    return values


def _could_identify(values: list[Any]) -> bool:
    """Ids and texts are mostly distinct, which classes are not."""
    return all(isinstance(value, (str, int)) for value in values) and len(set(values)) > 0.8 * len(values)


def _identifies_rows(values: Any, rows: Rows) -> bool:
    """Whether a frame has ids, texts or row numbers for the program to join by, so that its index is not needed."""
    if not is_instance(values, "pandas", "DataFrame") or len(values.columns) < 2:
        return False
    candidates = [column for column in read_columns(values) if _could_identify(column.values)]
    if any(column.name in _ROW_NUMBERS for column in candidates):
        return True
    if rows.columns is None:
        return bool(candidates)
    known = [set(column.values) for column in rows.columns if _could_identify(column.values)]
    return any(set(column.values) <= keys for column in candidates for keys in known)

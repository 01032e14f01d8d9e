"""The ids of the data, and what a second file carries so that its rows can be matched to the data's."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from tests.support.random_forms.case import Case
from tests.support.random_forms.tables import write_table


@dataclass(frozen=True)
class Keys:
    """What the data file has to tell its rows apart."""

    texts: list[str]
    id_name: str | None = None
    ids: list[Any] | None = None

    def id_column(self) -> dict[str, list[Any]]:
        return {self.id_name: self.ids} if self.ids else {}

    @property
    def has_ids_like_row_numbers(self) -> bool:
        return self.ids is not None and set(self.ids) == set(range(len(self.texts)))


def draw_keys(case: Case, texts: list[str]) -> Keys:
    kind = case.choose("data ids", {"none": 3, "strings": 3, "numbers": 3, "shuffled numbers from 0": 1})
    if kind == "none":
        return Keys(texts)
    numbers = case.shuffled(range(len(texts)))
    ids = {
        "strings": [f"T-{number:03}" for number in numbers],
        "numbers": [1000 + 7 * number for number in numbers],
        "shuffled numbers from 0": numbers,
    }
    return Keys(texts, case.choose("id header", ["id", "tweet_id", "guid", "ticket"]), ids[kind])


def write_joined(case: Case, stem: str, frame: pd.DataFrame, keys: Keys, *, has_texts: bool = False) -> str:
    """Saves a frame whose index is the data's row numbers. It is shuffled only if something identifies its rows."""
    rows = list(frame.index)
    has_ids = keys.ids is not None
    # Beside ids from 0, numbers under another header could be either ids or row numbers, and nothing would tell.
    numbers_are_clear = not keys.has_ids_like_row_numbers
    weights = {
        "position": 3 * (len(rows) == len(keys.texts)),
        "id": 4 * has_ids,
        "id under another header": 2 * (has_ids and numbers_are_clear),
        "id as a float": has_ids and isinstance(keys.ids[0], int),
        "row": numbers_are_clear,
        "row number under another header": numbers_are_clear and len(rows) == len(keys.texts),
        "stored index": 2 * (numbers_are_clear and len(rows) == len(keys.texts)),
        "text": not has_texts,
        "text under another header": not has_texts,
    }
    join = case.choose(f"{stem} join", weights)
    headers = {"id under another header": "Key", "row number under another header": "PhraseId"}
    headers |= {"text under another header": "input_sequence", "id": keys.id_name, "id as a float": keys.id_name}
    frame = frame.copy()
    if join.startswith("id"):
        frame.insert(0, headers[join], [float(keys.ids[row]) if "float" in join else keys.ids[row] for row in rows])
    elif join.startswith("row"):
        frame.insert(0, headers.get(join, join), rows)
    elif join.startswith("text"):
        frame.insert(0, headers.get(join, join), [keys.texts[row] for row in rows])
    if (join != "position" or has_texts) and case.happens(f"{stem} shuffled", 0.7):
        frame = frame.loc[case.shuffled(rows)]
    if join == "stored index":
        return write_table(case, stem, frame, needs_index=True)
    return write_table(case, stem, frame.reset_index(drop=True))

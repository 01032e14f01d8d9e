"""A file-based model: it looks scores up by row, and so cannot answer for new text. It needs nothing but Python."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import Any

SUPPORT = Path(__file__).resolve().parent.parent / "support"


class SavedScores:
    """Reads a file with an id and one column per class, in the order of the eval split's rows."""

    def __init__(self, file_name: str) -> None:
        with (SUPPORT / file_name).open(encoding="utf-8", newline="") as file:
            rows = [{name: float(cell) for name, cell in row.items() if name != "id"} for row in csv.DictReader(file)]
        self.splits = {"eval": rows}

    def __call__(self, batch: dict[str, list[Any]], split: str) -> list[dict[str, float]]:
        return [self.splits[split][row] for row in batch["row_idx"]]

"""What each release stored and offered, as kept in ../shared/released."""

from __future__ import annotations

import csv
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tests.support.program import REPOSITORY, Azimuth, read_json, read_json_lines

FOLDERS = sorted(path for path in (REPOSITORY.parent / "shared/released").glob("*") if path.is_dir())
HISTORY = "cache/config_history.jsonl"
DATABASE = "cache-annotations/annotations.sqlite"


@dataclass(frozen=True)
class Release:
    """One release's folder. Its project is a CSV file that has the labels and the predictions."""

    folder: Path

    @property
    def config(self) -> dict[str, Any]:
        return read_json(self.folder / "config.json")

    @property
    def report(self) -> dict[str, Any]:
        return read_json(self.folder / "report.json")

    @property
    def history(self) -> list[dict[str, Any]]:
        return read_json_lines(self.folder / HISTORY)

    @property
    def rows(self) -> list[dict[str, str]]:
        with (self.folder / self.config["dataset"]["eval"]).open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    def select(self, query: str) -> list[Any]:
        """The answer to an SQL query on the annotations as they were stored."""
        with closing(self._load_annotations(":memory:")) as database:
            return database.execute(query).fetchall()

    def copy_project(self, azimuth: Azimuth) -> None:
        """Puts the project in the program's folder as its user left it, with the history and the annotations."""
        for name in ["config.json", self.config["dataset"]["eval"], HISTORY]:
            azimuth.write(name, (self.folder / name).read_bytes())
        (azimuth.folder / DATABASE).parent.mkdir()
        self._load_annotations(azimuth.folder / DATABASE).close()

    def replace_rows(self, azimuth: Azimuth, rows: list[dict[str, str]]) -> None:
        """Overwrites the data in the copy."""
        with (azimuth.folder / self.config["dataset"]["eval"]).open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)

    def _load_annotations(self, path: str | Path) -> sqlite3.Connection:
        database = sqlite3.connect(path)
        database.executescript((self.folder / "annotations.sql").read_text(encoding="utf-8"))
        return database

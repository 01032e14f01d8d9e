"""One combination of forms: its random choices, its files, and the command that reads them."""

from __future__ import annotations

import json
import random
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

# Where a config has the value of each column flag.
COLUMN_FIELDS = {"text": "text_input", "label": "label", "prediction": "prediction", "confidence": "confidence"}


@dataclass
class Expected:
    """What a report must say. `pipelines` has the metrics of each, and `support` counts labelled rows or entities."""

    task: str
    rows: int
    labelled_rows: int
    support: int
    pipelines: list[dict[str, float]]


@dataclass
class Case:
    folder: Path
    random: random.Random
    # Each choice that was made, by its subject.
    forms: dict[str, str] = field(default_factory=dict)
    data: str = ""
    predictions: str | None = None
    labels: str | None = None
    classes: str | None = None
    class_map: dict[str, str] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    has_header: bool = True
    # For files that mislead in a way that shows only in the result. The program warns of those, and this makes it stop.
    is_strict: bool = False
    standard_input: str = ""

    def choose(self, subject: str, options: Mapping[str, float] | Iterable[str]) -> str:
        """One of the options, which are equally likely unless they have weights. A weight of 0 rules one out."""
        weights = options if isinstance(options, Mapping) else dict.fromkeys(options, 1)
        (self.forms[subject],) = self.random.choices(list(weights), list(weights.values()))
        return self.forms[subject]

    def happens(self, subject: str, chance: float) -> bool:
        has_happened = self.random.random() < chance
        if has_happened:
            self.forms[subject] = "yes"
        return has_happened

    def shuffled(self, items: Iterable[Any]) -> list[Any]:
        items = list(items)
        return self.random.sample(items, len(items))

    def write(self, name: str, content: str) -> str:
        (self.folder / name).write_bytes(content.encode())
        return name

    def write_lines(self, name: str, lines: Iterable[Any]) -> str:
        return self.write(name, "".join(f"{line}\n" for line in lines))

    def write_json(self, name: str, value: Any) -> str:
        return self.write(name, json.dumps(value))

    def write_json_lines(self, name: str, records: Iterable[Any]) -> str:
        return self.write_lines(name, (json.dumps(record, ensure_ascii=False) for record in records))

    def arguments(self) -> list[str]:
        """The inputs as flags, or as a config that this writes."""
        kind = self.choose("settings", {"flags": 8, "JSON config": 1, "YAML config": 1})
        if kind == "flags":
            return self._flags()
        if kind == "JSON config":
            return [self.write_json("config.json", self._config())]
        return [self.write("config.yaml", yaml.safe_dump(self._config()))]

    def _flags(self) -> list[str]:
        values = {
            "--data": self.data,
            "--predictions": self.predictions,
            "--labels": self.labels,
            "--classes": self.classes,
            "--class-map": ",".join(f"{written}={name}" for written, name in self.class_map.items()),
            **{f"--{role}-column": name for role, name in self.columns.items()},
        }
        switches = {"--no-header": not self.has_header, "--strict": self.is_strict}
        words = [word for flag, value in values.items() if value for word in (flag, value)]
        return words + [flag for flag, is_on in switches.items() if is_on]

    def _config(self) -> dict[str, Any]:
        fields = {
            "dataset": self.data,
            "predictions": self.predictions,
            "labels": self.labels,
            "classes": self.classes,
            "class_map": self.class_map,
            "columns": {COLUMN_FIELDS[role]: name for role, name in self.columns.items()},
            "strict": self.is_strict,
        }
        config = {name: value for name, value in fields.items() if value}
        return config if self.has_header else config | {"header": False}

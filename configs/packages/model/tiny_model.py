"""A linear classifier of words and a finder of known names. Every `as_*.py` beside it wraps this one model."""

from __future__ import annotations

import json
import math
import re
from pathlib import Path
from typing import Any

CLASSES = Path(__file__).with_name("classes.txt").read_text(encoding="utf-8").split()
WEIGHTS = Path(__file__).parent / "workspace/additional_files/weights.json"


class TinyModel:
    def __init__(self, weights: str | Path = WEIGHTS) -> None:
        self._weights = json.loads(Path(weights).read_bytes())

    def probabilities(self, text: str, temperature: float = 1.0) -> list[float]:
        """One for each of `CLASSES`."""
        known = self._weights["words"]
        terms = [self._weights["bias"], *(known[word] for word in re.findall(r"\w+", text.lower()) if word in known)]
        logits = [sum(term[column] for term in terms) / temperature for column in range(len(CLASSES))]
        powers = [math.exp(logit - max(logits)) for logit in logits]
        return [power / sum(powers) for power in powers]

    def entities(self, text: str) -> list[dict[str, Any]]:
        """Offsets count characters, and the end is exclusive."""
        found = []
        for word in re.finditer(r"\w+", text):
            if word[0] in self._weights["names"]:
                kind, score = self._weights["names"][word[0]]
                found.append({"type": kind, "start": word.start(), "end": word.end(), "text": word[0], "score": score})
        return found

"""The simplest model: a function of a list of texts. It needs nothing but Python."""

from __future__ import annotations

import math
import re
from collections.abc import Callable

PRAISE = re.compile(r"\b(great|good|best|perfect|love\w*|beautiful\w*|brilliant|excellent|friendly|clear|fast|worth)\b")
BLAME = re.compile(
    r"\b(bad|worst|poor\w*|awful|terrible|broke\w*|slow\w*|rude|cold|dull|waste\w*|confusing|crash\w*)\b"
)


def positive_probability(text: str, weight: float = 1.5) -> float:
    """Each word of praise adds `weight` to the log-odds, and each word of blame takes it away."""
    balance = len(PRAISE.findall(text.lower())) - len(BLAME.findall(text.lower()))
    return (1 + math.tanh(weight * balance / 2)) / 2


def load_model(weight: float) -> Callable[[list[str]], list[list[float]]]:
    """Azimuth calls this once, with the config's `kwargs`, and then calls what it returns on each batch."""

    def predict(texts: list[str]) -> list[list[float]]:
        positives = [positive_probability(text, weight) for text in texts]
        return [[1 - positive, positive] for positive in positives]

    return predict

"""A RIME model file for entities: capitalised phrases, typed by the words around them. It needs nothing but Python."""

from __future__ import annotations

import re
from typing import Any

CAPITALISED = re.compile(r"\b[A-ZÀ-Ý][\w-]+(?: [A-ZÀ-Ý][\w-]+)*")
ORGANISATION = re.compile(r"\b(Bank|Capital|Council|Group|Inc|Institute|Ltd|United|University|[A-Z]{3,})\b")
BEFORE_PLACE = re.compile(r"\b(in|near|from|to) $")


def predict_dict(x: dict[str, Any]) -> dict[str, list[dict[str, Any]]]:
    """The entities of one record. Offsets count characters, and the end is exclusive."""
    entities = []
    for phrase in CAPITALISED.finditer(x["text"]):
        if ORGANISATION.search(phrase[0]):
            kind = "ORG"
        elif BEFORE_PLACE.search(x["text"], 0, phrase.start()):
            kind = "LOC"
        elif phrase.start() > 0 or " " in phrase[0]:
            kind = "PER"
        else:
            continue
        entities.append({"type": kind, "mentions": [{"start_offset": phrase.start(), "end_offset": phrase.end()}]})
    return {"predicted_entities": entities}

"""Reads one text's entities, as RIME, transformers, spaCy or plain tuples give them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from azimuth._bridge.values import class_name, field, finite_score, plain, show
from azimuth._errors import Fault

Entity = dict[str, Any]

# spaCy's `start` counts tokens, so its `start_char` has to come first.
_START = ("start_char", "start_offset", "start")
_END = ("end_char", "end_offset", "end")
_FIX = 'give each entity as {"type": "LOC", "start": 0, "end": 6} or (0, 6, "LOC"), in characters, end exclusive'


def is_entity_row(row: Any) -> bool:
    """Whether this is a list of entities. An empty list is one."""
    if not isinstance(row, (list, tuple)):
        return False
    if not row:
        return True
    first = row[0]
    if isinstance(first, (list, tuple)):
        return len(first) in (3, 4) and isinstance(first[2], str)
    return field(first, "mentions", "entity_group", "entity", "type", *_START) is not None


def read_entities(row: Any) -> list[Entity]:
    """One entity for each mention."""
    if not isinstance(row, (list, tuple)):
        raise Fault(f"the model answered {show(row)} in place of a list of entities", "return [] for a text with none")
    if row and all(isinstance(item, Mapping) and "entity" in item and "index" in item for item in row):
        return _join_tagged_tokens(row)
    return [entity for item in row for entity in _read_mentions(item)]


def split_tag(tag: str) -> tuple[str, str]:
    """The position letter and the type of a tag such as B-PER. A bare type continues an entity."""
    return (tag[0], tag[2:]) if len(tag) > 2 and tag[0] in "BIESLU" and tag[1] == "-" else ("I", tag)


def _read_mentions(item: Any) -> list[Entity]:
    if isinstance(item, (list, tuple)):
        item = dict(zip(("start", "end", "type", "score"), item))
    kind = field(item, "type", "entity_group", "label_", "label", "entity")
    if kind is None:
        raise Fault(f"the entity {show(item)} has no type", _FIX)
    score = field(item, "score")
    extra = {} if score is None else {"score": finite_score(score)}
    return [
        {"type": class_name(kind), "start": _offset(mention, _START), "end": _offset(mention, _END), **extra}
        for mention in field(item, "mentions") or [item]
    ]


def _offset(mention: Any, names: tuple[str, ...]) -> int:
    offset = plain(field(mention, *names))
    if not isinstance(offset, (int, float)) or not float(offset).is_integer():
        raise Fault(f"the entity {show(mention)} has no whole number as its {names[-1]}", _FIX)
    return int(offset)


def _join_tagged_tokens(tokens: Any) -> list[Entity]:
    """A transformers pipeline without aggregation tags each token. An entity's score is the mean of its tokens'."""
    groups: list[list[Entity]] = []
    continues: tuple[int, str] | None = None
    for token in tokens:
        (piece,) = _read_mentions(token)
        position, piece["type"] = split_tag(piece["type"])
        if position in "IEL" and continues == (token["index"], piece["type"]):
            groups[-1].append(piece)
        elif piece["type"] != "O":
            groups.append([piece])
        continues = (token["index"] + 1, piece["type"]) if position in "BI" and piece["type"] != "O" else None
    entities = [{**group[0], "end": group[-1]["end"]} for group in groups]
    for entity, group in zip(entities, groups):
        if all("score" in piece for piece in group):
            entity["score"] = sum(piece["score"] for piece in group) / len(group)
    return entities

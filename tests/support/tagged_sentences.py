"""Seeded sentences with gold and predicted entities, as tags and as spans."""

import random
from dataclasses import dataclass

from tests.support.samples import Span, entity_metrics, to_entities

TYPES = ["LOC", "ORG", "PER"]
TOKENS = ["Ana", "Zoë", "東京", "🎉", "met", "in", ",", '"', "#tag", "O", "e\u0301"]


@dataclass
class Tagging:
    tags: list[str]
    spans: list[Span]


def tag(tokens, runs):
    """Tags and spans from (type, first token, token after the last)."""
    tagging = Tagging(["O"] * len(tokens), [])
    for kind, first, after in runs:
        tagging.tags[first:after] = [f"B-{kind}"] + [f"I-{kind}"] * (after - first - 1)
        start = sum(len(token) + 1 for token in tokens[:first])
        tagging.spans.append((kind, start, len(" ".join(tokens[:after]))))
    return tagging


def draw_sentence(seed):
    draw = random.Random(seed)
    tokens = draw.choices(TOKENS, k=9)
    runs = [(draw.choice(TYPES), first, first + draw.randint(1, 3)) for first in (0, 3, 6) if draw.random() < 0.6]
    guesses = [
        draw.choice([(kind, first, after)] * 3 + [(draw.choice(TYPES), first, after), (kind, first, first + 1)])
        for kind, first, after in runs
        if draw.random() < 0.85
    ]
    return tokens, tag(tokens, runs), tag(tokens, guesses)


SENTENCES, GOLD, PREDICTED = zip(*map(draw_sentence, range(40)), strict=True)
TEXTS = [" ".join(tokens) for tokens in SENTENCES]
EXPECTED = entity_metrics([side.spans for side in GOLD], [side.spans for side in PREDICTED])


def entities(side):
    return [to_entities(tagging.spans) for tagging in side]

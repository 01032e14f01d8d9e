"""The truth for entities: sentences with gold and predicted spans, and their scores by plain counting."""

from __future__ import annotations

import random
from dataclasses import dataclass
from functools import cache

NAMES = {
    "LOC": ["Oslo", "Port Vessel", "東京", "Lake Upper Tarn"],
    "ORG": ["Brightwell", "Nordic Tea", "Harbour Rail Works", "3M"],
    "PER": ["Zoë", "Mira Okonde", "Tomas", "Ana de Vell"],
}
FILLERS = ["met", "flew to", "wrote about", ", said", "and then", '" left', "in 2024 with", "🎉 thanked", "on #sale at"]

# A type, the first token, and the token after the last.
Run = tuple[str, int, int]


@dataclass(frozen=True)
class Sentence:
    tokens: list[str]
    gold: list[Run]
    predicted: list[Run]

    @property
    def text(self) -> str:
        return " ".join(self.tokens)

    def offsets(self, first: int, after: int) -> tuple[int, int]:
        """Where those tokens are in the text, in code points."""
        return sum(len(token) + 1 for token in self.tokens[:first]), len(" ".join(self.tokens[:after]))


@cache
def sentences_with(touching_entities: bool) -> list[Sentence]:
    """Two entities of one type that touch need a scheme that marks where one starts or ends."""
    draw = random.Random(0)
    sentences = [_sentence(draw, touching_entities) for _ in range(40)]
    assert len({sentence.text for sentence in sentences}) == len(sentences)
    return sentences


def entity_scores(sentences: list[Sentence]) -> dict[str, float]:
    gold = {(row, run) for row, sentence in enumerate(sentences) for run in sentence.gold}
    predicted = {(row, run) for row, sentence in enumerate(sentences) for run in sentence.predicted}
    right = len(gold & predicted)
    return {
        "precision": right / len(predicted),
        "recall": right / len(gold),
        "f1": 2 * right / (len(gold) + len(predicted)),
    }


def _sentence(draw: random.Random, touching_entities: bool) -> Sentence:
    sentence = Sentence(draw.choice([[], ["Today"], ["Later", "on"]]), [], [])
    for _ in range(draw.randint(2, 4)):
        if draw.random() < 0.65:
            kind = draw.choice(list(NAMES))
            for _ in range(2 if touching_entities and draw.random() < 0.15 else 1):
                _add_entity(draw, sentence, kind)
        else:
            if draw.random() < 0.2:
                sentence.predicted.append(("ORG", len(sentence.tokens), len(sentence.tokens) + 1))
            sentence.tokens.append(draw.choice(["They", "Nobody", "Spring", "Monday"]))
        sentence.tokens.extend(draw.choice(FILLERS).split())
    sentence.tokens.append(".")
    return sentence


def _add_entity(draw: random.Random, sentence: Sentence, kind: str) -> None:
    first = len(sentence.tokens)
    sentence.tokens.extend(draw.choice(NAMES[kind]).split())
    after = len(sentence.tokens)
    sentence.gold.append((kind, first, after))
    guesses = [[(kind, first, after)], [(draw.choice(list(NAMES)), first, after)], [(kind, first, first + 1)], []]
    sentence.predicted.extend(draw.choices(guesses, [7, 1, 1, 1])[0])

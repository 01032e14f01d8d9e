"""Writes runs of tokens as tags, in each scheme and spelling."""

from __future__ import annotations

from dataclasses import dataclass

from tests.support.random_forms.case import Case
from tests.support.random_forms.entity_truth import Run

# The prefixes of an entity's only token, and of its first, middle and last.
SCHEMES = {
    "IOB2": "BBII",
    "IOB1": "IIII",
    "IOE2": "EIIE",
    "IOBES": "SBIE",
    "BILOU": "UBIL",
    "BMES": "SBME",
    "IO": "IIII",
}
SPELLINGS = {
    "B-PER": "{prefix}-{kind}",
    "B_PER": "{prefix}_{kind}",
    "b-per": "{prefix}-{kind}",
    "PER-B": "{kind}-{prefix}",
    "PER": "{kind}",
}


@dataclass(frozen=True)
class Tagging:
    scheme: str = "IOB2"
    spelling: str = "B-PER"
    outside: str = "O"

    def tags(self, length: int, runs: list[Run]) -> list[str]:
        tags = [self.outside] * length
        only, opening, middle, closing = SCHEMES[self.scheme]
        ends = {(kind, after) for kind, _, after in runs}
        for kind, first, after in runs:
            prefixes = [only] if after - first == 1 else [opening, *[middle] * (after - first - 2), closing]
            if self.scheme == "IOB1" and (kind, first) in ends:
                prefixes[0] = "B"
            tags[first:after] = [SPELLINGS[self.spelling].format(prefix=prefix, kind=kind) for prefix in prefixes]
        return [tag.lower() for tag in tags] if self.spelling == "b-per" else tags


def draw_tagging(case: Case, side: str, *, touching_entities: bool) -> Tagging:
    weights = dict.fromkeys(SCHEMES, 1) | {"IOB2": 4, "IO": 0 if touching_entities else 3}
    scheme = case.choose(f"{side} scheme", weights)
    spelling = case.choose(f"{side} tags", dict.fromkeys(SPELLINGS, 1) | {"B-PER": 5, "PER": 6 * (scheme == "IO")})
    return Tagging(scheme, spelling, "_" if case.happens(f"{side} has _ for O", 0.07) else "O")

"""The layouts of files that have a token a line."""

from __future__ import annotations

import pandas as pd

from tests.support.random_forms.case import Case
from tests.support.random_forms.entity_truth import Sentence

# These hold one column of tags, or the gold tags and then the predicted ones.
LAYOUTS = {
    "token and tags": 3,
    "part of speech": 1,
    "header": 1,
    "numbered": 1,
    "numbered, with comments and unused columns": 1,
    "confidence last": 1,
    "table with sentence ids": 2,
}
LAYOUTS_OF_ONE_COLUMN = {"CoNLL-2003": 1, "CoNLL-U": 1, "tag first": 0.5, "GermEval": 0.5}


def write_token_file(case: Case, stem: str, sentences: list[Sentence], columns: dict[str, list[list[str]]]) -> str:
    """`columns` has the tags of each sentence, under the header that they get in a layout that has one."""
    weights = LAYOUTS | (LAYOUTS_OF_ONE_COLUMN if len(columns) == 1 else {})
    if list(columns) == ["tag"]:
        del weights["confidence last"]
    layout = case.choose(f"{stem} token file", weights)
    if layout == "table with sentence ids":
        return _write_table(case, stem, sentences, columns)
    needs_tabs = layout in ("CoNLL-U", "GermEval", "header") or "comments" in layout
    separator = "\t" if needs_tabs or case.happens(f"{stem} has tabs", 0.5) else " "
    lines = {"header": [["token", *columns]], "CoNLL-2003": [["-DOCSTART-", "-X-", "-X-", "O"], []]}.get(layout, [])
    for row, sentence in enumerate(sentences):
        if layout == "GermEval":
            lines.append(["#", f"source-{row}", "[2020-01-01]"])
        elif layout == "CoNLL-U" or "comments" in layout:
            lines += [[f"# sent_id = s{row}"], [f"# text = {sentence.text}"]]
        for place in range(len(sentence.tokens)):
            lines.append(_cells(case, layout, sentence, place, [tags[row][place] for tags in columns.values()]))
        lines.append([])
    extension = (
        ".conllu"
        if layout == "CoNLL-U"
        else case.choose(f"{stem} extension", [".conll", ".txt", ".tsv" if separator == "\t" else ".bio"])
    )
    ending = "\r\n" if case.happens(f"{stem} has CRLF", 0.1) else "\n"
    return case.write(stem + extension, "".join(separator.join(cells) + ending for cells in lines))


def _cells(case: Case, layout: str, sentence: Sentence, place: int, tags: list[str]) -> list[str]:
    token, number = sentence.tokens[place], str(place + 1)
    is_name = token[0].isupper()
    part_of_speech = "NNP" if is_name else "VBD" if token.isalpha() else "SYM"
    cells = {
        "token and tags": [token, *tags],
        "header": [token, *tags],
        "part of speech": [token, part_of_speech, *tags],
        "numbered": [number, token, *tags],
        "numbered, with comments and unused columns": [number, token, *tags, "-", "-"],
        "confidence last": [token, *tags, f"{case.random.uniform(0.5, 1):.4f}"],
        "CoNLL-2003": [token, part_of_speech, {"NNP": "B-NP", "VBD": "B-VP", "SYM": "O"}[part_of_speech], *tags],
        "CoNLL-U": [
            number,
            token,
            token.lower(),
            "PROPN" if is_name else "X",
            "_",
            "_",
            "0",
            "dep",
            "_",
            f"NE={tags[0]}",
        ],
        "tag first": [*tags, token],
        # The last column has the few entities that stand inside another.
        "GermEval": [number, token, *tags, "B-LOC" if token == "Vell" else "O"],
    }
    return cells[layout]


def _write_table(case: Case, stem: str, sentences: list[Sentence], columns: dict[str, list[list[str]]]) -> str:
    # Kaggle's best-known NER file names a sentence on its first row alone.
    names_first_row_only = case.happens(f"{stem} names each sentence once", 0.3)
    records = []
    for row, sentence in enumerate(sentences):
        for place, token in enumerate(sentence.tokens):
            if names_first_row_only:
                record = {"Sentence #": f"Sentence: {row + 1}" if place == 0 else "", "Word": token}
            else:
                record = {"sentence_id": row, "word": token}
            records.append(record | {name: tags[row][place] for name, tags in columns.items()})
    return case.write(f"{stem}.csv", pd.DataFrame(records).to_csv(index=False))

"""Combines the forms of entity data and predictions into one case."""

from __future__ import annotations

from typing import Any

import pandas as pd

from tests.support.random_forms.case import Case, Expected
from tests.support.random_forms.entity_truth import NAMES, Sentence, entity_scores, sentences_with
from tests.support.random_forms.joins import Keys, draw_keys, write_joined
from tests.support.random_forms.tables import write_table
from tests.support.random_forms.tags import Tagging, draw_tagging
from tests.support.random_forms.token_files import write_token_file

Tags = list[list[str]]


def write_entities(case: Case) -> Expected:
    touching = case.happens("entities touch", 0.6)
    sentences = sentences_with(touching)
    if case.happens("one file", 0.3):
        _write_one_file(case, sentences, touching)
    else:
        keys = _write_data(case, sentences, touching)
        case.predictions = _write_predictions(case, sentences, touching, keys)
    support = sum(len(sentence.gold) for sentence in sentences)
    return Expected("ner", len(sentences), len(sentences), support, [entity_scores(sentences)])


def _write_one_file(case: Case, sentences: list[Sentence], touching: bool) -> None:
    layout = case.choose("data", {"token file": 6, "lists of tags": 2, "tags in a string": 1, "numbers and -100": 1})
    if layout == "numbers and -100":
        _write_numbered(case, sentences)
        return
    tagging = draw_tagging(case, "data", touching_entities=touching)
    gold, predicted = _gold_tags(sentences, tagging), _predicted_tags(case, sentences, tagging)
    if layout == "token file":
        case.data = write_token_file(case, "data", sentences, {"gold": gold, "pred": predicted})
        return
    if layout == "lists of tags":
        columns = {"tokens": [one.tokens for one in sentences], "ner_tags": gold, "predicted_tags": predicted}
    else:
        columns = {"text": [one.text for one in sentences], "labels": _joined(gold), "predictions": _joined(predicted)}
    case.data = write_table(case, "data", pd.DataFrame(columns))


def _write_numbered(case: Case, sentences: list[Sentence]) -> None:
    """As a `Trainer` sees them: the special tokens have the label -100, and a prediction like any other token."""
    names = ["O", *(f"{prefix}-{kind}" for kind in case.shuffled(NAMES) for prefix in "BI")]
    case.classes = case.write_lines("classes.txt", names)
    records = [
        {
            "tokens": ["[CLS]", *one.tokens, "[SEP]"],
            "ner_tags": [-100, *map(names.index, Tagging().tags(len(one.tokens), one.gold)), -100],
            "predictions": [0, *map(names.index, Tagging().tags(len(one.tokens), one.predicted)), 0],
        }
        for one in sentences
    ]
    case.data = case.write_json_lines("data.jsonl", records)


def _write_data(case: Case, sentences: list[Sentence], touching: bool) -> Keys:
    layout = case.choose("data", {"token file": 6, "lists of tags": 2, "spans": 1, "doccano": 1})
    texts = [one.text for one in sentences]
    if layout == "doccano":
        ids = [501 + row for row in range(len(sentences))]
        records = [
            {"id": key, "text": one.text, "label": _utf16_spans(one), "Comments": []}
            for key, one in zip(ids, sentences, strict=True)
        ]
        case.data = case.write_json_lines("data.jsonl", records)
        return Keys(texts, "id", ids)
    if layout == "spans":
        columns = {"text": texts, "entities": [_spans(one, one.gold, "label") for one in sentences]}
    else:
        gold = _gold_tags(sentences, draw_tagging(case, "data", touching_entities=touching))
        if layout == "token file":
            case.data = write_token_file(case, "data", sentences, {"tag": gold})
            return Keys(texts)
        columns = {"tokens": [one.tokens for one in sentences], "ner_tags": gold}
    keys = draw_keys(case, texts)
    case.data = write_table(case, "data", pd.DataFrame(keys.id_column() | columns))
    return keys


def _write_predictions(case: Case, sentences: list[Sentence], touching: bool, keys: Keys) -> str:
    of_tags = {"token file": 5, "run_ner.py": 1, "list of lists": 1, "lists of tags": 2}
    layout = case.choose("predictions", of_tags | {"spans": 1, "pipeline": 1, "pipeline, a record a token": 1})
    if layout not in of_tags:
        return write_joined(case, "predictions", _span_frame(case, layout, sentences), keys)
    tags = _predicted_tags(case, sentences, draw_tagging(case, "predictions", touching_entities=touching))
    if layout == "run_ner.py":
        return case.write_lines("predictions.txt", _joined(tags))
    if layout == "list of lists":
        return case.write_json("predictions.json", tags)
    if layout == "lists of tags":
        return write_joined(case, "predictions", pd.DataFrame({"predicted_tags": tags}), keys)
    rows = list(range(len(sentences)))
    if case.happens("predictions shuffled", 0.15):
        rows = case.shuffled(rows)
    return write_token_file(
        case, "predictions", [sentences[row] for row in rows], {"pred": [tags[row] for row in rows]}
    )


def _span_frame(case: Case, layout: str, sentences: list[Sentence]) -> pd.DataFrame:
    if layout == "spans":
        return pd.DataFrame({"predicted_entities": [_spans(one, one.predicted, "type") for one in sentences]})
    # SentencePiece tokenizers count the space before a word as part of it.
    lead = int(case.happens("spans start with a space", 0.4))
    rows = []
    for one in sentences:
        if layout == "pipeline":
            spans = _spans(one, one.predicted, "entity_group")
        else:
            tags = Tagging().tags(len(one.tokens), one.predicted)
            runs = [(tag, place, place + 1) for place, tag in enumerate(tags) if tag != "O"]
            spans = [span | {"index": run[2]} for span, run in zip(_spans(one, runs, "entity"), runs, strict=True)]
        for span in spans:
            span |= {"score": 0.9, "word": one.text[span["start"] : span["end"]], "start": max(span["start"] - lead, 0)}
        rows.append(spans)
    return pd.DataFrame({"predictions": rows})


def _gold_tags(sentences: list[Sentence], tagging: Tagging) -> Tags:
    return [tagging.tags(len(one.tokens), one.gold) for one in sentences]


def _predicted_tags(case: Case, sentences: list[Sentence], tagging: Tagging) -> Tags:
    tags = [tagging.tags(len(one.tokens), one.predicted) for one in sentences]
    if case.happens("padding marks among the predicted tags", 0.15):
        # Each sentence ends in a full stop, which is in no entity.
        for row in case.random.sample(tags, 4):
            row[-1] = case.random.choice(["<PAD>", "[PAD]", "[SEP]"])
    return tags


def _joined(tags: Tags) -> list[str]:
    return [" ".join(row) for row in tags]


def _spans(sentence: Sentence, runs: list[tuple[str, int, int]], type_key: str) -> list[dict[str, Any]]:
    places = [(kind, *sentence.offsets(first, after)) for kind, first, after in runs]
    return [{type_key: kind, "start": start, "end": end} for kind, start, end in places]


def _utf16_spans(sentence: Sentence) -> list[list[Any]]:
    def units(offset: int) -> int:
        return len(sentence.text[:offset].encode("utf-16-le")) // 2

    return [[*map(units, sentence.offsets(first, after)), kind] for kind, first, after in sentence.gold]

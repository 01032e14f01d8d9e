"""Files of tokens and tags, whose columns and spellings are found from their values."""

import re

import pandas as pd
import pytest

from tests.support.known_answers import QUICK, eval_scores, lines, report_on
from tests.support.program import json_lines, notices

# Each word is its token, its gold tag and its predicted tag.
SENTENCES = [
    [word.split("/") for word in sentence.split()]
    for sentence in [
        "Ana/B-PER/B-PER Moreno/I-PER/I-PER left/O/O Lyon/B-LOC/B-LOC today/O/O",
        "We/O/O like/O/O New/B-LOC/B-LOC York/I-LOC/I-LOC City/I-LOC/O",
        "Acme/B-ORG/B-PER hired/O/O Omar/B-PER/B-PER in/O/O May/O/B-PER",
        "It/O/O rained/O/O all/O/O day/O/O",
        "The/O/O Red/B-ORG/B-ORG River/I-ORG/I-ORG Bank/I-ORG/I-ORG opened/O/O in/O/O Oslo/B-LOC/O",
    ]
]
TOKENS, GOLD, PREDICTED = ([[word[part] for word in sentence] for sentence in SENTENCES] for part in range(3))
TEXTS = [" ".join(tokens) for tokens in TOKENS]
# For each type: how many are labelled, predicted and right.
COUNTS = {"LOC": (3, 2, 1), "ORG": (2, 1, 1), "PER": (2, 4, 2)}


def counts(report):
    kinds = eval_scores(report)["per_class"]
    return {name.upper(): (kind["support"], kind["predicted"], kind["correct"]) for name, kind in kinds.items()}


def token_lines(pattern, opening="", gold=GOLD, predicted=PREDICTED):
    """A line for each token and a blank one after each sentence. `opening` comes before each sentence."""
    blocks = []
    for row, sentence in enumerate(zip(TOKENS, gold, predicted, strict=True)):
        words = enumerate(zip(*sentence, strict=True), 1)
        block = lines(pattern.format(n=n, token=token, gold=own, pred=guess) for n, (token, own, guess) in words)
        blocks.append(opening.format(row=row, text=TEXTS[row]) + block)
    return "\n".join(blocks)


def token_table(**changes):
    rows = [(f"s{row}", *word) for row, sentence in enumerate(SENTENCES) for word in sentence]
    return pd.DataFrame(rows, columns=["sentence_id", "word", "tag", "pred_tag"]).assign(**changes)


ONE_FILE = {
    "token, gold, predicted": token_lines("{token} {gold} {pred}"),
    "numbered lines": token_lines("{n}\t{token}\t{gold}\t{pred}"),
    "comments": token_lines("{token}\t{gold}\t{pred}", "# sent_id = {row}\n# text = {text}\n"),
    "a header": "token\tgold\tpred\n" + token_lines("{token}\t{gold}\t{pred}"),
    "a header with the predictions first": "token\tpred\tgold\n" + token_lines("{token}\t{pred}\t{gold}"),
    "a header over underscores for O": "token\tgold\tpred\n"
    + re.sub(r"\tO\b", "\t_", token_lines("{token}\t{gold}\t{pred}")).replace("It\t", "#it\t"),
    "bare types among CoNLL-U's pairs": re.sub(
        "[BI]-", "", token_lines("{n}\t{token}" + "\t_" * 7 + "\tNER={gold}|PredNER={pred}")
    ),
    "a header in a comment": "# token pred gold\n" + token_lines("{token} {pred} {gold}"),
    "the columns of CoNLL-U Plus": "# global.columns = ID FORM PRED GOLD\n"
    + token_lines("{n}\t{token}\t{pred}\t{gold}"),
    "both tags among CoNLL-U's pairs": token_lines("{n}\t{token}" + "\t_" * 7 + "\tNER={gold}|PredNER={pred}"),
    "a score after a slash": token_lines("{token} {gold} {pred}/0.9{n}"),
    "a feature before the tags": re.sub(r"(?m)^([A-Z]\w*) O", r"\1 CAP", token_lines("{token} O {gold} {pred}")),
    "a list of names before the tags": token_lines("{token} O {gold} {pred}").replace("Lyon O", "Lyon B-LOC"),
    "numbered tokens in any order": token_table(token_id=lambda table: table.groupby("sentence_id").cumcount()).sample(
        frac=1, random_state=0
    ),
    "the truth called correct": token_table().rename(columns={"tag": "correct", "pred_tag": "ner"}),
    "plain tags beside gold ones": json_lines(
        {"tokens": tokens, "tags": guess, "gold_tags": own}
        for tokens, own, guess in zip(TOKENS, GOLD, PREDICTED, strict=True)
    ),
    "a part of speech": token_lines("{token} NN {gold} {pred}"),
    "a confidence after the tags": token_lines("{token} {gold} {pred} 0.9{n}"),
    "a token with a space": token_lines("{token}\t{gold}\t{pred}").replace("rained", "came down"),
    "an empty token": token_lines("{token}\t{gold}\t{pred}").replace("rained", ""),
    "a token that is a hash": token_lines("{token} {gold} {pred}").replace("Acme", "#Acme"),
    "a token a row, with a sentence id": token_table(),
    "a sentence id on the first token alone": token_table(
        sentence_id=lambda table: table.sentence_id.mask(table.sentence_id.duplicated())
    ),
    "tags joined by spaces": pd.DataFrame(
        {"text": TEXTS, "tags": map(" ".join, GOLD), "pred_tags": map(" ".join, PREDICTED)}
    ),
}


@pytest.mark.parametrize("content", ONE_FILE.values(), ids=ONE_FILE)
def test_the_gold_and_predicted_columns_of_one_file_are_found(azimuth, content):
    assert counts(report_on(azimuth, {"tagged": content}, "--data tagged")) == COUNTS


# The line of a token, and what opens a sentence.
TWO_FILES = {
    "the tag first": ("{gold}\t{token}", ""),
    "the tag before empty columns": ("{n}\t{token}\t{gold}\t-\t-", ""),
    "a nested level after the tag": ("{n}\t{token}\t{gold}\tO", "#\tsource {row}\n"),
    "chunks before the tag": ("{token} NN B-NP {gold}", ""),
    "CoNLL-U": ("{n}\t{token}\t_\tX\t_\t_\t0\tdep\t_\tNER={gold}", "# sent_id = {row}\n# text = {text}\n"),
}


@pytest.mark.parametrize(("pattern", "opening"), TWO_FILES.values(), ids=TWO_FILES)
def test_the_tag_is_found_in_any_column(azimuth, pattern, opening):
    files = {"gold": token_lines(pattern, opening), "guess": token_lines(pattern, opening, gold=PREDICTED)}

    report = report_on(azimuth, files, "--data gold --predictions guess")

    assert counts(report) == COUNTS
    assert [row["text"] for row in report["reading"]["files"][0]["first_rows"]][:2] == TEXTS[:2]


def test_positions_choose_the_columns(azimuth):
    flags = "--data tagged --text-column 1 --label-column 3 --prediction-column 2"

    assert counts(report_on(azimuth, {"tagged": token_lines("{token} {pred} {gold}")}, flags)) == COUNTS


def bmes(tag, following):
    goes_on = following.startswith("I-")
    return {"B": "B" if goes_on else "S", "I": "M" if goes_on else "E", "O": "O"}[tag[0]] + tag[1:]


# Each is given a tag and the one after it.
SPELLINGS = {
    "BMES": bmes,
    "suffixes": lambda tag, _: "-".join(reversed(tag.split("-"))),
    "lower case": lambda tag, _: tag.lower(),
    "no prefixes": lambda tag, _: tag.split("-")[-1],
    "an underscore for O": lambda tag, _: "_" if tag == "O" else tag,
}


@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
def test_each_spelling_of_tags_gives_the_same_entities(azimuth, spell):
    gold, predicted = ([list(map(spell, tags, [*tags[1:], "O"])) for tags in side] for side in (GOLD, PREDICTED))
    content = token_lines("{token} {gold} {pred}", gold=gold, predicted=predicted)

    assert counts(report_on(azimuth, {"d.conll": content}, "--data d.conll")) == COUNTS


def with_predicted_tag(tag):
    return {"d.conll": token_lines("{token} {gold} {pred}").replace("rained O O", f"rained O {tag}")}


@pytest.mark.parametrize("mark", ["<PAD>", "[PAD]", "[SEP]", "[CLS]", "X", "-100"])
def test_a_padding_mark_is_no_entity(azimuth, mark):
    assert counts(report_on(azimuth, with_predicted_tag(mark), "--data d.conll")) == COUNTS


@pytest.mark.parametrize("tag", ["Q-PER", "BPER", "maybe"])
def test_a_tag_that_fits_no_scheme_is_named(azimuth, tag):
    azimuth.write("d.conll", with_predicted_tag(tag)["d.conll"])

    assert tag in azimuth.run("report --data d.conll --strict", QUICK, exit_code=2).stderr


def test_numbered_tags_leave_out_the_tokens_marked_minus_100(azimuth):
    names = ["O", "B-PER", "I-PER", "B-LOC", "I-LOC", "B-ORG", "I-ORG"]
    rows = [
        {
            "tokens": ["[CLS]", *tokens],
            "ner_tags": [-100, *map(names.index, gold)],
            "pred_tags": [1, *map(names.index, predicted)],
        }
        for tokens, gold, predicted in zip(TOKENS, GOLD, PREDICTED, strict=True)
    ]
    files = {"d.jsonl": json_lines(rows), "tags.txt": lines(names)}

    assert counts(report_on(azimuth, files, "--data d.jsonl --classes tags.txt")) == COUNTS


def test_white_space_at_the_edge_of_a_span_is_trimmed_and_counted(azimuth):
    row = {"text": "to Lyon or Oslo and Rome", "entities": [[3, 7, "LOC"], [11, 15, "LOC"], [20, 24, "LOC"]]}
    files = {"d.jsonl": json_lines([row | {"predicted_entities": [[2, 7, "LOC"], [11, 16, "LOC"]]}])}

    report = report_on(azimuth, files, "--data d.jsonl")

    assert counts(report) == {"LOC": (3, 2, 2)}
    assert re.search(r"white space.* 2 span", notices(report, "note"))


@pytest.mark.parametrize("rows", [1, 2], ids=["one line", "two lines"])
def test_doccanos_offsets_count_utf16_units(azimuth, rows):
    text = "🎉🎉我去北京看朋友了"
    files = {
        "d.jsonl": json_lines([{"id": n, "text": text, "label": [[6, 8, "LOC"]], "Comments": []} for n in range(rows)]),
        "p.jsonl": json_lines([{"entities": [{"label": "LOC", "start": 4, "end": 6}]}] * rows),
    }

    assert counts(report_on(azimuth, files, "--data d.jsonl --predictions p.jsonl")) == {"LOC": (rows, rows, rows)}

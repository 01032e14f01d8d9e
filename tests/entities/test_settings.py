"""Tag schemes, strict decoding, kinds of offsets, and the names of types."""

import json
import random
import re

import pytest
from pytest import approx

from tests.support.program import json_lines, notices, read_json, values
from tests.support.samples import to_spans
from tests.support.tagged_sentences import TOKENS, tag

QUICK = "--skip similarity,syntax,behavioral,findings"
# The prefixes of an entity of one token, and of the first, inner and last tokens of a longer one.
PREFIXES = {"IO": "IIII", "IOB1": "IIII", "IOB2": "BBII", "IOBES": "SBIE", "BILOU": "UBIL"}


def f1(report):
    return values(report["pipelines"][0]["splits"]["eval"])["f1"]


def predicted_spans(azimuth, *arguments):
    return [to_spans(row["predicted_entities"]) for row in azimuth.predict(*arguments)]


def draw_runs(draw, may_touch):
    runs, after = [], 0
    for _ in range(draw.randrange(5)):
        kind, first = draw.choice(["PER", "creative-work"]), after + draw.randrange(2)
        first += not may_touch and bool(runs) and (runs[-1][0], after) == (kind, first)
        after = first + draw.randint(1, 3)
        runs.append((kind, first, after))
    return draw.choices(TOKENS, k=after + draw.randint(not runs, 1)), runs


def encode(tokens, runs, scheme):
    tags, (single, begin, inside, last) = ["O"] * len(tokens), PREFIXES[scheme]
    for kind, first, after in runs:
        prefixes = [single] if after - first == 1 else [begin, *inside * (after - first - 2), last]
        if scheme == "IOB1" and first > 0 and tags[first - 1][2:] == kind:
            prefixes[0] = "B"
        tags[first:after] = [f"{prefix}-{kind}" for prefix in prefixes]
    return tags


@pytest.mark.parametrize("decoding", ["conlleval", "strict"])
@pytest.mark.parametrize("scheme", PREFIXES)
def test_converting_between_schemes_keeps_the_spans(azimuth, scheme, decoding):
    # IO alone cannot separate two entities of one type.
    sentences = [draw_runs(random.Random(seed), may_touch=scheme != "IO") for seed in range(200)]
    rows = [
        {"tokens": tokens, "ner_tags": encode(tokens, runs, scheme), "predicted_tags": encode(tokens, runs, scheme)}
        for tokens, runs in sentences
    ]
    azimuth.write("tags.jsonl", json_lines(rows))

    done = azimuth.run("predict --data tags.jsonl --tag-decoding", decoding)

    found = [to_spans(json.loads(line)["predicted_entities"]) for line in done.stdout.encode().splitlines()]
    assert found == [tag(tokens, runs).spans for tokens, runs in sentences]
    assert re.findall(r"note: tags.jsonl: the (?:predicted )?tags are (\w+)", done.stderr) == [scheme, scheme]


@pytest.mark.parametrize(
    ("tags", "lenient", "strict"),
    [
        ("B-X I-X O I-X I-X B-X I-Y", "ab de f g", "ab f"),
        ("B-X E-X S-X B-X O I-X E-X", "ab c d fg", "ab c"),
        ("B-X L-X U-X L-X B-X B-X L-X", "ab c d e fg", "ab c fg"),
    ],
)
def test_strict_decoding_leaves_out_what_breaks_the_scheme(azimuth, tags, lenient, strict):
    azimuth.write("tags.json", [{"tokens": list("abcdefg"), "predicted_tags": tags.split()}])
    for option, expected in [("", lenient), ("--tag-decoding strict", strict)]:
        [spans] = predicted_spans(azimuth, "--data tags.json", option)
        assert ["a b c d e f g"[start:end].replace(" ", "") for _, start, end in spans] == expected.split()


@pytest.mark.parametrize(("decoding", "name"), [("conlleval", "seqeval_default"), ("strict", "seqeval_strict_iob2")])
def test_wikigold_tags_equal_seqeval(azimuth, shared, decoding, name):
    reference = read_json(shared / "reference/ner/wikigold_metrics.json")["word_tags"][name]
    scores = azimuth.scores("--data", shared / "reference/ner/wikigold_tags.conll", "--tag-decoding", decoding, QUICK)
    for ours, theirs in [("precision", "precision"), ("recall", "recall"), ("f1", "f1-score")]:
        assert values(scores)[ours] == approx(reference["micro avg"][theirs])
        for kind in ["LOC", "MISC", "ORG", "PER"]:
            assert scores["per_class"][kind][ours]["value"] == approx(reference[kind][theirs])


MARKED = ["🎉 [Zoë] met [Ana Lima] in [Oslo] today", "東京 🎉🎉 and [Malmö] are far apart", "[Lyon] is near, they say"]
WIDTHS = {"utf16": lambda text: len(text.encode("utf-16-le")) // 2, "bytes": lambda text: len(text.encode())}
KINDS = ["inclusive", "utf16", "bytes", "utf16_inclusive", "bytes_inclusive"]


def measured(marked, kind):
    """The text without its brackets, and the spans that they mark."""
    width, plain = WIDTHS.get(kind.split("_")[0], len), lambda text: re.sub(r"[][]", "", text)
    return plain(marked), [
        [width(plain(marked[: at.start()])), width(plain(marked[: at.end()])) - kind.endswith("inclusive"), "X"]
        for at in re.finditer(r"\[.*?]", marked)
    ]


def save_offsets(azimuth, side, kind, texts=MARKED):
    rows = [dict(zip(["text", "entities"], measured(marked, "code_points"), strict=True)) for marked in texts]
    column = {"data": "entities", "prediction": "predicted_entities"}[side]
    rows = [
        row | {"predicted_entities": row["entities"]} | {column: measured(marked, kind)[1]}
        for row, marked in zip(rows, texts, strict=True)
    ]
    azimuth.write("spans.jsonl", json_lines(rows))
    return f"--data spans.jsonl {QUICK}"


@pytest.mark.parametrize("side", ["data", "prediction"])
@pytest.mark.parametrize("kind", KINDS)
def test_other_offsets_draw_a_warning_whose_option_converts_them(azimuth, side, kind):
    inputs = save_offsets(azimuth, side, kind)
    [option] = re.findall(r"--\w+-offsets \w+", notices(azimuth.report(inputs), "warning"))
    assert option == f"--{side}-offsets {kind}"

    report = azimuth.report(inputs, option)

    assert (f1(report), notices(report, "warning")) == (1, "")


@pytest.mark.parametrize("kind", ["utf16", "bytes"])
def test_other_offsets_past_the_text_are_an_error(azimuth, kind):
    message = azimuth.refusal("report", save_offsets(azimuth, "data", kind, [*MARKED, "🎉 to [Köln]"]))
    assert "spans.jsonl, line 4" in message
    assert f"--data-offsets {kind}," in message


def test_stating_the_offsets_settles_the_doubt(azimuth):
    inputs = save_offsets(azimuth, "data", "inclusive")
    assert notices(azimuth.report(inputs, "--data-offsets code_points"), "warning") == ""
    assert "splits a character" in azimuth.refusal("report", inputs, "--data-offsets bytes")


def test_span_that_does_not_cover_its_own_words(azimuth):
    azimuth.write("spans.json", [{"text": "to  Lyon", "spans": [{"start": 3, "end": 7, "label": "X", "text": "Lyon"}]}])
    assert 'covers " Lyo", but the file says "Lyon"' in notices(azimuth.report("--data spans.json", QUICK), "warning")


def save_types(azimuth, gold, predicted):
    def spans(kinds):
        return [[2 * place, 2 * place + 1, kind] for place, kind in enumerate(kinds.split())]

    azimuth.write("types.json", [{"text": "a b c d", "entities": spans(gold), "predicted_entities": spans(predicted)}])
    return f"--data types.json {QUICK}"


def test_suggested_line_and_flag_match_the_types(azimuth):
    inputs = save_types(azimuth, "person location corporation", "PER LOC ORG")
    report = azimuth.report(inputs)
    line, flag = re.search(r'add ("entities": .*) in the config, or pass (.*)', notices(report, "warning")).groups()
    assert f1(report) == 0

    for report in azimuth.report(azimuth.write("config.json", f"{{{line}}}"), inputs), azimuth.report(inputs, flag):
        assert (f1(report), report["classes"]) == (1, ["corporation", "location", "person"])
        assert notices(report, "warning") == ""


def test_types_can_be_merged_or_left_out(azimuth):
    inputs = save_types(azimuth, "LOC LOC product", "LOC GPE MISC")
    report = azimuth.report(inputs, "--entity-types gpe=LOC,MISC=")
    # Precision 2/2 and recall 2/3.
    assert (f1(report), report["classes"]) == (approx(0.8), ["LOC", "product"])
    assert 'never gives the type(s) "product"' in notices(report, "warning")


def test_misspelt_type_is_reported(azimuth):
    inputs = save_types(azimuth, "person location", "PER LOC")
    warnings = notices(azimuth.report(inputs, "--entity-types PRE=person,LOC=locaton"), "warning")
    assert '"PRE", which no pipeline gives' in warnings
    assert '"locaton", which the data lacks' in warnings

"""The `robustness` field, with a model whose answer to every edit is known."""

import csv
import io

import pytest

from tests.support.behavioral import SKIP, indices, table_lines, variants
from tests.support.program import json_lines
from tests.support.python_projects import with_python, write_code

# Each "nice" adds 0.2 to the probability of "yes", and each "bad" takes 0.2 away. Capitals hide a word from it.
MODEL = """
    def predict(texts):
        yes = [0.45 + 0.2 * (text.count("nice") - text.count("bad")) for text in texts]
        return [[1 - share, share] for share in yes]
"""
TEXTS = ["nice film", "bad film", "a film", "nice nice play"]
TEMPLATE = {"name": "praise", "texts": ["{a} {b}"], "values": {"a": ["nice", "fine"], "b": ["x", "y", "nice"]}}
TEMPLATE["label"] = "yes"
EDIT = {"name": "synonym", "pattern": "film", "replacement": "movie"}


def project(azimuth, robustness, texts=TEXTS, model=MODEL, **fields):
    write_code(azimuth, "code/model.py", model)
    azimuth.write("data.jsonl", json_lines([{"text": text, "label": "no"} for text in texts]))
    config = {
        "dataset": {"eval": "data.jsonl"},
        "classes": ["no", "yes"],
        "pipelines": [{"model": "code/model.py", "postprocessors": []}],
        "robustness": robustness,
    }
    return azimuth.write("config.json", config | fields)


def test_extra_tests_leave_the_default_variants_as_they_are(azimuth):
    with with_python(azimuth).serve(project(azimuth, None), SKIP) as server:
        assert "robustness" not in server.get("/config")
        default = variants(server, 0)
        server.send("PATCH", "/config", {"robustness": {"tests": ["pronouns", "case"]}})
        server.wait_until_ready()
        found = variants(server, 0)
        assert found[: len(default)] == default
        extra = [(one["name"], one["perturbedUtterance"], one["failed"]) for one in found[len(default) :]]
        assert extra == [("Case", "NICE FILM", True), ("Case", "Nice Film", True)]
        assert indices(server, failed_test="Case") == [0, 3]
        assert any(line.startswith("Pronouns 0 Not tested") for line in table_lines(server))


def test_templates_and_edits(azimuth):
    edits = [
        EDIT,
        {"name": "flip", "pattern": r"^(nice|bad)\b", "replacement": "not-$1", "expect": "change"},
        {"name": "more", "pattern": "film", "replacement": "nice", "expect": "raise", "class": "yes"},
        {"name": "less", "pattern": "^(nice|a)", "replacement": "the", "expect": "lower", "class": "yes"},
        {"name": "idle", "pattern": "opera", "replacement": "play"},
    ]
    config = project(azimuth, {"templates": [TEMPLATE], "edits": edits}, behavioral_testing=None)
    with with_python(azimuth).serve(config, SKIP) as server:
        expected = [
            # Wilson's interval for 2 of 6 is 9.7% to 70.0%.
            "praise must be yes 6 33.3% 9\N{EN DASH}71 fine x This fails: it gets no",
            "synonym must keep the prediction 3 0.0%",
            "flip must change the prediction 3 100.0%",
            "more must raise yes 3 0.0%",
            "less must lower yes 3 33.3%",
            "idle must keep the prediction 0 Not tested No case: the edit changes none of the 4 rows tried.",
        ]
        assert [line[: len(start)] for line, start in zip(table_lines(server)[1:], expected, strict=True)] == expected
        assert [indices(server, failed_edit=edit["name"]) for edit in edits] == [[], [0, 1, 3], [], [2], []]


def test_a_probability_cannot_be_tested_without_scores(azimuth):
    edit = EDIT | {"expect": "raise", "class": "yes"}
    config = project(azimuth, {"edits": [edit]}, model="def predict(texts): return ['no'] * len(texts)")
    with with_python(azimuth).serve(config, SKIP) as server:
        assert "synonym must raise yes 0 Not tested No case: the model gives no probabilities." in table_lines(server)


def test_only_sampled_rows_count_whatever_their_order(azimuth):
    texts, samples = [f"film {number}" for number in range(20)], []
    for order in (texts, texts[::-1]):
        config = project(azimuth, {"sample_size": 5, "edits": [EDIT | {"expect": "change"}]}, order)
        with with_python(azimuth).serve(config, SKIP) as server:
            tested = [row for row in range(20) if variants(server, row)]
            assert len(tested) == 5
            assert indices(server, behavioral_testing="NO_SMART_TAGS") == tested
            assert indices(server, failed_edit="synonym") == tested
            _, exported = server.request("/export/dataset_splits/eval/utterances?pipeline_index=0")
            cells = [row["failed_punctuation"] for row in csv.DictReader(io.StringIO(exported.decode()))]
            assert cells == ["False" if row in tested else "" for row in range(20)]
            assert b"5 of 20 rows" in server.request("/robustness")[1]
            samples.append({order[row] for row in tested})
    assert samples[0] == samples[1]


HUGE = {"texts": ["".join(f"{{{slot}}}" for slot in range(99))], "values": {slot: ["a", "b"] for slot in range(99)}}


@pytest.mark.parametrize(
    ("robustness", "field", "words"),
    [
        ({"tests": ["homoglyph"]}, "tests[0]", 'did you mean "homoglyphs"'),
        ({"sample_size": 0}, "sample_size", "1 or more"),
        ({"templates": [TEMPLATE | {"label": "yess"}]}, "templates[0].label", 'did you mean "yes"'),
        ({"templates": [TEMPLATE | {"texts": ["{a}", "{c}"]}]}, "templates[0].texts[1]", 'the slot "c"'),
        ({"templates": [TEMPLATE | HUGE]}, "templates[0].values", "more than 100000 texts"),
        ({"edits": [EDIT | {"pattern": "(film"}]}, "edits[0].pattern", "unclosed group"),
        ({"edits": [EDIT | {"replacement": "$5"}]}, "edits[0].replacement", 'no group "5"'),
        ({"edits": [EDIT | {"expect": "raise"}]}, "edits[0].class", "need a class"),
        ({"edits": [EDIT | {"expect": "lower", "class": "maybe"}]}, "edits[0].class", 'one of "no", "yes"'),
        ({"edits": [EDIT, EDIT]}, "edits[1].name", "also named"),
    ],
)
def test_bad_settings_are_refused_when_the_project_opens(azimuth, robustness, field, words):
    message = with_python(azimuth).refusal("report", project(azimuth, robustness))
    assert f"robustness.{field}: " in message
    assert words in message

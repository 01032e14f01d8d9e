"""Behavioural tests of an entity recogniser whose answer to every edit is known."""

import html
import re

from tests.support.behavioral import SKIP, indices, table_lines, variants
from tests.support.program import json_lines
from tests.support.python_projects import with_python, write_code

# It knows a few names, exactly as written, takes Oslo for a firm, and finds a place in a greeting and in "Zoë?".
MODEL = r"""
    import re

    PATTERNS = {"LOC": r"Paris|東京|morning|Zoë(?=\?)", "ORG": r"Oslo|Ace( & Bell)?( Inc\b\.?)?"}

    def predict_dict(x):
        return {"predicted_entities": [
            {"type": kind, "mentions": [{"start_offset": found.start(), "end_offset": found.end()}]}
            for kind, pattern in PATTERNS.items()
            for found in re.finditer(pattern, x["text"])
        ]}
"""
EVAL = [("🎉 Paris", "Paris", "LOC"), ("at Ace & Bell Inc", "Ace & Bell Inc", "ORG"), ("to Oslo", "Oslo", "LOC")]
EVAL += [("hi Zoë", "Zoë", "PER")]


def project(azimuth, is_labelled=True, **fields):
    def row(text, name, kind):
        mention = {"start_offset": text.index(name), "end_offset": text.index(name) + len(name)}
        return {"text": text} | ({"entities": [{"type": kind, "mentions": [mention]}]} if is_labelled else {})

    write_code(azimuth, "code/model.py", MODEL)
    azimuth.write("eval.jsonl", json_lines([row(*one) for one in EVAL]))
    azimuth.write("train.jsonl", json_lines([row("in PARIS", "PARIS", "LOC")]))
    config = {"dataset": {"eval": "eval.jsonl", "train": "train.jsonl"}, "pipelines": [{"model": "code/model.py"}]}
    return azimuth.write("config.json", config | fields)


def changes(server, row, *names):
    """Each text that these tests make of a row, with what became of the entities."""
    return {
        one["perturbedUtterance"]: [(c["change"], (c["found"] or c["expected"])["text"]) for c in one["entityChanges"]]
        for one in variants(server, row)
        if one["name"] in names
    }


def page_text(server, path):
    status, page = server.request(path)
    assert status == 200
    return html.unescape(re.sub(r"<[^>]*>", "", page.decode()))


def test_what_changed_is_shown_everywhere(azimuth):
    with with_python(azimuth).serve(project(azimuth), SKIP) as server:
        # Oslo is the one place that is not in training.
        assert changes(server, 0, "Entity Case", "Unseen Entities") == {
            "🎉 PARIS": [("lost", "PARIS")],
            "🎉 paris": [("lost", "paris")],
            "🎉 Oslo": [("retyped", "Oslo")],
        }
        assert changes(server, 1, "Ampersands", "Abbreviations", "Ending Period", "Inner Comma") == {
            "at Ace & Bell Inc.": [],
            "at Ace & Bell Incorporated": [("resized", "Ace & Bell")],
            "at Ace and Bell Inc": [("resized", "Ace")],
        }
        assert changes(server, 3, "Question Mark") == {"hi Zoë?": [("gained", "Zoë")]}
        assert changes(server, 0, "Neutral Token")["good morning 🎉 Paris"] == []
        assert indices(server, failed_test="Neutral Token") == []
        assert indices(server, failed_test="White Space") == [1]
        assert indices(server, behavioral_testing="failed_punctuation") == [3]

        exported = server.get("/export/dataset_splits/eval/perturbed_utterances", pipeline_index=0)
        [swap] = [one for one in exported if one["name"] == "Unseen Entities"]
        assert (swap["label"], swap["original_prediction"]) == ("Paris (LOC)", "Paris (LOC)")
        assert (swap["prediction"], swap["failure_reason"]) == ("Oslo (ORG)", "Different predicted entities.")
        place = {"text": "Oslo", "start": 2, "end": 6}
        assert swap["entity_changes"] == [
            {"change": "retyped", "expected": place | {"type": "LOC"}, "found": place | {"type": "ORG"}}
        ]
        summary = server.get("/perturbation_testing_summary", pipeline_index=0)["allTestsSummary"]
        [ampersands] = [one for one in summary if one["name"] == "Ampersands"]
        assert (ampersands["evalCount"], ampersands["evalFailedCount"]) == (1, 1)
        for path in "/robustness", "/explore?row=0":
            assert "retyped “Oslo” LOC → ORG" in page_text(server, path)


def test_a_sample_of_unlabelled_rows_with_an_extra_test(azimuth):
    config = project(azimuth, is_labelled=False, robustness={"tests": ["handles"]})
    with with_python(azimuth).serve(config, SKIP) as server:
        assert list(changes(server, 0, "Entity Case")) == ["🎉 PARIS", "🎉 paris"]
        assert changes(server, 3, "Entity Case") == {}
        assert changes(server, 1, "Unseen Entities") == {"at Oslo": []}
        assert list(changes(server, 0, "Handles").values()) == [[]]
        server.send("PATCH", "/config", {"robustness": {"sample_size": 1}})
        server.wait_until_ready()
        [row] = [row for row in range(len(EVAL)) if variants(server, row)]
        assert any(line.startswith("Ampersands 0 Not tested") for line in table_lines(server)) == (row != 1)


def test_check_measures_the_entity_tests(azimuth):
    run, config = with_python(azimuth).run, project(azimuth)
    run("check", config, "--require 'failure_rate[test=neutral_token]<=0%'")
    run("check", config, "--require 'failure_rate[test=entity_case]<=50%'", exit_code=1)

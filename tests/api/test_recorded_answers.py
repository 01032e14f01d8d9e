"""Replays every request that was recorded from Azimuth 2.8, in order, and compares the answers.

Status, fields and order must be the same, and numbers within 1e-4. Each difference that is meant is listed here with
its reason; a D-number is an entry in section 5 of `azimuth-compatibility.md`, beside the recordings. Requests are
named by patterns over `<project>/<answer file>`, and fields by their path in the answer, without list indices.
"""

import io
import json
import re
from dataclasses import replace
from datetime import datetime
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import spacy

from tests.support.checkpoints import SENTIMENT_MODEL
from tests.support.program import Server, read_json
from tests.support.python_projects import MODEL, SCORE, with_python, write_code, write_rows
from tests.support.recordings import ask, differences, found_at, places, read_csv, recorded_requests

SYNTAX_TAGS = ["missing_verb", "missing_subj", "missing_obj"]
WITH_TAGS = "*_per_filter* *_utterance_count* *_label_count *_utterances* *_offset_past_end"
WARNING_PLOTS = ["warnings.plots.overall", "warnings.plots.perClass.*"]

# The requests, our status, a word of our reason, and why we refuse.
REFUSALS = [
    ("sst2/116* sst2/119*", 404, "behavioral_testing", "D16: Azimuth crashes when behavioural tests are off"),
    ("sst2/120*", 400, "behavioral_testing", "D16: the same, for custom texts"),
    ("sst2/149*", 400, "pipeline", "D16: Azimuth crashes on the index after the last pipeline"),
    ("sst2/152*", 400, "potato", "D16: Azimuth crashes on an unknown class"),
    ("sst2/159* sst2/160*", 404, "row", "D16: Azimuth crashes on an index that is out of range"),
    ("sst2/161*", 400, "train", "D16: Azimuth crashes on class overlap in the evaluation split"),
    ("sst2/162*", 400, "iterations", "D16: Azimuth crashes on averages that were not computed"),
    ("sst2/040* sst2/041* sst2/079* sst2/154*", 400, "spaCy", "these filter on a spaCy model's output"),
]

# The requests, the fields that only we have, and what they are for.
ADDED_FIELDS = [
    ("*_dataset_info", "task classNames", "entities are a second task"),
    ("*_status", "unavailable", "why an analysis cannot run"),
    (WITH_TAGS, "unavailableTags", "why tags are not known"),
]

# The requests, the fields of which only the type is compared, and why.
UNCOMPARED_VALUES = [
    ("*", "detail", "our own wording"),
    ("*_metrics_info", "*.description", "our own wording"),
    ("*_dataset_warnings", "warnings.description", "our own wording"),
    ("*_overlap_plot*", "plot.data.*.hovertemplate plot.data.node.customdata", "our own wording"),
    ("*_overlap_plot*", "plot.data.*.color plot.layout", "our own styling"),
    ("*_dataset_warnings", " ".join(f"{at}.layout {at}.data.marker" for at in WARNING_PLOTS), "our own styling"),
    ("*", "ecePlot.layout", "our own styling"),
    ("*_config_default*", "behavioral_testing.*.prefix_list behavioral_testing.*.suffix_list", "our own words"),
    ("*_config *_config_*", "artifact_path config.artifact_path", "the recording made it relative"),
    ("*_status *_dataset_info", "startupTasksStatus startupTasks", "our analyses are divided and named differently"),
]

# The requests, the objects whose fields may come in another order, and why. JSON gives that order no meaning.
UNORDERED_OBJECTS = [
    ("*", "outcomeCount *.outcomeCount *.*.outcomeCount", "Azimuth lists outcomes as it meets them"),
    (
        "*_metrics_per_filter_*",
        "metricsPerFilter metricsPerFilter.* metricsOverall",
        "we keep the order of the other counts and metrics",
    ),
    ("*_dataset_warnings", "warnings.plots.overall.data", "Plotly's library orders a trace's fields"),
]

# Functions that check our side of a difference, and then remove it from the pair.
EXCEPTIONS = []


def exception(requests):
    return lambda function: EXCEPTIONS.append((requests, function)) or function


@exception(WITH_TAGS)
def syntax_tags_are_unavailable(pair):
    """They are a spaCy model's output, and none is installed. Without one, they are unknown and not false."""
    ours, theirs = pair.bodies
    if pair.ours["status"] == 200 and "utteranceCount" in theirs:
        assert list(ours["unavailableTags"]) == ["partialSyntax"]
        for holder, key in places(theirs, "*.partialSyntax"):
            holder[key] = []


@exception("sst2/12[2-5]_export*")
def exported_syntax_tags_are_blank(pair):
    """For the same reason."""
    theirs = pair.theirs["body"]
    theirs |= {tag: [""] * len(theirs[tag]) for tag in SYNTAX_TAGS}


@exception("sst2/12[2-5]_export*")
def exported_tags_have_a_fixed_order(pair):
    """D16: Azimuth's columns for the data's tags and for actions come in another order on each run."""
    for answer in pair.ours, pair.theirs:
        names = list(answer["body"])
        block = slice(names.index("neighbors_eval") + 1, [*names, "pred_row_idx"].index("pred_row_idx"))
        names[block] = sorted(names[block])
        answer["body"] = {name: answer["body"][name] for name in names}


@exception("*_utterance_count* *_label_count")
def rows_without_an_action_are_counted(pair):
    """D9: without a pipeline Azimuth leaves NO_ACTION out, and lists equal counts in another order."""
    ours, theirs = pair.bodies
    if pair.ours["status"] == 200:
        first, *actions = ours["countPerFilter"]["dataAction"]
        marked = sum(found_at(theirs, "countPerFilter.dataAction.utteranceCount"))
        assert first == {"utteranceCount": theirs["utteranceCount"] - marked, "filterValue": "NO_ACTION"}
        ours["countPerFilter"]["dataAction"] = actions
        theirs["countPerFilter"]["dataAction"] = sorted(
            theirs["countPerFilter"]["dataAction"],
            key=lambda part: (-part["utteranceCount"], found_at(actions, "filterValue").index(part["filterValue"])),
        )


@exception("sst2/051_outcome_per_filter_p1_raw")
def the_prediction_facet_follows_the_switch(pair):
    """D9: without post-processing, the second pipeline is the first, whose threshold of 0.5 rejects nothing."""
    first_pipeline = read_json(pair.recording.with_name("009_outcome_per_filter_eval_p0.json"))
    pair.theirs["body"]["countPerFilter"]["prediction"] = first_pipeline["countPerFilter"]["prediction"]


@exception("sst2/135_patch_actions_duplicate_id")
def the_last_action_for_an_id_wins(pair):
    """Given ids 6, 6 and 7, Azimuth answers that it gave row 6 the action meant for row 7."""
    pair.theirs["body"][1]["persistentId"] = 7


@exception("sst2/165_after_restart_metrics_relabel")
def metrics_do_not_outlive_the_actions(pair):
    """D7: Azimuth scores two rows from its cache, though their actions are cleared, as its next answer shows."""
    pair.theirs["body"] = read_json(pair.recording.with_name("139_after_reset_metrics.json"))


@exception("sst2/006_config_history")
def the_history_is_this_stores(pair):
    """Other tests share the store, and the time and the hash of the config differ with its paths."""
    ours, theirs = pair.bodies
    ours[:] = [entry for entry in ours if entry["config"]["name"] == "sst2"][-1:]
    assert re.fullmatch(r"[0-9a-f]{32}", ours[0]["hash"])
    assert datetime.strptime(ours[0]["created_on"], "%Y-%m-%d %H:%M:%S.%f+00:00")
    theirs[0] |= {field: ours[0][field] for field in ["created_on", "hash"]}


@exception("sst2/*_config sst2/*_config_*")
def the_model_has_its_present_name(pair):
    pair.theirs["body"] = json.loads(with_present_name(json.dumps(pair.theirs["body"])))


@exception("banking77/*")
def no_threshold_is_reported_for_a_prediction_file(pair):
    """D8: Azimuth lists a threshold of 0.5 that it never applies. We list none, and apply steps that are written."""
    instead = {"confidenceThreshold": None, "pipelines.postprocessors": [], "postprocessingEditable": [True]}
    for path, value in instead.items():
        for holder, key in places(pair.theirs["body"], path):
            holder[key] = value


@exception("banking77/043_outcome_per_threshold")
def the_sweep_works_on_a_prediction_file(pair):
    """D8: Azimuth refuses. Its histogram says what a threshold at the edge of each bin leaves."""
    bins = found_at(read_json(pair.recording.with_name("023_histogram_eval.json")), "bins.outcomeCount")
    points = []
    for step in range(21):
        counts = {name: sum(counts[name] for counts in bins[step:]) for name in bins[0]}
        counts["IncorrectAndRejected"] = 3080 - sum(counts.values())
        points.append({"threshold": step / 20, "outcomeCount": {name: n for name, n in counts.items() if n}})
    body = {"outcomeCountPerThreshold": points, "confidenceThreshold": None, "utteranceCount": 3080}
    pair.theirs |= {"status": 200, "body": body}


@exception("banking77/042_dataset_warnings")
def the_plots_of_each_class_were_not_kept(pair):
    """The recording has null in their place. Those of SST-2 are compared."""
    (warning,) = pair.ours["body"][1]["warnings"]
    assert list(warning["plots"]["perClass"]) == found_at(warning, "comparisons.name")
    warning["plots"]["perClass"] = None


@exception("*_dataset_warnings")
def shares_stand_beside_their_own_class(pair):
    """Azimuth sorts the names and counts in its representation plot, but leaves the bars in class order."""
    warning = pair.theirs["body"][0]["warnings"][2]
    for bars in warning["plots"]["overall"]["data"][:2]:
        shares = [count / sum(bars["text"]) for count in bars["text"]]
        assert sorted(shares) == pytest.approx(sorted(bars["x"]))
        bars["x"] = shares


@exception("banking77/042_dataset_warnings")
def names_that_would_be_cut_alike_stay_whole(pair):
    """Azimuth cuts two names to "balance_not_updated_...", so their bars are drawn over each other."""
    for traces in found_at(pair.ours["body"][0], "warnings.plots.overall.data"):
        for bars in traces:
            assert len(set(bars["y"])) == 77
            bars["y"] = [re.sub(r"(?<=^balance_not_updated_).*", "...", name) for name in bars["y"]]


@exception("banking77/042_dataset_warnings")
def equal_bars_come_in_any_order(pair):
    """Azimuth breaks ties with an unstable sort, here and in the next three."""
    for body in pair.bodies:
        for warning, sorted_by in zip(body[0]["warnings"], [0, 0, 2], strict=True):
            traces = warning["plots"]["overall"]["data"]
            lengths = np.round(traces[sorted_by]["x"], 9)
            assert (np.diff(lengths) >= 0).all()
            order = np.lexsort([traces[1].get("text", traces[1]["x"]), traces[0]["y"], lengths])
            for trace in traces:
                trace |= {key: [trace[key][at] for at in order] for key in ["x", "y", "text"] if key in trace}


@exception("*_sort_label* *_sort_prediction*")
def rows_of_one_class_come_in_any_order(pair):
    """A page holds other rows, so only what they are sorted by is compared."""
    key = "label" if "label" in pair.name else "modelPrediction.postprocessedPrediction"
    pair.change_both("utterances", lambda rows: found_at(rows, key))


@exception("banking77/*_utterances_*")
def equally_likely_classes_come_in_any_order(pair):
    """The classes that a top-3 file leaves out all have the same confidence."""
    for prediction in found_at(list(pair.bodies), "utterances.modelPrediction"):
        ranking = zip(prediction["modelConfidences"], prediction["modelPredictions"], strict=True)
        prediction["modelPredictions"] = [name for _, name in sorted(ranking, key=lambda rank: (-rank[0], rank[1]))]


@exception("banking77/*_reorder_true")
def reordering_starts_from_any_of_the_least_linked_classes(pair):
    """Each such order must keep linked classes as close together, and the rejection class last."""
    for body in pair.bodies:
        matrix, order = np.array(body["confusionMatrix"]), np.argsort(body["classNames"])
        labels, predictions = np.nonzero(matrix >= 0.1 * matrix.sum(axis=1, keepdims=True).clip(min=1e-9) - 1e-9)
        body |= {
            "confusionMatrix": matrix[np.ix_(order, order)].tolist(),
            "classNames": sorted(body["classNames"]),
            "lastClass": body["classNames"][-1],
            "farthestLink": int(np.abs(labels - predictions).max()),
        }


def with_present_name(text):
    return text.replace('"distilbert-base-uncased-finetuned-sst-2-english"', f'"{SENTIMENT_MODEL}"')


def with_fields_sorted(value):
    if isinstance(value, list):
        return [with_fields_sorted(item) for item in value]
    return dict(sorted(value.items()))


def unexplained(pair):
    """The differences that are not listed above."""
    for requests, status, word, _ in REFUSALS:
        if pair.matches(requests):
            assert word in str(found_at(pair.ours, "body.detail")), f"{pair.name}: {pair.ours!r:.300}"
            pair.theirs = {"status": status, "type": "application/json", "body": {"detail": ""}}
    for requests, even_out in EXCEPTIONS:
        if pair.matches(requests):
            even_out(pair)
    for requests, fields, _ in ADDED_FIELDS:
        for holder, key in places(pair.ours["body"], fields) if pair.matches(requests) else []:
            del holder[key]
    for table, change in [(UNCOMPARED_VALUES, type), (UNORDERED_OBJECTS, with_fields_sorted)]:
        for requests, fields, _ in table:
            if pair.matches(requests):
                pair.change_both(fields, change)
    return list(differences(pair.ours, pair.theirs))


def assert_alike(pairs):
    found = {pair.name: unexplained(pair) for pair in pairs}
    wrong = [f"{name}: {len(lines)} differences, such as {lines[:3]}" for name, lines in found.items() if lines]
    assert not wrong, "\n".join(wrong)


def asked_when(requests, note):
    return [request for request in requests if note in request.get("note", "")]


def recorded_project(azimuth, shared, project):
    """The recorded config, in a folder where its paths lead to the data, and the recorded requests."""
    folder = shared / "reference/azimuth" / project
    config = json.loads(with_present_name((folder / "config.json").read_text()))
    del config["artifact_path"]
    (azimuth.folder / "data").symlink_to(shared / "data")
    return azimuth.write("config.json", config), recorded_requests(folder)


@pytest.mark.real_model
def test_banking77(with_real_models, shared, tmp_path):
    azimuth = replace(with_real_models, folder=tmp_path)
    config, requests = recorded_project(azimuth, shared, "banking77")

    with azimuth.serve(config) as server:
        pairs = [ask(server, request) for request in requests]

    assert len(pairs) == 44
    assert_alike(pairs)


@pytest.mark.real_model
def test_sst2(with_real_models, shared, tmp_path):
    azimuth = replace(with_real_models, folder=tmp_path)
    config, requests = recorded_project(azimuth, shared, "sst2")
    train = pd.read_csv(shared / "data/sst2/train.csv", nrows=1000)
    azimuth.write("subsets/sst2_train_first1000.csv", train.to_csv(index=False))
    starting, restarted = asked_when(requests, "while start-up"), asked_when(requests, "after a restart")

    pairs = []
    for of_one_run in [request for request in requests if request not in starting + restarted], restarted:
        with azimuth.serve(config) as server:
            pairs += [ask(server, request) for request in of_one_run]

    assert len(pairs) == 167
    assert_alike(pairs)


def test_requests_during_start_up(azimuth, shared):
    """These two say nothing of SST-2, so they go to a model that can be made to wait."""
    status, warnings = asked_when(recorded_requests(shared / "reference/azimuth/sst2"), "while start-up")
    write_rows(azimuth)
    waiting = """
        import os, time

        def predict(texts):
            while "row 9" in texts and not os.path.exists("go"):
                time.sleep(0.01)
            return [score(text) for text in texts]
        """
    write_code(azimuth, "code/model.py", waiting + SCORE)

    with mock.patch.object(Server, "wait_until_ready"), with_python(azimuth).serve(MODEL) as server:
        try:
            # Azimuth answers nothing until all is done. We hold back only the routes whose own analyses are not.
            metrics = warnings | {"path": "/dataset_splits/eval/metrics?pipeline_index=0"}
            pairs = [ask(server, status), ask(server, metrics)]
        finally:
            azimuth.write("go", "")

    assert_alike(pairs)


def exported_rows(azimuth, data):
    with azimuth.serve("--data", data) as server:
        _, content = server.request("/export/dataset_splits/eval/utterances")
    return pd.read_csv(io.BytesIO(content))


def test_word_counts_equal_the_recorded_ones(azimuth, shared):
    """The recording has the counts of 30 rows of each split, and for all rows each class's histogram."""
    answers = shared / "reference/azimuth/sst2/answers"
    (plots,) = found_at(read_json(answers / "103_dataset_warnings.json")[1], "warnings.plots.perClass")
    for file, export, trace in [("validation", "122_export_eval_p0", 0), ("train", "125_export_train_p0", 2)]:
        rows = exported_rows(azimuth, shared / f"data/sst2/{file}.csv")[:1000]

        assert list(rows["word_count"][:30]) == read_csv((answers / f"{export}.csv").read_bytes())["word_count"]
        for label, counts in rows.groupby("label")["word_count"]:
            bars = plots[label]["data"][trace]
            assert [np.mean(counts == words) for words in bars["x"]] == pytest.approx(bars["y"])


@pytest.mark.parametrize("file", ["sst2/train.csv", "sst2/validation.csv", "banking77/train.csv", "clinc150/test.csv"])
def test_words_and_sentences_are_spacys(azimuth, shared, file):
    english = spacy.blank("en")
    english.add_pipe("sentencizer")
    rows = exported_rows(azimuth, shared / "data" / file)
    texts = pd.read_csv(shared / "data" / file, keep_default_na=False)[rows.columns[1]]

    documents = list(english.pipe(texts.str.lower().str.replace("[\u2019`]", "'", regex=True)))

    words = [sum(not token.is_punct for token in document) for document in documents]
    has_several = [len(list(document.sents)) > 1 for document in documents]
    assert list(texts[rows["word_count"] != words]) == []
    assert list(texts[rows["multiple_sentences"] != has_several]) == []

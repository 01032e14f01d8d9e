"""`azimuth inspect` and `check --assertions` on checkpoints that run natively. PyTorch gives the expected values."""

import copy
import re
from itertools import pairwise

import numpy as np
import pytest
import torch
import transformers
from pytest import approx

from tests.support.checkpoints import CLASSES, MOST_TOKENS, SENTIMENT_MODEL, TEXTS, Checkpoint
from tests.support.inspector import TEXT, breaches, by_pytorch, inspect, largest_error
from tests.support.program import json_lines, read_json

BUILT_IN = ["nan", "inf", "bounds", "dead", "saturated", "exploding", "vanishing"]


@pytest.mark.parametrize(
    ("family", "tags_tokens", "attention"),
    [
        ("bert", False, "bert.encoder.layer.{}.attention.self.weights"),
        ("distilbert", False, "distilbert.transformer.layer.{}.attention.weights"),
        ("roberta", False, "roberta.encoder.layer.{}.attention.self.weights"),
        ("electra", False, "electra.encoder.layer.{}.attention.self.weights"),
        ("bert", True, "bert.encoder.layer.{}.attention.self.weights"),
    ],
)
def test_every_output_weight_and_gradient_equals_pytorchs(azimuth, family, tags_tokens, attention):
    checkpoint = Checkpoint(family, tags_tokens=tags_tokens, attn_implementation="eager").save(azimuth.folder / "model")
    tokens, expected = by_pytorch(checkpoint.model, checkpoint.tokenizer, TEXT, attention)

    report = inspect(azimuth, "--model model", tensors=expected)

    name, error = largest_error(report, expected)
    assert error < 1e-3, name
    assert report["tokens"] == tokens
    assert breaches(report) == {}
    modules = {module["name"]: module for module in report["modules"]}
    for name, module in checkpoint.model.named_modules():
        if size := sum(parameter.numel() for parameter in module.parameters()):
            assert modules[name]["parameters"] == size, name
    for name in modules.keys() & expected.keys():
        for side, wanted in zip(["output", "gradient"], expected[name], strict=True):
            found = [modules[name][side][measure] for measure in ["mean", "deviation", "min", "max"]]
            assert found == approx([wanted.mean(), wanted.std(), wanted.min(), wanted.max()], abs=1e-4), name


@pytest.mark.real_model
def test_distilbert_sst2_equals_pytorch_and_differs_from_its_base_by_its_head(with_real_models):
    text = "It is not the masterpiece that we were promised."
    tokenizer = transformers.AutoTokenizer.from_pretrained(SENTIMENT_MODEL)
    load = transformers.AutoModelForSequenceClassification.from_pretrained
    model = load(SENTIMENT_MODEL, attn_implementation="eager")
    tokens, every = by_pytorch(model, tokenizer, text, "distilbert.transformer.layer.{}.attention.weights")
    wanted = r".*(\.\d|attention\.weights|embeddings|embeddings\.LayerNorm|0\.attention\.q_lin\.weight)|classifier"
    expected = {name: pair for name, pair in every.items() if re.fullmatch(wanted, name)}
    inputs = f"--model {SENTIMENT_MODEL} --against distilbert/distilbert-base-uncased"

    report = inspect(with_real_models, inputs, text=text, tensors=expected)

    name, error = largest_error(report, expected)
    assert len(expected) == 6 + 6 + 5
    assert error < 1e-3, name
    assert report["tokens"] == tokens
    assert breaches(report) == {}
    modules = {kind: set() for kind in ["new", "removed", "changed"]}
    for change in report["changes"]:
        modules[change["kind"]].add(change["name"].split(".")[0])
    assert modules == {
        "new": {"pre_classifier", "classifier"},
        "removed": {"vocab_transform", "vocab_layer_norm", "vocab_projector"},
        "changed": {"distilbert"},
    }


def test_frozen_layers_are_exactly_those_left_untouched(azimuth):
    checkpoint = Checkpoint().save(azimuth.folder / "base")
    model, before = checkpoint.model, copy.deepcopy(checkpoint.model.state_dict())
    model.bert.embeddings.requires_grad_(False)
    model.bert.encoder.layer[0].requires_grad_(False)
    optimizer = torch.optim.AdamW([own for own in model.parameters() if own.requires_grad], lr=1e-3)
    model(**checkpoint.tokenizer(TEXTS, padding=True, return_tensors="pt"), labels=torch.arange(6) % 3).loss.backward()
    optimizer.step()
    checkpoint.save(azimuth.folder / "tuned")

    changes = {own["name"]: own for own in inspect(azimuth, "--model tuned --against base")["changes"]}

    kinds = {name: "changed" if own.requires_grad else "untouched" for name, own in model.named_parameters()}
    assert {name: change["kind"] for name, change in changes.items()} == kinds
    for name, after in model.state_dict().items():
        step = after - before[name]
        assert changes[name]["relative"] == approx(float(step.norm() / before[name].norm()), rel=1e-3), name
        assert changes[name]["largest"] == approx(float(step.abs().max()), rel=1e-3), name


def test_another_head_is_reshaped_or_removed_and_rounding_is_no_change(azimuth):
    base, tagger = Checkpoint().save(azimuth.folder / "base"), Checkpoint(tags_tokens=True)
    tagger.model.bert.load_state_dict(base.model.bert.state_dict(), strict=False)
    tagger.model.half()
    tagger.save(azimuth.folder / "tagger")

    printed = azimuth.run("inspect --model tagger --against base --no-profile").stdout

    lines = [line.split(maxsplit=2) for line in printed.partition("against base")[2].splitlines()[1:]]
    assert [line for line in lines if line[1] != "untouched"] == [
        ["classifier.weight", "reshaped", "3 \u00d7 32 to 5 \u00d7 32"],
        ["classifier.bias", "reshaped", "3 to 5"],
        ["bert.pooler.dense.weight", "removed", "32 \u00d7 32"],
        ["bert.pooler.dense.bias", "removed", "32"],
    ]


def write_data(azimuth):
    azimuth.write("data.jsonl", json_lines([{"text": text, "label": CLASSES[0]} for text in TEXTS]))
    return "--data data.jsonl --model model"


def test_a_planted_nan_is_traced_to_its_module(azimuth):
    checkpoint, module = Checkpoint(), "bert.encoder.layer.1.intermediate.dense"
    checkpoint.model.get_submodule(module).weight.data[5, 7] = np.nan
    checkpoint.save(azimuth.folder / "model")
    tokens = len(checkpoint.tokenizer(TEXT).input_ids)

    nan = inspect(azimuth, "--model model", profile=True)["assertions"][0]["breach"]

    assert nan["module"] == module
    assert nan["message"] == f"its output has {tokens} NaN values, and its weight has 1"
    assert f"first in the module {module}\n" in azimuth.refusal("predict", write_data(azimuth))
    (marked,) = re.findall(r"(\S+)  <- first breach", azimuth.run("inspect --model model --no-profile").stdout)
    assert marked == "dense"


@pytest.mark.parametrize(
    ("parameter", "change", "assertion", "module"),
    [
        ("classifier.bias", lambda own: own.fill_(np.inf), "inf", "classifier"),
        ("1.intermediate.dense.bias", lambda own: own.fill_(-50), "dead", "1.intermediate.activation"),
        ("pooler.dense.bias", lambda own: own.fill_(50), "saturated", "pooler.activation"),
        ("1.output.LayerNorm.weight", lambda own: own.mul_(1e-12), "vanishing", "1.output.dense"),
        ("classifier.weight", lambda own: own.mul_(1e6), "exploding", "pooler.activation"),
    ],
)
def test_each_assertion_names_the_first_module_that_breaks_it(azimuth, parameter, change, assertion, module):
    checkpoint = Checkpoint()
    (planted,) = (own for name, own in checkpoint.model.named_parameters() if name.endswith(parameter))
    change(planted.data)
    checkpoint.save(azimuth.folder / "model")

    assert breaches(inspect(azimuth, "--model model"))[assertion].endswith(module)
    config = azimuth.write("config.json", {"model": "model", "inspector": {"skip": [assertion]}})
    checked = [own["assertion"] for own in inspect(azimuth, config)["assertions"]]
    assert checked == [name for name in BUILT_IN if name != assertion]


def test_check_runs_the_assertions_on_every_row(azimuth):
    checkpoint = Checkpoint().save(azimuth.folder / "model")
    inputs = write_data(azimuth)
    healthy = azimuth.run("check --assertions", inputs).stdout
    assert re.findall(r"^pass .*assert (\w+).*holds on 6 rows", healthy, re.M) == [*BUILT_IN[:2], *BUILT_IN[3:]]

    with torch.no_grad():
        encoded = (checkpoint.tokenizer(text, return_tensors="pt") for text in TEXTS)
        peaks = np.array([checkpoint.model.bert(**own).last_hidden_state.max() for own in encoded])
    limit = float(np.sort(peaks)[3:5].mean())
    first, second = np.flatnonzero(peaks > limit)

    def failure(module):
        config = azimuth.write("config.json", {"inspector": {"bounds": [{"module": module, "max": limit}]}})
        (line,) = re.findall("^FAIL.*", azimuth.run("check --assertions", config, inputs, exit_code=1).stdout, re.M)
        return line

    line = failure("*.layer.1")
    assert f"bert.encoder.layer.1: its output rises to {peaks[first]:.2f}" in line
    assert f"on 2 of 6 rows, first on {first}, {second}" in line
    assert "bert.encoder.layers.1: no module of this name" in failure("bert.encoder.layers.1")


def test_layer_times_add_up_to_the_pass_and_the_trace_nests(azimuth):
    hidden, wide = 256, 1024
    checkpoint = Checkpoint(hidden_size=hidden, intermediate_size=wide).save(azimuth.folder / "model")
    tokens = len(checkpoint.tokenizer(TEXT).input_ids)

    # Another process can take the core between two operations of a pass.
    for _ in range(3):
        profile = inspect(azimuth, "--model model --trace trace.json", profile=True)["profile"]
        layers = {cost["name"]: cost for cost in profile["layers"]}
        if (share := sum(cost["seconds"] for cost in layers.values()) / profile["seconds"]) > 0.9:
            break
    assert 0.9 < share <= 1
    assert sum(cost["seconds"] for cost in profile["operations"]) == approx(share * profile["seconds"])
    stack = ["bert.encoder.layer.0", "bert.encoder.layer.1"]
    assert list(layers) == ["bert.embeddings", *stack, "bert.pooler", "classifier"]
    products = tokens * (4 * hidden * hidden + 2 * hidden * wide) + 2 * tokens * tokens * hidden
    assert layers[stack[0]]["operations"] == 2 * products
    for name, cost in layers.items():
        assert cost["parameter_bytes"] == 4 * sum(map(torch.numel, checkpoint.model.get_submodule(name).parameters()))
    assert [words for words, _ in profile["latency"]][:3] == [4, 16, 32]

    slices = [event for event in read_json(azimuth.folder / "trace.json")["traceEvents"] if event["ph"] == "X"]
    spans = {event["name"]: (event["ts"], event["ts"] + event["dur"]) for event in slices}
    assert spans["forward pass"] == approx((0, profile["seconds"] * 1e6), abs=0.01)
    for name, (start, end) in spans.items():
        outer = spans[name.rpartition(".")[0] or "forward pass"]
        assert outer[0] <= start <= end <= outer[1] + 1e-6, name
    assert all(spans[one][1] <= spans[other][0] for one, other in pairwise(layers))


def test_odd_texts_are_read_as_the_tokenizer_reads_them(azimuth):
    tokenizer = Checkpoint().save(azimuth.folder / "model").tokenizer
    long = "far from Oslo " * 2000
    for text in ["", " \n", "🎉👩‍👩‍👧 東京", "--json", "<b>[SEP]</b>", long]:
        report = inspect(azimuth, "--model model", text=text, profile=True)
        assert report["text"] == text
        assert report["tokens"] == tokenizer.convert_ids_to_tokens(tokenizer(text, truncation=True).input_ids)
        assert breaches(report) == {}, text
        assert len(report["notes"]) == (text == long)
    assert f"reads {MOST_TOKENS - 2} of the text's 6000 tokens" in report["notes"][0]


def test_the_terminal_shows_a_tensor_with_its_tokens(azimuth):
    checkpoint = Checkpoint(attn_implementation="eager").save(azimuth.folder / "model")
    name = "bert.encoder.layer.{}.attention.self.weights"
    tokens, expected = by_pytorch(checkpoint.model, checkpoint.tokenizer, "ok", name)

    printed = azimuth.run(f"inspect --model model --text ok --tensor {name.format(1)}").stdout

    for part, wanted in zip(printed.split("\n\n")[1:], expected[name.format(1)], strict=True):
        header, *rows = (line.split() for line in part.splitlines()[1:])
        assert header == [row[0] for row in rows] == tokens
        assert np.array([row[1:] for row in rows], float) == approx(wanted[0, 0], rel=0.01, abs=1e-6)


def test_bad_requests_name_their_cause_and_fix(azimuth):
    Checkpoint().save(azimuth.folder / "model")
    Checkpoint("deberta-v2").save(azimuth.folder / "deberta")
    azimuth.write("saved.csv", "text,label,prediction\na,x,x\nb,y,x\n")

    assert "pass --model" in azimuth.refusal("inspect")
    assert 'did you mean "classifier.weight"?' in azimuth.refusal("inspect --model model --tensor clasifier.weight")
    assert "cannot be looked into" in azimuth.refusal("inspect --model deberta")
    assert "nowhere" in azimuth.refusal("inspect --model model --no-profile --against ./nowhere")
    assert "cannot be looked into" in azimuth.run("check --assertions --data saved.csv", exit_code=2).stdout
    for settings, message in [
        ({"idle_share": 95}, "inspector.idle_share: expected a number from 0 to 1"),
        ({"exploding": 0}, "inspector.exploding: expected a number of at least 1"),
        ({"bounds": [{"module": "*"}]}, "needs a min or a max"),
        ({"bounds": [{"module": "*", "min": 2, "max": 1}]}, "has a min above its max"),
        ({"skip": ["daed"]}, 'did you mean "dead"?'),
    ]:
        assert message in azimuth.refusal("inspect --model model", azimuth.write("bad.json", {"inspector": settings}))

"""The inspector's pages in Chromium."""

import json
from urllib.parse import urlencode

import numpy as np
import pytest
from playwright.sync_api import expect
from pytest import approx

from tests.support import browser, pages
from tests.support.checkpoints import CLASSES, TEXTS, Checkpoint
from tests.support.inspector import by_pytorch
from tests.support.program import SKIP_SLOW, Azimuth, json_lines

chromium, serve, visit, violations = browser.chromium, browser.serve, browser.visit, pages.violations

TABS = ["graph", "tensor", "attention", "assertions", "profile", "changes"]
ATTENTION = "bert.encoder.layer.{}.attention.self.weights"
WRONG_ROW = 4


@pytest.fixture(scope="module")
def checkpoint():
    return Checkpoint(attn_implementation="eager")


@pytest.fixture(scope="module")
def server(tmp_path_factory, checkpoint):
    """A model that is wrong on one row, with a base, and a bound that its pooler breaks."""
    azimuth = Azimuth(tmp_path_factory.mktemp("inspected"))
    checkpoint.save(azimuth.folder / "model")
    Checkpoint(tags_tokens=True, seed=1).save(azimuth.folder / "base")
    labels = (checkpoint.probabilities().argmax(1) + (np.arange(len(TEXTS)) == WRONG_ROW)) % len(CLASSES)
    rows = [{"text": text, "label": CLASSES[label]} for text, label in zip(TEXTS, labels, strict=True)]
    azimuth.write("data.jsonl", json_lines(rows))
    config = azimuth.write("config.json", {"inspector": {"bounds": [{"module": "*.pooler.dense", "max": 0}]}})
    with azimuth.serve(config, "--data data.jsonl --model model --against base", SKIP_SLOW) as server:
        yield server


def switch(page, name, choice):
    link = page.get_by_role("navigation", name=name, exact=True).get_by_role("link", name=choice, exact=True)
    link.click()
    expect(link).to_have_attribute("aria-current", "true")


def hover(page, row, column):
    """The value and the index that the tooltip gives for a cell."""
    page.locator(f'.heat rect[y="{row}"][x="{column}"]').hover()
    value, index, *_ = page.locator("#tip").inner_text().splitlines()
    return float(value), index


def test_from_a_wrong_row_to_a_value_of_an_attention_head(server, checkpoint, visit):
    tokens, expected = by_pytorch(checkpoint.model, checkpoint.tokenizer, TEXTS[WRONG_ROW], ATTENTION)
    weights, gradient = expected[ATTENTION.format(1)]
    page = visit(server, "/explore?outcome=IncorrectAndPredicted")
    page.locator("#rows tr[data-row] .text").click()
    page.get_by_role("link", name="Inspect").click()
    expect(page.get_by_role("textbox", name="Text")).to_have_value(TEXTS[WRONG_ROW])

    switch(page, "View", "Attention")
    switch(page, "Layer", "1")
    switch(page, "Head", "2")

    index = f"head 2, query 3 “{tokens[3]}”, key 5 “{tokens[5]}”"
    assert hover(page, 3, 5) == (approx(weights[0, 2, 3, 5], rel=1e-3), index)
    page.keyboard.press("g")
    expect(page.get_by_role("link", name="Gradient")).to_have_attribute("aria-current", "true")
    assert hover(page, 0, 5)[0] == approx(gradient[0, 2, 0, 5], rel=1e-3)

    switch(page, "View", "Tensors")
    page.get_by_role("combobox", name="Tensor").fill("classifier")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="classifier")).to_be_visible()
    assert hover(page, 0, 1) == (approx(expected["classifier"][0][0, 1], rel=1e-3), f"text 0, class 1 “{CLASSES[1]}”")


def test_the_graph_marks_the_first_breach_and_zooming_reaches_one_weight(server, checkpoint, visit):
    table = checkpoint.model.bert.embeddings.word_embeddings.weight.detach().numpy()
    page = visit(server, "/model?tab=graph")
    expect(page.locator(".marked > .line b")).to_have_text("dense")
    expect(page.locator(".marked")).to_be_visible()
    expect(page.get_by_role("status")).to_contain_text("bert.pooler.dense")

    page.locator("summary", has_text="embeddings").click()
    page.locator("a[href$='word_embeddings.weight']").click()
    expect(page.get_by_text("Click to zoom.")).to_be_visible()
    block = table[: -(-len(table) // 64), 7]
    assert hover(page, 0, 7)[0] == approx(block[np.abs(block).argmax()])
    page.locator('.heat rect[y="0"][x="7"]').click()
    expect(page.get_by_text("Each cell is one value.")).to_be_visible()
    assert hover(page, 1, 7) == (approx(table[1, 7]), "axis 0 1, axis 1 7")
    page.keyboard.press("Escape")
    expect(page.get_by_text("Click to zoom.")).to_be_visible()


def test_odd_texts_break_no_view_and_no_link(server, visit):
    page = visit(server, "/model", viewport=pages.NARROW)
    hostile = urlencode({"text": " ".join(pages.AWKWARD[:5])})
    addresses = [f"/model?tab={tab}&{hostile}" for tab in TABS]
    addresses += [f"/model?tab=attention&{urlencode({'text': text})}" for text in ["", pages.AWKWARD[6]]]
    assert pages.display_faults(server, page, [*addresses, "/model?tab=graph&unfold=all"]) == []

    page.get_by_role("textbox", name="Text").fill(pages.AWKWARD[0])
    page.get_by_role("button", name="Inspect").click()
    expect(page.get_by_role("heading", name="Text", exact=True)).to_be_visible()
    page.reload()
    expect(page.get_by_role("textbox", name="Text")).to_have_value(pages.AWKWARD[0])


def test_no_view_has_a_serious_accessibility_fault(server, visit, violations):
    page, found = visit(server, "/model"), []
    for tab in TABS:
        page.goto(f"/model?tab={tab}&row=1")
        found += violations(page)
    assert found == []


def test_the_trace_is_served_and_bad_addresses_are_refused(server):
    events = json.loads(server.request("/model/trace.json?row=1")[1])["traceEvents"]
    assert {"forward pass", "bert.encoder.layer.1", "classifier"} <= {event["name"] for event in events}
    for query, status in {
        "tab=other": 404,
        "tab=graph&row=6": 404,
        "tab=graph&pipeline_index=1": 404,
        "tab=tensor&tensor=other": 404,
        "tab=attention&tensor=other": 404,
        "tab=tensor&window=0,999,0,1": 400,
        "tab=tensor&down=first": 400,
    }.items():
        assert server.request(f"/model?{query}")[0] == status, query

"""Acting on findings in the browser."""

import numpy as np
from playwright.sync_api import expect
from pytest import approx
from scipy.special import log_softmax, softmax

from tests.support import browser
from tests.support.browser import card, expect_rows
from tests.support.findings import best_temperature, label_numbers, mislabelled, scored
from tests.support.planted import DATA, save
from tests.support.python_projects import eventually

chromium, serve, visit = browser.chromium, browser.serve, browser.visit


def test_doubtful_labels_are_reviewed_with_one_key(azimuth, serve, visit):
    rows, truths = mislabelled()
    save(azimuth, data=rows)
    server = serve(DATA)
    queue = [row["index"] for row in server.rows(pipeline_index=0, sort="doubt", descending="true")][: len(truths)]
    assert sorted(queue) == list(truths)

    page = visit(server)
    finding = page.locator('.finding[data-kind="label_errors"]')
    finding.locator("summary").click()
    finding.get_by_role("link", name="Review them").click()
    expect_rows(page, queue)
    page.keyboard.type("yjy")
    expect(page.locator("#details h2")).to_have_text(f"Row {queue[3]}")
    marked = {
        row["index"]: (row["dataAction"], row["correctedLabel"]) for row in server.rows() if "correctedLabel" in row
    }
    assert marked == {row: ("relabel", truths[row]) for row in [queue[0], queue[2]]}


def test_one_click_applies_the_fitted_temperature_and_one_the_picked_threshold(azimuth, serve, visit):
    rows, logits = scored(800, sharpness=3)
    save(azimuth, data=rows)
    server, labels = serve(DATA), label_numbers(rows)
    page = visit(server, "/calibration?precision=0.9")

    def apply(title, name):
        card(page, title).get_by_role("button", name=f"Apply {name}").click()
        steps = lambda: server.get("/config")["pipelines"][0]["postprocessors"] or []  # noqa: E731
        eventually(lambda: any(name in step for step in steps()))
        server.wait_until_ready()
        return next(step[name] for step in steps() if name in step)

    temperature = apply("Fitted temperature", "temperature")
    assert temperature == approx(best_temperature(logits, labels), abs=2e-4)

    confidence, is_right = softmax(logits / temperature, axis=1).max(axis=1), logits.argmax(axis=1) == labels
    order = np.argsort(-confidence)
    precisions = np.cumsum(is_right[order]) / np.arange(1, len(rows) + 1)
    kept = order[: np.flatnonzero(precisions >= 0.9)[-1] + 1]
    expect(page.locator('.tile[data-metric="nll"] .value')).to_have_text(
        f"{-log_softmax(logits / temperature, axis=1)[np.arange(len(rows)), labels].mean():.3f}"
    )
    threshold = apply("Pick a threshold", "threshold")
    assert np.flatnonzero(confidence > threshold).tolist() == sorted(kept)
    answered = server.rows(pipeline_index=0, outcome=["CorrectAndPredicted", "IncorrectAndPredicted"])
    assert [row["index"] for row in answered] == sorted(kept)

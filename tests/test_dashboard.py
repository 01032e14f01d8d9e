"""The dashboard in Chromium. Every test also fails on a console error or a request to another host."""

import re
import shutil
from contextlib import ExitStack

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.program import json_lines, lacking
from tests.samples import FILES, Sample, to_entities

SAMPLE = Sample.draw(120)
LABELS, PREDICTIONS = SAMPLE.names(SAMPLE.labels), SAMPLE.names(SAMPLE.logits.argmax(axis=1))
WRONG = [row for row in range(120) if LABELS[row] != PREDICTIONS[row]]
PAGE_ROWS = 25
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    chromium = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if chromium is None:
        lacking("Chromium on PATH")
    with sync_playwright() as playwright:
        expect.set_options(timeout=20_000)
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def visit(browser, azimuth):
    """Serves some inputs and opens the dashboard's first page."""
    problems = []

    def open_page(inputs, **options):
        server = stack.enter_context(azimuth.serve(inputs))
        page = stack.enter_context(browser.new_context(base_url=server.url, **options)).new_page()
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("request", lambda request: request.url.startswith(f"{server.url}/") or problems.append(request.url))
        page.goto("/")
        return page

    with ExitStack() as stack:
        yield open_page
    assert problems == []


def expect_rows(page, rows):
    expect(page.locator("#matched b")).to_have_text(str(len(rows)))
    expect(page.locator("#rows tr[data-row] > td:first-child")).to_have_text([str(row) for row in rows[:PAGE_ROWS]])


def explore(page):
    page.get_by_role("navigation", name="Pages").get_by_role("link", name="Explore").click()
    expect(page.locator("#matched")).to_be_visible()


def choose(page, facet, name):
    page.locator(f'[data-facet="{facet}"]').get_by_text(name, exact=True).click()


@pytest.mark.parametrize("has_script", [True, False], ids=["with script", "without script"])
def test_filtering_to_the_errors_finds_the_wrong_rows(azimuth, visit, has_script):
    SAMPLE.save(azimuth)
    page = visit(FILES, java_script_enabled=has_script)
    accuracy = page.locator('.tile[data-metric="accuracy"] .value')
    expect(accuracy).to_have_text(f"{SAMPLE.metrics()['accuracy']:.1%}")

    explore(page)
    choose(page, "outcome", "Wrong")

    expect_rows(page, WRONG)
    for row in WRONG[:5]:
        cells = page.locator(f'#rows tr[data-row="{row}"] td')
        expect(cells).to_contain_text([SAMPLE.texts[row], LABELS[row], PREDICTIONS[row]])
    page.get_by_role("link", name="Next").click()
    expect(page.locator("#rows .text")).to_have_text([SAMPLE.texts[row] for row in WRONG[PAGE_ROWS:][:PAGE_ROWS]])


def test_the_accuracy_tile_leads_to_the_errors(azimuth, visit):
    SAMPLE.save(azimuth)
    page = visit(FILES)
    page.locator('.tile[data-metric="accuracy"]').click()
    expect_rows(page, WRONG)


def test_the_address_is_the_whole_view_state(azimuth, visit):
    SAMPLE.save(azimuth)
    refunds = [row for row in range(120) if LABELS[row] == "refund"]
    searched = [row for row in refunds if "café" in SAMPLE.texts[row]]
    page = visit(FILES)
    explore(page)
    choose(page, "label", "refund")
    expect_rows(page, refunds)

    page.keyboard.press("/")
    page.keyboard.type("café\n")
    expect_rows(page, searched)
    for move, rows in [
        (page.go_back, refunds),
        (page.go_back, range(120)),
        (page.go_forward, refunds),
        (page.go_forward, searched),
        (page.reload, searched),
    ]:
        move()
        expect_rows(page, rows)
    expect(page.locator("#search")).to_have_value("café")


def test_markup_in_texts_and_names_stays_text(azimuth, visit):
    classes = ['<b id="injected">a&amp;b, c</b>', "\"'><img id=injected src=x>"]
    texts = ["<script id=injected>document.title = 'ran'</script>", "</td></table><i id=injected> &lt; <!--"]
    title = "</title><u id=injected>"
    data = pd.DataFrame({"text": texts * 2, "label": classes * 2, "<s id=injected>": classes * 2})
    azimuth.write("data.csv", data.to_csv(index=False))
    azimuth.write("predictions.csv", pd.DataFrame([[0.9, 0.1]] * 4, columns=classes).to_csv(index=False))
    azimuth.write("config.json", {"name": title, "dataset": "data.csv", "predictions": "predictions.csv"})

    page = visit("config.json")
    expect(page.locator("h1")).to_have_text(title)
    expect(page).to_have_title(re.compile(re.escape(title)))
    assert page.locator("#injected").count() == 0

    explore(page)
    expect(page.locator("#rows .text")).to_have_text(texts * 2)
    choose(page, "label", classes[0])
    expect_rows(page, [0, 2])
    page.locator('[data-facet="label"] a[aria-current]').hover()
    expect(page.locator("#tip")).to_have_text(classes[0])
    assert page.locator("#injected").count() == 0


def test_entities_are_highlighted(azimuth, visit):
    def row(text, gold, predicted):
        def entities(names):
            return to_entities([(kind, text.index(name), text.index(name) + len(name)) for name, kind in names.items()])

        return {"text": text, "entities": entities(gold), "predicted_entities": entities(predicted)}

    agreed = {"Zoë": "PER", "<東京>": "LOC"}
    rows = [
        row("🎉👩‍👩‍👧 Zoë is in <東京> now", agreed, agreed),
        row("Ask Paris Hill", {"Paris Hill": "PER"}, {"Paris": "LOC"}),
    ]
    azimuth.write("data.jsonl", json_lines(rows))
    page = visit("--data data.jsonl")
    explore(page)

    expect(page.locator('tr[data-row="0"] mark.correct')).to_have_text(["ZoëPER", "<東京>LOC"])
    expect(page.locator('tr[data-row="1"] mark:not(.correct)')).to_have_text(["Paris HillPER", "ParisLOC"])
    colours = page.locator("mark").evaluate_all("marks => marks.map(mark => getComputedStyle(mark).backgroundColor)")
    assert colours[0] != colours[-1]
    choose(page, "outcome", "Missed")
    expect_rows(page, [1])


@pytest.mark.parametrize(
    ("content", "cells"),
    [
        ("text,label\nhello there,greeting\n", ["hello there", "greeting"]),
        ("text,prediction\nhello there,greeting\n", ["hello there", "greeting"]),
        ("text\nhello there\n", ["hello there"]),
    ],
    ids=["no model", "no labels", "neither"],
)
def test_partial_project_shows_its_rows_and_no_scores(azimuth, visit, content, cells):
    azimuth.write("data.csv", content)
    page = visit("--data data.csv")
    expect(page.locator(".notice.info")).to_be_visible()
    expect(page.locator(".tile")).to_have_count(0)
    explore(page)
    expect(page.locator("#rows tr[data-row] td")).to_have_text(["0", *cells])

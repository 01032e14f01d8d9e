"""Finding errors, comparing pipelines and trying texts, in Chromium."""

import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect
from statsmodels.stats.contingency_tables import mcnemar

from tests.support import browser
from tests.support.browser import PAGE_ROWS, card, choose, expect_accuracy, expect_rows, go_to, stalled
from tests.support.program import SKIP_SLOW, Azimuth, json_lines
from tests.support.python_projects import MODEL, SCORE, with_python, write_code, write_rows
from tests.support.samples import FILES, Sample, to_entities

chromium, serve, visit = browser.chromium, browser.serve, browser.visit

SAMPLE = Sample.draw(120)
LABELS, PREDICTIONS = SAMPLE.names(SAMPLE.labels), SAMPLE.names(SAMPLE.logits.argmax(axis=1))
WRONG = [row for row in range(120) if LABELS[row] != PREDICTIONS[row]]
REFUNDS = [row for row in range(120) if LABELS[row] == "refund"]
# A second model, which is right more often but not on all the same rows.
RIVAL = np.random.default_rng(1).normal(0, 1.5, SAMPLE.logits.shape) + 2.5 * np.eye(4)[SAMPLE.labels]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Two pipelines of saved predictions, for the tests that change nothing."""
    azimuth = Azimuth(tmp_path_factory.mktemp("dashboard"))
    SAMPLE.save(azimuth)
    rival = Sample(SAMPLE.classes, SAMPLE.texts, SAMPLE.labels, RIVAL)
    azimuth.write("rival.csv", rival.predictions().to_csv(index=False))
    with azimuth.serve(FILES, "--predictions rival.csv", SKIP_SLOW) as server:
        yield server


@pytest.mark.parametrize("has_script", [True, False], ids=["with script", "without script"])
def test_filtering_to_the_errors_finds_the_wrong_rows(server, visit, has_script):
    page = visit(server, java_script_enabled=has_script)
    expect_accuracy(page, SAMPLE.metrics()["accuracy"])

    go_to(page, "Explore")
    choose(page, "outcome", "Wrong")

    expect_rows(page, WRONG)
    for row in WRONG[:5]:
        cells = page.locator(f'#rows tr[data-row="{row}"] td')
        expect(cells).to_contain_text([SAMPLE.texts[row], LABELS[row], PREDICTIONS[row]])
    page.get_by_role("link", name="Next").click()
    expect(page.locator("#rows .text")).to_have_text([SAMPLE.texts[row] for row in WRONG[PAGE_ROWS:][:PAGE_ROWS]])


def test_the_accuracy_tile_leads_to_the_errors_and_keeps_the_focus_on_the_page(server, visit):
    page = visit(server)
    page.locator('.tile[data-metric="accuracy"]').press("Enter")
    expect_rows(page, WRONG)
    expect(page.locator("main")).to_be_focused()


def test_the_worst_class_leads_to_its_errors(azimuth, serve, visit):
    # One class is made far worse than the others, so that its place does not hang on the intervals.
    logits = SAMPLE.logits + (np.eye(4)[SAMPLE.labels] * [2, 2, 2, -1.5])
    sample = Sample(SAMPLE.classes, SAMPLE.texts, SAMPLE.labels, logits).save(azimuth)
    predicted = logits.argmax(axis=1)
    errors = [row for row in REFUNDS if predicted[row] != 3]
    page = visit(serve(FILES, SKIP_SLOW))

    worst = card(page, "By class").locator("tbody tr").first
    found = len(REFUNDS) - len(errors)
    shares = [found / sum(predicted == 3), found / len(REFUNDS), 2 * found / (len(REFUNDS) + sum(predicted == 3))]
    expect(worst.locator("td")).to_contain_text(["refund", str(len(REFUNDS)), *(f"{share:.1%}" for share in shares)])
    worst.get_by_role("link", name="refund").click()
    expect_rows(page, REFUNDS)
    page.locator("#accuracy").click()
    expect_rows(page, errors)

    for row, key in zip(errors, ["j", "j", "ArrowDown"], strict=False):
        page.keyboard.press(key)
        expect(page.locator("#details h2")).to_have_text(f"Row {row}")
        expect(page.locator("#details .shaded")).to_have_text(sample.texts[row])
        facts = ["refund", sample.classes[predicted[row]], f"{sample.probabilities[row].max():.1%}"]
        expect(page.locator("#details .facts p")).to_contain_text(facts)
    page.keyboard.press("k")
    expect(page.locator("tr[aria-current]")).to_have_attribute("data-row", str(errors[1]))
    page.keyboard.press("Escape")
    expect(page.locator("#details")).to_have_count(0)


def test_the_address_is_the_whole_view_state(server, visit):
    searched = [row for row in REFUNDS if "café" in SAMPLE.texts[row]]
    page = visit(server, "/explore")
    choose(page, "label", "refund")
    expect_rows(page, REFUNDS)

    page.keyboard.press("/")
    page.keyboard.type("café\n")
    expect_rows(page, searched)
    for move, rows, typed in [
        (page.go_back, REFUNDS, ""),
        (page.go_back, range(120), ""),
        (page.go_forward, REFUNDS, ""),
        (page.go_forward, searched, "café"),
        (page.reload, searched, "café"),
    ]:
        move()
        expect_rows(page, rows)
        expect(page.locator("#search")).to_have_value(typed)


def test_going_back_and_forward_before_the_answer_ends_where_it_began(server, visit):
    page = visit(server, "/explore")
    choose(page, "label", "refund")
    expect_rows(page, REFUNDS)
    with stalled(page):
        page.go_back()
        expect(page.locator("#app.loading")).to_be_visible()
        page.go_forward()
    expect(page.locator("#app.loading")).to_have_count(0)
    expect_rows(page, REFUNDS)
    expect(page).to_have_url("/explore?label=refund")


def test_going_back_returns_to_the_same_place_on_a_long_page(server, visit):
    page = visit(server, viewport={"width": 1024, "height": 600})
    last = card(page, "All metrics")
    last.scroll_into_view_if_needed()
    go_to(page, "Playground")
    page.go_back()
    expect(last).to_be_in_viewport()


def test_a_shared_address_shows_the_same_view(server, visit):
    confidence = Sample(SAMPLE.classes, SAMPLE.texts, SAMPLE.labels, RIVAL).probabilities.max(axis=1)
    rows = [row for row in REFUNDS if confidence[row] >= 0.6 and re.search("c(ard|afé)", SAMPLE.texts[row])]
    page = visit(server, "/explore")
    page.get_by_role("link", name="rival").click()
    expect(page).to_have_url(re.compile("pipeline_index=1"))
    choose(page, "label", "refund")
    expect_rows(page, REFUNDS)
    page.get_by_label("Regular expression").fill("c(ard|afé)")
    page.get_by_label("Least confidence").fill("0.6")
    page.keyboard.press("Enter")
    expect_rows(page, rows)
    page.locator("#rows th").get_by_role("link", name="Confidence").click()
    rows.sort(key=lambda row: confidence[row])
    expect_rows(page, rows)
    page.locator(f'tr[data-row="{rows[1]}"] .text').click()
    expect(page.locator("#details h2")).to_have_text(f"Row {rows[1]}")

    other = visit(server, page.url)
    expect_rows(other, rows)
    # The page that was patched step by step is the one that the server gives whole.
    assert other.locator("main").aria_snapshot() == page.locator("main").aria_snapshot()
    other.get_by_role("link", name="Clear all").click()
    expect_rows(other, np.argsort(confidence))


def test_comparing_two_pipelines(server, visit):
    before, after = (logits.argmax(axis=1) == SAMPLE.labels for logits in [SAMPLE.logits, RIVAL])
    groups = {"Both right": before & after, "Broken": before & ~after, "Fixed": ~before & after}
    groups["Both wrong"] = ~before & ~after
    p = mcnemar(np.reshape([rows.sum() for rows in groups.values()], (2, 2)), exact=True).pvalue
    assert 0.001 < p < 0.05
    page = visit(server)
    go_to(page, "Compare")

    expect(page.locator("#verdict")).to_have_text(re.compile("rival.* is right more often than predictions"))
    expect(card(page, "Verdict")).to_contain_text(f"{100 * (after.mean() - before.mean()):+.1f} points")
    expect(card(page, "Verdict")).to_contain_text(f"p = {p:.3f}")
    masks = [np.ones(120, bool), before, after, groups["Fixed"], groups["Broken"]]
    count, old, new, fixed, broken = (mask[REFUNDS].sum() for mask in masks)
    cells = ["refund", str(count), f"{old / count:.1%}", f"{new / count:.1%}", str(fixed), str(broken)]
    expect(card(page, "By group").locator("tr", has_text="refund").locator("td")).to_contain_text(cells)
    for name, rows in groups.items():
        tile = card(page, "Verdict").locator(".tile", has_text=name)
        expect(tile.locator(".value")).to_have_text(str(rows.sum()))
        tile.click()
        expect_rows(page, np.flatnonzero(rows))
        page.go_back()

    page.get_by_label("Baseline", exact=True).get_by_role("link", name="rival").click()
    expect(page.locator("#verdict")).to_have_text(re.compile("predictions.* is right less often than rival"))
    expect(page.locator(".tile", has_text="Fixed").locator(".value")).to_have_text(str(groups["Broken"].sum()))


def test_the_playground_follows_the_typing(azimuth, serve, visit):
    write_rows(azimuth)
    for name, word in [("model", "good"), ("other", "very")]:
        code = f"def predict(texts): return [[0.1, 0.9] if {word!r} in text else [0.7, 0.3] for text in texts]"
        write_code(azimuth, f"code/{name}.py", code)
    skipped = "--skip similarity,syntax,behavioral"
    page = visit(serve(MODEL, "--model code/other.py", skipped, program=with_python(azimuth)))
    go_to(page, "Playground")

    page.keyboard.type("a good day")
    expect(page.locator(".shaded")).to_have_text(["a good day"] * 2)
    expect(page.locator(".verdict")).to_have_text(["yes90.0%", "no70.0%"])
    weights = "words => words.map(word => Number(word.style.getPropertyValue('--weight')))"
    assert page.locator(".shaded").first.locator("span").evaluate_all(weights) == [0, 1, 0]

    # The caret stays where it is while answers come in.
    page.keyboard.press("Home")
    page.keyboard.type("ve")
    expect(page.locator(".shaded").first).to_have_text("vea good day")
    page.keyboard.type("ry ")
    expect(page.locator(".verdict")).to_have_text(["yes90.0%", "yes90.0%"])
    page.reload()
    expect(page.locator("#text")).to_have_value("very a good day")

    # A link that is followed right after a key is not overtaken by the answer to that key.
    page.clock.install()
    page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 60)
    with stalled(page):
        page.locator("#text").press("!")
        page.get_by_role("link", name="Explore").click()
        page.clock.run_for(1000)
    expect_rows(page, range(10))


def test_a_page_fills_in_while_a_slow_model_runs(azimuth, serve, visit):
    gate = azimuth.folder / "gate"
    waiting = f"""
        import os, time
        def predict(texts):
            while "row 99" in texts and not os.path.exists({str(gate)!r}):
                time.sleep(0.02)
            return [score(text) for text in texts]
        {SCORE}
    """
    write_code(azimuth, "code/model.py", waiting)
    write_rows(azimuth, 200)
    (azimuth.folder / "data.jsonl").rename(azimuth.folder / "more.jsonl")
    write_rows(azimuth)
    server = serve(MODEL, SKIP_SLOW, program=with_python(azimuth))
    server.send("PATCH", "/config", {"dataset": {"eval": "more.jsonl"}})

    page = visit(server)
    expect(page.get_by_role("heading", name="Still computing")).to_be_visible()
    expect(page.locator("#status")).to_contain_text("to go")
    gate.touch()
    expect_accuracy(page, np.mean([((row + 1) / 256 > 0.5) == row % 2 for row in range(200)]))
    expect(page.locator("#status")).to_be_empty()


def test_addresses_of_azimuth_lead_to_the_same_view(server, visit):
    page = visit(server, "/local")
    expect(page).to_have_url("/")
    query = "pipeline_index=0&label=refund,other&outcome=IncorrectAndPredicted,IncorrectAndRejected"
    page.goto(f"/local/dataset_splits/eval/utterances?{query}")
    expect_rows(page, [row for row in WRONG if LABELS[row] in ["refund", "other"]])
    for old, heading in [
        ("dataset_splits/eval/utterances/7", "Row 7"),
        ("dataset_splits/eval/confusion_matrix", "Confusion matrix"),
        ("dataset_splits/eval/pipeline_metrics", "Metrics by group"),
        ("thresholds", "Threshold sweep"),
        ("dataset_warnings", "Splits"),
        ("settings", "History"),
    ]:
        page.goto(f"/local/{old}")
        expect(page.get_by_role("heading", name=heading, exact=True)).to_be_visible()


def test_the_api_page_lists_every_route(server, visit):
    paths = server.get("/openapi.json")["paths"]
    page = visit(server, "/docs")
    routes = page.locator(".route > summary")
    expect(routes.locator("code")).to_have_text([path for path in paths for _ in paths[path]])
    expect(routes.locator("b")).to_have_text([method.upper() for path in paths for method in paths[path]])
    routes.filter(has_text="/confusion_matrix").click()
    expect(page.locator(".route[open] .parameters")).to_contain_text("reorder_classes")


def test_markup_in_texts_and_names_stays_text(azimuth, serve, visit):
    classes = ['<b id="injected">a&amp;b, c</b>', "\"'><img id=injected src=x>"]
    texts = ["<script id=injected>document.title = 'ran'</script>", "</td></table><i id=injected> &lt; <!--"]
    title = "</title><u id=injected>"
    data = pd.DataFrame({"text": texts * 2, "label": classes * 2, "<s id=injected>": classes * 2})
    azimuth.write("data.csv", data.to_csv(index=False))
    azimuth.write("predictions.csv", pd.DataFrame([[0.9, 0.1]] * 4, columns=classes).to_csv(index=False))
    azimuth.write("config.json", {"name": title, "dataset": "data.csv", "predictions": "predictions.csv"})

    page = visit(serve("config.json", SKIP_SLOW))
    expect(page.locator("h1")).to_have_text(title)
    expect(page).to_have_title(re.compile(re.escape(title)))
    assert page.locator("#injected").count() == 0

    go_to(page, "Explore")
    expect(page.locator("#rows .text")).to_have_text(texts * 2)
    choose(page, "label", classes[0])
    expect_rows(page, [0, 2])
    page.locator('[data-facet="label"] a[aria-current]').hover()
    expect(page.locator("#tip")).to_have_text(classes[0])
    assert page.locator("#injected").count() == 0


def test_entities_are_highlighted(azimuth, serve, visit):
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
    page = visit(serve("--data data.jsonl", SKIP_SLOW))
    go_to(page, "Explore")

    right, wrong = (page.locator(f'tr[data-row="{index}"] .tagged') for index in range(2))
    expect(right.locator("mark.found.correct > .gold")).to_have_text(["Zoë", "<東京>"])
    expect(right.locator("small")).to_have_text(["PER", "LOC"])
    expect(wrong).to_have_text("Ask ParisLOC HillPER")
    expect(wrong.locator("span.gold")).to_have_text(["Paris", " Hill"])
    expect(wrong.locator("mark.found")).to_have_text(["Paris"])
    expect(wrong.locator("small.gold")).to_have_text(["PER"])
    expect(wrong.locator("span.gold").last).to_have_css("border-bottom-style", "solid")
    colours = page.locator("mark").evaluate_all("marks => marks.map(mark => getComputedStyle(mark).backgroundColor)")
    assert len({colours[0], colours[-1], "rgba(0, 0, 0, 0)"}) == 3
    choose(page, "entity_error", "Type and boundary")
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
def test_partial_project_shows_its_rows_and_no_scores(azimuth, serve, visit, content, cells):
    azimuth.write("data.csv", content)
    page = visit(serve("--data data.csv", SKIP_SLOW))
    expect(page.locator(".notice.info")).to_be_visible()
    expect(page.locator(".tile")).to_have_count(0)
    go_to(page, "Explore")
    expect(page.locator("#rows tr[data-row] td")).to_contain_text(["0", *cells])
    expect(page.locator("#rows tr[data-row] td")).to_have_count(1 + len(cells))

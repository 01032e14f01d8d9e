"""Changing the config in Chromium."""

import json

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support import browser
from tests.support.browser import card, expect_accuracy, go_to
from tests.support.program import SKIP_SLOW, json_lines
from tests.support.python_projects import with_python, write_code
from tests.support.samples import FILES, Sample

chromium, serve, visit = browser.chromium, browser.serve, browser.visit

SAMPLE = Sample.draw(60)
either_way = pytest.mark.parametrize("has_script", [True, False], ids=["with script", "without script"])


def accuracy_at(threshold):
    scores = SAMPLE.probabilities
    predicted = np.where(scores.max(axis=1) > threshold, scores.argmax(axis=1), SAMPLE.classes.index("other"))
    return (predicted == SAMPLE.labels).mean()


def field(page, pointer):
    return page.locator(f'[name="{pointer}"]')


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def expect_state(page, text):
    expect(page.locator("#settings").get_by_role("status")).to_contain_text(text)


def expect_error(page, pointer, text):
    expect(page.locator("[aria-invalid]")).to_have_attribute("name", pointer)
    expect(page.locator(".field", has=field(page, pointer)).locator(".error")).to_contain_text(text)


@either_way
def test_a_threshold_moves_the_metrics_and_runs_no_model(azimuth, serve, visit, has_script):
    assert len({accuracy_at(threshold) for threshold in [0, 0.6, 0.8]}) == 3
    calls = azimuth.folder / "calls.txt"
    code = f"""
        def predict(texts):
            with open({str(calls)!r}, "a") as calls:
                print(*texts, sep="\\n", file=calls)
            return [{SAMPLE.probabilities.tolist()}[int(text)] for text in texts]
    """
    write_code(azimuth, "code/model.py", code)
    azimuth.write("classes.json", SAMPLE.classes)
    labels = SAMPLE.names(SAMPLE.labels)
    azimuth.write("data.jsonl", json_lines([{"text": str(row), "label": name} for row, name in enumerate(labels)]))
    inputs = "--data data.jsonl --classes classes.json --model code/model.py --rejection-class other"
    server = serve(inputs, SKIP_SLOW, program=with_python(azimuth))
    asked = calls.read_text()
    assert set(asked.split()) == set(map(str, range(60)))

    page = visit(server, "/calibration", java_script_enabled=has_script)
    expect_accuracy(page, accuracy_at(0))
    page.locator("#threshold").fill("0.6")
    press(page, "Apply")
    expect_accuracy(page, accuracy_at(0.6))
    expect(card(page, "By threshold").locator("tr", has_text="now")).to_contain_text(f"{accuracy_at(0.6):.1%}")

    go_to(page, "Settings")
    threshold = field(page, "/pipelines/0/postprocessors/0/threshold")
    expect(threshold).to_have_value("0.6")
    threshold.fill("0.8")
    threshold.press("Enter")
    expect_state(page, "Applied.")
    go_to(page, "Calibration")
    expect_accuracy(page, accuracy_at(0.8))

    page.locator("#threshold").fill("")
    press(page, "Apply")
    expect_accuracy(page, accuracy_at(0))
    server.wait_until_ready()
    assert calls.read_text() == asked


@either_way
def test_errors_stand_at_their_fields_and_nothing_is_applied(azimuth, serve, visit, has_script):
    SAMPLE.save(azimuth)
    server = serve(FILES, "--threshold 0.5", SKIP_SLOW)
    config = server.get("/config")
    page = visit(server, "/settings", java_script_enabled=has_script)
    field(page, "/name").fill("Renamed")
    threshold = "/pipelines/0/postprocessors/0/threshold"
    for pointer, wrong, reason in [
        (threshold, "half", "not a number"),
        (threshold, "1.5", "1"),
        ("/dataset/eval", "absent.csv", "absent.csv"),
        ("/columns/text_input", "sentence", "sentence"),
        ("/classes", "[oops", "not JSON"),
    ]:
        right = field(page, pointer).input_value()
        field(page, pointer).fill(wrong)
        press(page, "Apply")
        expect(field(page, pointer)).to_have_attribute("value", wrong)
        expect_error(page, pointer, reason)
        if has_script:
            expect(field(page, pointer)).to_be_focused()
        assert server.get("/config") == config
        field(page, pointer).fill(right)

    press(page, "Apply")
    expect(page.locator("h1")).to_have_text("Renamed")
    expect(page.locator("[aria-invalid]")).to_have_count(0)


@either_way
def test_a_config_comes_back_from_the_history_and_from_a_file(azimuth, serve, visit, has_script):
    SAMPLE.save(azimuth)
    azimuth.write("config.json", {"name": "First", "dataset": "data.csv", "predictions": "predictions.csv"})
    server = serve("config.json", SKIP_SLOW)
    page = visit(server, "/settings", java_script_enabled=has_script)
    field(page, "/name").fill("Second")
    press(page, "Add threshold")
    expect_state(page, "Not applied yet")
    press(page, "Apply")
    expect(page.locator("h1")).to_have_text("Second")
    with page.expect_download() as download:
        page.get_by_role("link", name="Export the config").click()
    second = json.loads(download.value.path().read_bytes())
    assert [step["threshold"] for step in second["pipelines"][0]["postprocessors"]] == [0.5]

    card(page, "History").get_by_role("button").click()
    expect(field(page, "/name")).to_have_value("First")
    expect(page.locator("h1")).to_have_text("Second")
    press(page, "Apply")
    expect(page.locator("h1")).to_have_text("First")
    assert not server.get("/config")["pipelines"][0]["postprocessors"]

    page.get_by_label("Import a config").set_input_files(azimuth.write("broken.json", "{"))
    press(page, "Load into the form")
    expect(page.get_by_role("alert")).to_contain_text("the imported file")
    page.get_by_label("Import a config").set_input_files(azimuth.write("second.json", second))
    press(page, "Load into the form")
    expect(field(page, "/name")).to_have_value("Second")
    press(page, "Apply")
    expect(page.locator("h1")).to_have_text("Second")
    assert server.get("/config") == second


def test_a_read_only_config_has_no_form_to_change_it(azimuth, serve, visit):
    SAMPLE.save(azimuth)
    azimuth.write("config.json", {"dataset": "data.csv", "predictions": "predictions.csv", "read_only_config": True})
    page = visit(serve("config.json", SKIP_SLOW), "/settings")
    expect_state(page, "read-only")
    expect(field(page, "/name")).to_be_disabled()
    expect(page.locator("#settings :is(input, select, textarea, button):enabled")).to_have_count(0)
    go_to(page, "Calibration")
    expect(card(page, "Reliability")).to_be_visible()
    expect(page.locator("main form[method=post]")).to_have_count(0)


@either_way
def test_a_start_without_data_opens_settings_where_it_is_named(azimuth, serve, visit, has_script):
    SAMPLE.save(azimuth)
    page = visit(serve(SKIP_SLOW), java_script_enabled=has_script)
    expect(page).to_have_url("/settings")
    field(page, "/dataset/eval").fill("data.csv")
    press(page, "Add saved predictions")
    field(page, "/pipelines/0/predictions/eval").fill("predictions.csv")
    press(page, "Apply")
    expect_accuracy(page, SAMPLE.metrics()["accuracy"])
    expect(page).to_have_url("/")

"""What must hold on every page and tab, on a project whose every name and text is awkward."""

import re
from urllib.parse import parse_qs, urlencode, urlsplit

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.support import browser, pages
from tests.support.browser import card, expect_rows
from tests.support.checkpoints import Checkpoint
from tests.support.pages import AWKWARD, NARROW, display_faults
from tests.support.program import SKIP_SLOW, Azimuth, json_lines
from tests.support.python_projects import custom_object, with_python, write_code
from tests.support.samples import to_entities

chromium, serve, visit, violations = browser.chromium, browser.serve, browser.visit, pages.violations

# More classes than the small confusion matrix and the map's legend take.
CLASSES = [*AWKWARD, *(f"class {number}" for number in range(7))]
TEXTS = [*AWKWARD, *(f"{AWKWARD[row % 5]} where is my card {row}?" for row in range(35))]
LABELS = [CLASSES[row % 14 if row < 28 else row % 7] for row in range(len(TEXTS))]
COLUMN = f"{AWKWARD[1]} {'W' * 200}"
PAGES = ["/", "/compare", "/calibration", "/robustness", "/data", "/playground", "/model", "/settings", "/docs"]
TABS = ["/explore", *(f"/explore?tab={tab}" for tab in ["predictions", "confusion", "groups", "tags", "map"])]
EVERYWHERE = [*PAGES, *TABS, "/explore?row=0", "/playground?row=0"]
ENTITY_TABS = ["/explore?tab=entities", "/explore?tab=entities&row=0"]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Two splits and two Python models, with similarity, behavioural tests, marks and a slice."""
    azimuth = with_python(Azimuth(tmp_path_factory.mktemp("awkward")))
    encoder = Checkpoint()
    encoder.model = encoder.model.base_model
    encoder.save(azimuth.folder / "encoder")
    for split, texts in {"eval": TEXTS, "train": [f"{text} ok" for text in TEXTS]}.items():
        columns = {"text": texts, "label": LABELS, COLUMN: [AWKWARD[row % 7] for row in range(len(texts))]}
        azimuth.write(f"{split}.jsonl", json_lines(pd.DataFrame(columns).to_dict("records")))
    code = f"""
        import random
        LABELS = {dict(zip(TEXTS, map(CLASSES.index, LABELS), strict=True))!a}
        def load(seed):
            def scores(text):
                draw = random.Random(f"{{seed}} {{text}}")
                weights = [draw.random() for _ in range(14)]
                best = LABELS[text] if text in LABELS and draw.random() < 0.5 else draw.randrange(7)
                weights[best] += draw.uniform(1, 40)
                return [weight / sum(weights) for weight in weights]
            return lambda texts: [scores(text) for text in texts]
    """
    write_code(azimuth, "code/model.py", code)
    pipelines = [
        {"name": name, "model": custom_object("model.load", seed=seed), "postprocessors": [{"threshold": 0.4}]}
        for seed, name in enumerate([" ".join(AWKWARD[:5]), AWKWARD[5]])
    ]
    config = {
        "name": " ".join(AWKWARD[:6]),
        "dataset": {"eval": "eval.jsonl", "train": "train.jsonl"},
        "classes": CLASSES,
        "rejection_class": AWKWARD[0],
        "model_contract": "custom_text_classification",
        "pipelines": pipelines,
        "similarity": {"faiss_encoder": "encoder"},
        "behavioral_testing": {"neutral_token": {"prefix_list": AWKWARD[:1], "suffix_list": AWKWARD[1:2]}},
    }
    with azimuth.serve(azimuth.write("config.json", config), "--skip syntax") as server:
        marks = [
            {"persistentId": row, "dataAction": "relabel", "correctedLabel": CLASSES[(row + 1) % 7], "note": text}
            for row, text in enumerate(AWKWARD)
        ]
        server.send("PATCH", "/dataset_splits/eval/utterances", marks)
        form = urlencode({"save_slice": AWKWARD[1]}).encode()
        assert server.request(f"/explore?{urlencode({'label': AWKWARD[2]})}", "POST", form)[0] == 303
        yield server


def write_entities(azimuth):
    def row(text, kind, other):
        spans = {"entities": [(kind, 0, 2)], "predicted_entities": [(kind, 0, 2), (other, 3, 5)]}
        return {"text": text} | {name: to_entities(found) for name, found in spans.items()}

    azimuth.write("data.jsonl", json_lines([row(text, text, AWKWARD[0]) for text in AWKWARD]))
    return "--data data.jsonl"


def test_awkward_values_break_no_page_and_no_link(server, visit):
    filters = {"label": AWKWARD[5], "utterance": AWKWARD[5][:300], f"meta.{COLUMN}": AWKWARD[5]}
    more = [
        *(f"/{page}?row={row}" for page in ["explore", "playground"] for row in [1, 5, 6]),
        *(f"/{page}{urlencode({'by': f'meta.{COLUMN}'})}" for page in ["explore?tab=groups&", "compare?"]),
        f"/explore?{urlencode(filters)}",
        f"/explore?{urlencode({'utterance': AWKWARD[0] + AWKWARD[1]})}",
        f"/data?{urlencode({'class': AWKWARD[5]})}",
        "/explore?tab=map&colour=label&map_area=0,0,100,100",
        "/?pipeline_index=1&split=train",
    ]
    assert display_faults(server, visit(server, viewport=NARROW), [*EVERYWHERE, *more]) == []


def test_awkward_values_are_shown_and_sent_back_as_they_are(server, visit):
    page = visit(server, "/explore?row=0")
    for row, text in enumerate(AWKWARD):
        expect(page.locator("#details h2")).to_have_text(f"Row {row}")
        assert page.locator(f'tr[data-row="{row}"] .text').text_content() == text
        assert page.locator("#details .shaded").text_content() == text
        assert page.locator("#details dd").last.text_content() == text
        assert page.locator("#note").input_value() == text
        assert page.locator("#corrected").input_value() == CLASSES[(row + 1) % 7]
        page.keyboard.press("j")

    page.goto("/explore")
    labels = page.locator('[data-facet="label"] a').evaluate_all("links => links.map(link => link.href)")
    assert sorted(parse_qs(urlsplit(link).query)["label"][0] for link in labels) == sorted(CLASSES)
    page.locator("#slices a").click()
    expect_rows(page, [row for row, label in enumerate(LABELS) if label == AWKWARD[2]])

    page.goto("/playground?row=0")
    expect(page.locator("#text")).to_have_value(AWKWARD[0])
    page.locator("#text").fill(" ".join(AWKWARD[:5]))
    expect(page.locator(".shaded")).to_have_text([" ".join(AWKWARD[:5])] * 2)

    # A form that changed a value on its way would call it an edit.
    page.goto("/settings")
    page.get_by_role("button", name="Check").click()
    expect(page.get_by_role("status")).to_have_text(re.compile(r"^The fields are valid\..* when you apply\.\s*$"))


def test_a_box_dragged_on_the_map_becomes_a_filter(server, visit):
    page = visit(server, "/explore?tab=map", viewport={"width": 1280, "height": 900})
    on_screen = r"""paths => paths.flatMap(path => [...path.getAttribute("d").matchAll(/M(\d+) (\d+)/g)].map(
        ([, x, y], index) => {
            const point = new DOMPoint(x, y).matrixTransform(path.getScreenCTM());
            return [Number(path.dataset.rows.split(" ")[index]), point.x, point.y];
        }))"""
    dots = np.array(sorted(page.locator("#map path").evaluate_all(on_screen)))
    assert dots[:, 0].tolist() == list(range(len(TEXTS)))
    points = dots[:, 1:]

    def clear_of_dots(values):
        """The middle of the widest gap among the central values."""
        central = np.sort(values)[10:-10]
        widest = np.diff(central).argmax()
        return central[widest : widest + 2].mean()

    start, end = np.array([clear_of_dots(points[:, 0]), points[:, 1].max() + 5]), points.min(axis=0) - 5
    inside = np.flatnonzero(points[:, 0] < start[0])
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()
    card(page, "Rows in the box").get_by_role("link", name="See all").click()
    expect_rows(page, inside)

    page.go_back()
    page.get_by_role("link", name="Remove Area of the map").click()
    expect(page.locator("#matched b")).to_have_text(str(len(TEXTS)))
    gaps = np.linalg.norm(points[:, None] - points, axis=2) + np.diag(np.full(len(points), np.inf))
    loneliest = gaps.min(axis=1).argmax()
    page.mouse.move(*points[loneliest])
    expect(page.locator("#tip")).to_contain_text(TEXTS[loneliest][:200])
    page.mouse.click(*points[loneliest])
    expect(page.locator("#details h2")).to_have_text(f"Row {loneliest}")


def test_the_map_draws_each_row_of_entities_once(azimuth, serve):
    Checkpoint().save(azimuth.folder / "encoder")
    ana, oslo = ("PER", 0, 3), ("LOC", 7, 11)
    # No entity, one outcome, and two outcomes of two types.
    sides = [([], []), ([ana], [ana]), ([ana, oslo], [ana])] * 4
    rows = [
        {"text": f"Ana in Oslo {row}", "entities": to_entities(gold), "predicted_entities": to_entities(found)}
        for row, (gold, found) in enumerate(sides)
    ]
    azimuth.write("data.jsonl", json_lines(rows))
    config = azimuth.write("config.json", {"dataset": "data.jsonl", "similarity": {"faiss_encoder": "encoder"}})
    server = serve(config, "--skip syntax")

    for colour in ["outcome", "label", "prediction"]:
        _, page = server.request(f"/explore?tab=map&colour={colour}")
        drawn = " ".join(re.findall(r'data-rows="([^"]*)"', page.decode())).split()
        assert sorted(map(int, drawn)) == list(range(len(rows))), colour


def test_a_long_facet_is_narrowed_by_typing(server, visit):
    facet = visit(server, "/explore").locator('[data-facet="label"]')
    facet.get_by_role("searchbox").fill("r&d")
    expect(facet.locator("a:visible .name")).to_have_text([AWKWARD[2]])
    facet.locator("a:visible").click()
    expect(facet.locator("a[aria-current]")).to_be_visible()
    expect(facet.locator("a:visible")).to_have_count(1)


@pytest.mark.parametrize("kind", ["no labels", "no model", "entities"])
def test_every_page_answers_for_other_kinds_of_project(azimuth, serve, visit, kind):
    if kind == "entities":
        inputs = write_entities(azimuth)
    else:
        column = "prediction" if kind == "no labels" else "label"
        azimuth.write("data.csv", pd.DataFrame({"text": TEXTS, column: LABELS}).to_csv(index=False))
        inputs = "--data data.csv"
    server = serve(inputs, SKIP_SLOW)
    assert display_faults(server, visit(server, viewport=NARROW), [*EVERYWHERE, *ENTITY_TABS, "/explore?row=5"]) == []


@pytest.mark.parametrize("address", EVERYWHERE)
def test_no_page_has_a_serious_accessibility_fault(server, visit, violations, address):
    assert violations(visit(server, address)) == []


def test_no_menu_error_or_entity_has_a_serious_accessibility_fault(azimuth, serve, visit, violations):
    page = visit(serve(write_entities(azimuth), SKIP_SLOW), "/explore?row=0&utterance=e")
    page.keyboard.press("x")
    expect(page.locator("#toast")).to_be_visible()
    page.get_by_text("Files", exact=True).click()
    found = violations(page)
    for address in ["/", *ENTITY_TABS]:
        page.goto(address)
        found += violations(page)

    page.goto("/settings")
    page.get_by_label("Classes").fill("[")
    page.get_by_role("button", name="Apply").click()
    expect(page.locator("[aria-invalid]")).to_be_visible()
    page.locator("details").evaluate_all("all => all.forEach(section => section.open = true)")
    assert found + violations(page) == []

"""Marking rows in Chromium, and taking the marks out."""

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.support import browser
from tests.support.browser import choose, expect_rows, stalled
from tests.support.program import SKIP_SLOW, read_json_lines
from tests.support.samples import FILES, Sample, to_spans

chromium, serve, visit = browser.chromium, browser.serve, browser.visit

SAMPLE = Sample.draw(60)
LABELS = SAMPLE.names(SAMPLE.labels)
WRONG = [row for row in range(60) if SAMPLE.logits[row].argmax() != SAMPLE.labels[row]]
REFUNDS = [row for row in range(60) if LABELS[row] == "refund"]
ACTIONS = {
    "r": "relabel",
    "a": "augment_with_similar",
    "d": "define_new_class",
    "m": "merge_classes",
    "x": "remove",
    "i": "investigate",
}
either_way = pytest.mark.parametrize("has_script", [True, False], ids=["with script", "without script"])


@pytest.fixture
def server(azimuth, serve):
    SAMPLE.save(azimuth)
    return serve(FILES, SKIP_SLOW)


def marks(server):
    """By row, its action, corrected label and note, if it has any."""
    found = {row["index"]: (row["dataAction"], row.get("correctedLabel"), row.get("note")) for row in server.rows()}
    return {row: mark for row, mark in found.items() if mark != ("NO_ACTION", None, None)}


def export(page, name):
    page.get_by_text("Files", exact=True).click()
    with page.expect_download() as download:
        page.get_by_role("link", name=name).click()
    return pd.read_csv(download.value.path())


def expect_open(page, row):
    expect(page.locator("#details h2")).to_have_text(f"Row {row}")


def test_ten_rows_are_marked_by_keys_that_outrun_the_server_and_exported(server, visit):
    page = visit(server)
    keys = "radmxiirrx"
    with stalled(page):
        page.locator('.tile[data-metric="accuracy"]').click()
        page.keyboard.type(f"j{keys}")
    expect_open(page, WRONG[10])
    expect(page.locator("#rows .proposal")).to_have_count(10)

    exported = export(page, "Proposed actions")
    assert exported.to_numpy().tolist() == [[row, ACTIONS[key]] for row, key in zip(WRONG, keys, strict=False)]
    # Ten rows are one step of the history.
    page.go_back()
    expect(page.locator("#details")).to_have_count(0)
    expect_rows(page, WRONG)


def test_review_runs_on_into_the_next_page_of_rows(server, visit):
    page = visit(server, "/explore?row=23")
    page.keyboard.type("xjx")
    expect_open(page, 26)
    expect(page.locator("#rows tr[aria-current]")).to_have_attribute("data-row", "26")
    assert list(marks(server)) == [23, 25]


@pytest.mark.parametrize("is_slow", [False, True], ids=["prompt server", "slow server"])
def test_a_label_and_a_note_are_typed_and_undone(server, visit, is_slow):
    page = visit(server, "/explore")
    other = next(name for name in SAMPLE.classes if name != LABELS[0])

    def type_all():
        page.keyboard.type(f"jc{other}\nnmixed up, /junkk")
        page.keyboard.press("Backspace")
        page.keyboard.press("Shift+Enter")
        page.keyboard.type("ask\njn")
        # Escape leaves the field, so what follows is a command again.
        page.keyboard.press("Escape")
        page.keyboard.type("x")

    if is_slow:
        with stalled(page):
            type_all()
    else:
        type_all()
    expect_open(page, 2)
    expect(page.locator("#note")).to_have_value("")
    assert marks(server) == {0: ("relabel", other, "mixed up, /junk\nask"), 1: ("remove", None, None)}

    page.keyboard.type("uu")
    expect_open(page, 0)
    expect(page.locator("#corrected")).to_have_value(other)
    assert marks(server) == {0: ("relabel", other, None)}
    page.keyboard.type("uu")
    expect(page.locator("#toast")).to_contain_text("nothing to undo")
    assert marks(server) == {}


def test_a_held_key_marks_one_row(server, visit):
    page = visit(server, "/explore?row=0")
    page.keyboard.down("x")
    expect_open(page, 1)
    # Playwright sends a key that is already down as a repeat.
    page.keyboard.down("x")
    page.keyboard.up("x")
    page.keyboard.type("jji")
    expect_open(page, 4)
    assert list(marks(server)) == [0, 3]


def test_a_label_that_is_no_class_stays_in_its_field_and_no_later_key_marks_a_row(server, visit):
    page = visit(server, "/explore?row=0")
    with stalled(page):
        page.keyboard.type("icrefun\nd")
    expect(page.locator("#corrected")).to_have_value("refund")
    assert marks(server) == {0: ("investigate", None, None)}

    # A slip that is left behind does not hold up the next row.
    page.keyboard.type("s\n")
    expect(page.locator("#corrected:invalid")).to_have_value("refunds")
    page.keyboard.press("Escape")
    page.keyboard.type("jx")
    expect_open(page, 3)
    assert list(marks(server)) == [0, 2]


def test_without_script_the_server_refuses_a_label_that_is_no_class(server, visit):
    page = visit(server, "/explore?row=0", java_script_enabled=False)
    page.locator("#corrected").fill("refnud")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("refnud")
    assert marks(server) == {}


@either_way
def test_the_forms_correct_a_dataset(server, visit, has_script):
    page = visit(server, "/explore", java_script_enabled=has_script)
    row = next(row for row in range(60) if LABELS[row] == "billing")
    page.get_by_role("link", name=f"Open row {row}", exact=True).click()
    page.get_by_label("Corrected label").fill("delivery")
    page.locator("#note").fill("a parcel")
    page.get_by_role("button", name="Save", exact=True).click()
    expect(page.locator("#toast")).to_contain_text(f"Saved row {row}.")
    page.get_by_role("link", name="Close").click()

    choose(page, "label", "refund")
    expect_rows(page, REFUNDS)
    for action in ["Remove", "Investigate"]:
        page.get_by_text("Mark all").click()
        page.get_by_role("button", name=action).click()
        expect(page.locator("#rows .proposal")).to_have_text([action] * len(REFUNDS))
    page.get_by_role("button", name="Undo").click()
    expect(page.locator("#rows .proposal")).to_have_text(["Remove"] * len(REFUNDS))
    assert marks(server) == {row: ("relabel", "delivery", "a parcel")} | dict.fromkeys(REFUNDS, ("remove", None, None))

    expected = SAMPLE.data()
    expected.loc[row, "label"] = "delivery"
    exported = export(page, "Corrected dataset, CSV")
    assert exported[["text", "label"]].to_numpy().tolist() == expected.drop(index=REFUNDS).to_numpy().tolist()


@either_way
def test_actions_are_imported(azimuth, server, visit, has_script):
    page = visit(server, "/explore", java_script_enabled=has_script)
    file = azimuth.write("actions.csv", "row_idx,proposed_action\n3,remove\n8,relabel\n999,remove\n")
    page.get_by_text("Files", exact=True).click()
    page.get_by_label("Import proposed actions").set_input_files(file)
    page.get_by_role("button", name="Import", exact=True).click()
    expect(page.locator("#toast")).to_contain_text("Imported the actions of 2 rows. Passed over 1 id")
    assert marks(server) == {3: ("remove", None, None), 8: ("relabel", None, None)}

    page.locator('[data-facet="data_action"] summary').click()
    choose(page, "data_action", "Relabel")
    expect_rows(page, [8])


@either_way
def test_a_slice_is_saved_for_everyone_and_deleted(server, visit, has_script):
    page = visit(server, "/explore?label=refund&utterance=a", java_script_enabled=has_script)
    page.get_by_text("Save as slice").click()
    page.locator("#slice-name").fill("Refunds & <b>")
    page.keyboard.press("Enter")
    expect(page.locator("#slices a[aria-current] .name")).to_have_text("Refunds & <b>")

    other = visit(server, "/explore?label=billing", java_script_enabled=has_script)
    other.locator("#slices a").click()
    expect_rows(other, [row for row in REFUNDS if "a" in SAMPLE.texts[row]])
    other.get_by_role("button", name="Delete the slice").click()
    expect(other.locator("#slices")).to_have_count(0)


def test_a_boundary_error_of_wikigold_is_reached_from_the_overview_and_marked(shared, serve, visit):
    data = shared / "reference/ner/wikigold_first.jsonl"
    sides = [[to_spans(row[side]) for side in ["entities", "predicted_entities"]] for row in read_json_lines(data)]

    def overlap(one, other):
        return one[1] < other[2] and other[1] < one[2]

    def has_plain_boundary_error(gold, predicted):
        """An ORG on each side, which differ, and overlap each other and nothing else."""
        pairs = [(one, other) for one in gold for other in predicted if overlap(one, other)]
        is_alone = [sum(one == pair[0] or other == pair[1] for one, other in pairs) == 1 for pair in pairs]
        plain = [pair for pair, alone in zip(pairs, is_alone, strict=True) if alone]
        return any(one != other and one[0] == other[0] == "ORG" for one, other in plain)

    row = next(index for index, pair in enumerate(sides) if has_plain_boundary_error(*pair))
    server = serve("--data", data, SKIP_SLOW)
    page = visit(server)

    page.locator("#error-kinds").get_by_role("link", name="Wrong boundary").click()
    # What nervaluate's type scheme counts as right and its strict one does not.
    expect(page.locator("#entity-count")).to_have_text(f"{3057 - 2840} entities")
    choose(page, "label", "ORG")
    expect(page.locator("#rows tbody small")).to_have_text(["ORG"] * 2 * browser.PAGE_ROWS)
    expect(page.locator("#rows tbody td.class")).to_have_text(["Wrong boundary"] * browser.PAGE_ROWS)
    page.get_by_role("link", name=f"Open row {row}", exact=True).first.click()
    expect_open(page, row)
    expect(page.locator("#details .badge", has_text="Wrong boundary").first).to_be_visible()
    page.keyboard.press("r")

    expect(page.locator("#toast")).to_be_visible()
    assert marks(server) == {row: ("relabel", None, None)}

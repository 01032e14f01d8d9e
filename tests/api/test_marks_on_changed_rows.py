"""A mark stays on its row when the rows change, and never passes to another."""

import pytest

from tests.support.marks import mark, numbered, project, serve, shown, tickets
from tests.support.program import notices

ROWS = tickets()
REMOVE, NOTE = {"dataAction": "remove", "note": "a duplicate"}, {"note": "the one to keep"}
THANKS = {"text": "thanks", "label": "late"}
# How a file may identify its rows: a function that is applied at each export, and the config's columns.
EXPORTS = {
    "no ids": (list, {}),
    "row numbers": (numbered, {}),
    "named row numbers": (numbered, {"persistent_id": "id"}),
}
any_export = pytest.mark.parametrize(("export", "columns"), EXPORTS.values(), ids=EXPORTS)


def after_change(azimuth, before, marks, after, **columns):
    with serve(azimuth, before, **columns) as server:
        mark(server, marks)
    with serve(azimuth, after, **columns) as server:
        return shown(server)


def without(rows, *indices):
    return [row for index, row in enumerate(rows) if index not in indices]


@any_export
@pytest.mark.parametrize(("removed", "kept"), [(2, 3), (3, 2)], ids=["first", "second"])
def test_the_duplicate_that_stays_has_only_its_own_marks(azimuth, export, columns, removed, kept):
    rows = [*ROWS[:2], THANKS, THANKS, *ROWS[2:]]
    marks = {removed: REMOVE, kept: NOTE}
    assert after_change(azimuth, export(rows), marks, export(without(rows, removed)), **columns) == {2: NOTE}


def test_duplicates_with_different_labels_keep_their_marks_in_any_order(azimuth):
    rows = [THANKS, *ROWS, THANKS | {"label": "lost"}]
    assert after_change(azimuth, rows, {0: REMOVE, 9: NOTE}, rows[::-1]) == {9: REMOVE, 0: NOTE}


def test_a_new_duplicate_does_not_bring_back_the_mark_of_a_removed_one(azimuth):
    rows = [THANKS | {"label": "lost"}, *ROWS, THANKS]
    assert after_change(azimuth, rows, {0: REMOVE}, [*rows[1:], THANKS]) == {}


@any_export
def test_marks_follow_their_texts_when_an_export_numbers_the_rows_anew(azimuth, export, columns):
    changed = [*tickets(1, "letter"), *without(ROWS, 2)[::-1]]
    assert after_change(azimuth, export(ROWS), {2: REMOVE, 5: NOTE}, export(changed), **columns) == {3: NOTE}


@any_export
def test_the_row_that_moves_up_does_not_take_the_marks_of_a_deleted_one(azimuth, export, columns):
    assert after_change(azimuth, export(ROWS), {2: NOTE}, export(without(ROWS, 2)), **columns) == {}


@pytest.mark.parametrize("columns", [{}, {"persistent_id": "id"}], ids=["recognised", "named"])
@pytest.mark.parametrize("step", [1, -1], ids=["in place", "reversed"])
def test_an_id_column_carries_a_mark_to_a_corrected_text(azimuth, columns, step):
    rows = numbered(ROWS)
    changed = [*rows[:2], rows[2] | {"text": "what became of parcel two?"}, *rows[3:]][::step]
    assert after_change(azimuth, rows, {2: NOTE}, changed, **columns) == {2 if step == 1 else 5: NOTE}


def test_an_id_column_carries_marks_through_a_cleaning_of_every_text(azimuth):
    rows = numbered(ROWS)
    assert after_change(azimuth, rows, {2: NOTE}, [row | {"text": f"{row['text'].upper()}?"} for row in rows]) == {
        2: NOTE
    }


def test_the_corrected_export_in_place_of_the_data_asks_for_no_further_removal(azimuth):
    rows = [THANKS, THANKS | {"label": "lost"}, *ROWS]
    relabel = {"dataAction": "relabel", "correctedLabel": "late"}
    with serve(azimuth, rows) as server:
        mark(server, {0: REMOVE, 1: relabel, 4: NOTE})
        corrected = server.request("/export/dataset_splits/eval/corrected?format=jsonl")[1]

    azimuth.write("corrected.jsonl", corrected)
    with serve(azimuth, None, "corrected.jsonl") as server:
        assert shown(server) == {}

    azimuth.write("data.jsonl", corrected)
    with serve(azimuth, None) as server:
        assert shown(server) == {0: relabel, 3: NOTE}


def test_marks_that_fit_no_row_are_counted_and_kept(azimuth):
    marks = {0: NOTE, 1: {"dataAction": "investigate"}, 2: REMOVE}
    with serve(azimuth, ROWS) as server:
        mark(server, marks | {3: NOTE})
        mark(server, {3: {"note": ""}})

    report = azimuth.report(project(azimuth, without(ROWS, 0, 1, 2, 3)))
    assert "the marks of 2 rows no longer fit any row of data.jsonl" in notices(report, "warning")
    assert "1 row marked for removal" in notices(report, "note")

    assert "marks" not in notices(azimuth.report(project(azimuth, without(ROWS, 2))), "warning")
    with serve(azimuth, ROWS) as server:
        assert shown(server) == marks

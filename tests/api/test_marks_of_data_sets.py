"""Marks and slices belong to one data set, wherever it goes and whatever lies beside it."""

import shutil
from dataclasses import replace

import pytest

from tests.support.marks import UNDO, mark, numbered, project, serve, shown, slice_names, submit, tickets
from tests.support.program import SKIP_SLOW, json_lines, notices

ROWS = tickets()
MARKS = {1: {"dataAction": "relabel", "correctedLabel": "late"}, 4: {"note": "ask Zoë"}}
OTHER_MARKS = {2: {"dataAction": "investigate"}}
either_ids = pytest.mark.parametrize("columns", [{}, {"persistent_id": "id"}], ids=["recognised ids", "named ids"])


def make_marks(azimuth, rows=ROWS, file="data.jsonl", marks=MARKS, **columns):
    with serve(azimuth, rows, file, **columns) as server:
        mark(server, marks)


def marks_of(azimuth, rows=None, file="data.jsonl", **columns):
    with serve(azimuth, rows, file, **columns) as server:
        return shown(server)


@pytest.mark.parametrize("others", [ROWS, ROWS[:5] + tickets(9, "letter")], ids=["all texts", "some texts"])
def test_two_files_that_share_texts_share_no_marks_and_no_undo(azimuth, others):
    with serve(azimuth, ROWS) as first, serve(azimuth, others, "other.jsonl") as second:
        mark(first, MARKS)
        assert shown(second) == {}
        assert second.send("POST", UNDO) == {"indices": []}

        mark(second, OTHER_MARKS)
        assert (shown(first), shown(second)) == (MARKS, OTHER_MARKS)
        first.send("POST", UNDO)
        assert (shown(first), shown(second)) == ({}, OTHER_MARKS)


def test_a_copy_is_told_where_the_marks_are(azimuth):
    make_marks(azimuth)
    report = azimuth.report(project(azimuth, ROWS, "copy.jsonl"))
    assert "from data.jsonl; the marks of 2 rows stay" in notices(report, "note")
    assert "marks" not in notices(report, "warning")


def test_two_label_columns_of_one_file_are_two_data_sets(azimuth):
    rows = [row | {"mood": ["calm", "angry"][index // 4]} for index, row in enumerate(ROWS)]
    make_marks(azimuth, rows)
    assert marks_of(azimuth, label="mood") == {}
    assert marks_of(azimuth) == MARKS


def test_a_renamed_label_column_keeps_its_marks(azimuth):
    make_marks(azimuth)
    assert marks_of(azimuth, [{"text": row["text"], "state": row["label"]} for row in ROWS], label="state") == MARKS


@pytest.mark.parametrize("carry", [shutil.move, shutil.copytree], ids=["moved", "copied"])
def test_twin_files_keep_their_own_marks_when_the_folder_goes_elsewhere(azimuth, carry):
    before, after = (replace(azimuth, folder=azimuth.folder / name) for name in ["before", "after"])
    make_marks(before)
    make_marks(before, file="other.jsonl", marks=OTHER_MARKS)

    carry(before.folder, after.folder)

    assert (marks_of(after, file="other.jsonl"), marks_of(after)) == (OTHER_MARKS, MARKS)


def test_a_renamed_file_takes_its_marks_and_a_later_copy_does_not(azimuth):
    make_marks(azimuth)
    (azimuth.folder / "data.jsonl").unlink()

    assert marks_of(azimuth, [*tickets(1, "letter"), *ROWS], "renamed.jsonl") == {2: MARKS[1], 5: MARKS[4]}
    assert marks_of(azimuth, ROWS) == {}


def test_data_that_shares_a_few_texts_with_a_deleted_file_gets_none_of_its_marks(azimuth):
    make_marks(azimuth)
    (azimuth.folder / "data.jsonl").unlink()
    assert marks_of(azimuth, ROWS[:2] + tickets(6, "letter"), "other.jsonl") == {}


@either_ids
def test_other_data_under_the_old_name_gets_a_warning_and_no_marks(azimuth, columns):
    make_marks(azimuth, numbered(ROWS), **columns)
    others = numbered(ROWS[:2] + tickets(6, "letter"))

    warnings = notices(azimuth.report(project(azimuth, others, **columns)), "warning")
    assert "the marks of 2 rows no longer fit" in warnings
    with serve(azimuth, others, **columns) as server:
        assert shown(server) == {} and server.send("POST", UNDO) == {"indices": []}
        mark(server, OTHER_MARKS)

    assert marks_of(azimuth, numbered(ROWS), **columns) == MARKS
    assert marks_of(azimuth, others, **columns) == OTHER_MARKS


def test_a_file_that_made_way_for_other_data_keeps_its_marks(azimuth):
    make_marks(azimuth)
    (azimuth.folder / "data.jsonl").rename(azimuth.folder / "old.jsonl")

    assert marks_of(azimuth, tickets(8, "letter")) == {}
    assert marks_of(azimuth, file="old.jsonl") == MARKS


def test_marks_outlast_the_gradual_renewal_of_all_other_rows(azimuth):
    rows = tickets(20)
    make_marks(azimuth, rows[:8], marks={0: MARKS[4]})
    for start in [4, 7, 10, 13]:
        assert marks_of(azimuth, [rows[0], *rows[start : start + 7]]) == {0: MARKS[4]}


def test_a_look_at_some_rows_of_a_large_file_loses_no_marks(azimuth):
    rows = tickets(3000)
    make_marks(azimuth, rows)
    assert marks_of(azimuth, rows[:300]) == MARKS
    assert marks_of(azimuth, [rows[4], *rows[2700:]]) == {0: MARKS[4]}


def test_slices_stay_with_their_data(azimuth):
    with serve(azimuth, ROWS) as first, serve(azimuth, ROWS, "other.jsonl") as second:
        submit(first, "/explore?label=late", save_slice="Mine")
        assert (slice_names(first), slice_names(second)) == (["Mine"], [])

        submit(second, "/explore?label=lost", save_slice="Mine")
        submit(second, "/explore", delete_slice="Mine")
        assert (slice_names(first), slice_names(second)) == (["Mine"], [])

    (azimuth.folder / "data.jsonl").rename(azimuth.folder / "renamed.jsonl")
    with serve(azimuth, None, "renamed.jsonl") as server:
        assert slice_names(server) == ["Mine"]


def test_two_configs_for_one_file_share_its_marks(azimuth):
    make_marks(azimuth)
    with azimuth.serve("--data", azimuth.write("data.jsonl", json_lines(ROWS)), SKIP_SLOW) as server:
        assert shown(server) == MARKS

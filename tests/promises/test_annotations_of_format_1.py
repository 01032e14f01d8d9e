"""Edits of format 1 find their data set, and the migration loses none."""

import pytest

from tests.support.marks import (
    FORMAT_1_MARKS,
    FORMAT_1_ROWS,
    MARK,
    UNDO,
    mark,
    project,
    read_only,
    select,
    serve,
    shown,
    slice_names,
    tickets,
    write_format_1,
)
from tests.support.program import SKIP_SLOW, json_lines, notices

LOG = "SELECT number, batch, made_on, split, field, value FROM edits ORDER BY number"
IDS = {"persistent_id": "id"}


def test_the_migration_keeps_every_edit_and_slice(azimuth):
    write_format_1(azimuth)
    log = select(azimuth, LOG)

    for _ in range(2):
        with serve(azimuth, FORMAT_1_ROWS, **IDS) as server:
            assert shown(server) == FORMAT_1_MARKS and slice_names(server) == ["Chat"]
        assert select(azimuth, "PRAGMA user_version") == [(2,)]
        assert select(azimuth, LOG) == log


@pytest.mark.parametrize("place", ["here", "moved", "copied"])
def test_old_edits_go_to_their_own_file_and_not_to_its_twin(azimuth, tmp_path_factory, place):
    source = (azimuth.folder if place == "here" else tmp_path_factory.mktemp("before")) / "data.jsonl"
    if place == "copied":
        source.write_text(json_lines(FORMAT_1_ROWS), encoding="utf-8")
    project(azimuth, FORMAT_1_ROWS)
    write_format_1(azimuth, source)

    with serve(azimuth, FORMAT_1_ROWS, "twin.jsonl", **IDS) as server:
        assert shown(server) == {} and server.send("POST", UNDO) == {"indices": []}
        mark(server, {0: {"note": "the twin's"}})
    with serve(azimuth, None, **IDS) as server:
        assert shown(server) == FORMAT_1_MARKS


def test_old_edits_follow_a_text_that_was_corrected_before_the_migration(azimuth):
    write_format_1(azimuth, azimuth.folder / "data.jsonl")
    with serve(azimuth, [FORMAT_1_ROWS[0] | {"text": "where is my new card"}, *FORMAT_1_ROWS[1:]], **IDS) as server:
        assert shown(server) == FORMAT_1_MARKS


def test_old_edits_wait_for_their_data_while_other_data_has_its_name_and_ids(azimuth):
    write_format_1(azimuth, azimuth.folder / "data.jsonl")
    others = [row | {"id": old["id"]} for row, old in zip(tickets(5), FORMAT_1_ROWS, strict=True)]

    assert "the marks of 4 rows no longer fit" in notices(azimuth.report(project(azimuth, others, **IDS)), "warning")
    with serve(azimuth, others, **IDS) as server:
        assert shown(server) == {}
        mark(server, {0: {"note": "new"}})
    with serve(azimuth, FORMAT_1_ROWS, **IDS) as server:
        assert shown(server) == FORMAT_1_MARKS


def test_a_read_only_database_is_read_as_it_is_and_refuses_a_mark(azimuth):
    write_format_1(azimuth)
    config = project(azimuth, FORMAT_1_ROWS, **IDS)

    with read_only(azimuth) as program, program.serve(config, SKIP_SLOW) as server:
        assert shown(server) == FORMAT_1_MARKS and slice_names(server) == ["Chat"]
        assert "cannot be read or saved" in server.refusal(424, "PATCH", MARK, [{"persistentId": "t-5", "note": "no"}])
        assert shown(server) == FORMAT_1_MARKS

"""What people enter about rows is kept, stays with its row, and travels through files."""

import csv
import io
import json
import shutil
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pandas as pd
import pytest

from tests.support.program import FIXTURES, SKIP_SLOW, json_lines

ROWS = [
    {"id": "t-1", "text": "where is my card", "label": "card", "channel": "chat"},
    {"id": "t-2", "text": "refund me", "label": "refund", "channel": "mail"},
    {"id": "t-3", "text": "thanks", "label": "other", "channel": "chat"},
    {"id": "t-4", "text": "my café order is late", "label": "refund", "channel": "mail"},
    {"id": "t-5", "text": "thanks", "label": "card", "channel": "chat"},
]
ACTIONS = ["relabel", "augment_with_similar", "define_new_class", "merge_classes", "remove", "investigate"]
DATABASE = "cache-annotations/annotations.sqlite"
MARK, UNDO = "/dataset_splits/eval/utterances", "/dataset_splits/eval/undo"
EXPORT, IMPORT = "/export/dataset_splits/eval", "/import/dataset_splits/eval/proposed_actions"
FORMAT_1 = FIXTURES / "annotations_format_1.sql"


def serve(azimuth, rows=ROWS, *, ids=True, file="data.jsonl", flags="", **fields):
    azimuth.write(file, json_lines(rows))
    config = {"dataset": {"eval": file}, "columns": {"persistent_id": "id"} if ids else {}} | fields
    return azimuth.serve(azimuth.write("config.json", config), SKIP_SLOW, flags)


def propose(server, actions):
    return server.send("PATCH", MARK, [{"persistentId": key, "dataAction": name} for key, name in actions.items()])


def proposed(server, split="eval", by="persistentId"):
    return {row[by]: row["dataAction"] for row in server.rows(split) if row["dataAction"] != "NO_ACTION"}


def marks(server, split="eval"):
    return [(row["dataAction"], row.get("correctedLabel"), row.get("note")) for row in server.rows(split)]


def download(server, name):
    status, content = server.request(f"{EXPORT}/{name}")
    assert status == 200, content
    return content


def cells(content):
    return list(csv.reader(io.StringIO(content.decode(), newline="")))


def test_marks_survive_ctrl_c(azimuth):
    patch = [
        {"persistentId": "t-2", "dataAction": "relabel", "correctedLabel": "card", "note": "naïve\n'quoted' 🎉"},
        {"persistentId": "t-5", "dataAction": "remove"},
    ]
    with serve(azimuth) as server:
        assert server.send("PATCH", MARK, patch) == patch
        server.process.send_signal(signal.SIGINT)
        server.process.wait(timeout=60)

    with serve(azimuth) as server:
        none = ("NO_ACTION", None, None)
        assert marks(server) == [none, ("relabel", "card", "naïve\n'quoted' 🎉"), none, none, ("remove", None, None)]


def test_an_action_survives_kill_9_straight_after_the_reply(azimuth):
    expected = {}
    for row, action in zip(ROWS, ACTIONS, strict=False):
        with serve(azimuth) as server:
            propose(server, {row["id"]: action})
            server.process.kill()
        expected[row["id"]] = action

    with serve(azimuth) as server:
        assert proposed(server) == expected


def test_actions_survive_a_deleted_cache_and_a_new_name(azimuth):
    with serve(azimuth, name="Before") as server:
        propose(server, {"t-1": "investigate"})
        server.send("PATCH", "/config", {"name": "Between"})
        assert proposed(server) == {"t-1": "investigate"}
    shutil.rmtree(azimuth.folder / "cache")

    with serve(azimuth, name="After", rejection_class="other") as server:
        assert proposed(server) == {"t-1": "investigate"}


def test_the_folder_can_be_named(azimuth):
    with serve(azimuth, flags="--annotations reviews") as server:
        propose(server, {"t-1": "remove"})
    assert (azimuth.folder / "reviews/annotations.sqlite").is_file() and not (azimuth.folder / DATABASE).exists()

    with serve(azimuth, flags="--annotations reviews --artifact-path elsewhere") as server:
        assert proposed(server) == {"t-1": "remove"}


def test_with_ids_actions_follow_reordered_corrected_and_returning_rows(azimuth):
    actions = {"t-1": "relabel", "t-2": "remove", "t-5": "investigate"}
    with serve(azimuth) as server:
        propose(server, actions)

    changed = [ROWS[4], ROWS[3], ROWS[2], ROWS[0] | {"text": "where is my new card"}]
    with serve(azimuth, changed) as server:
        assert proposed(server, by="index") == {0: "investigate", 3: "relabel"}
    with serve(azimuth) as server:
        assert proposed(server) == actions


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["d", "c", "b", "a"], {3: "relabel", 2: "remove"}),
        (["new", "a", "b", "c", "d", "c"], {1: "relabel", 2: "remove", 5: "investigate"}),
        (["A", "b ", "c", "d", "e"], {}),
        (["c", "c", "c"], {1: "investigate"}),
    ],
    ids=["reversed", "a row added", "texts edited", "copies only"],
)
def test_without_ids_an_action_never_lands_on_another_text(azimuth, texts, expected):
    with serve(azimuth, [{"text": text} for text in "abcdc"], ids=False) as server:
        propose(server, {0: "relabel", 1: "remove", 4: "investigate"})

    with serve(azimuth, [{"text": text} for text in texts], ids=False) as server:
        assert proposed(server, by="index") == expected


def test_splits_with_the_same_ids_are_marked_apart(azimuth):
    with serve(azimuth, dataset={"eval": "data.jsonl", "train": "data.jsonl"}) as server:
        propose(server, {"t-1": "remove"})
        server.send("PATCH", "/dataset_splits/train/utterances", [{"persistentId": "t-2", "dataAction": "relabel"}])
        assert (proposed(server), proposed(server, "train")) == ({"t-1": "remove"}, {"t-2": "relabel"})

        server.send("POST", UNDO)
        assert (proposed(server), proposed(server, "train")) == ({}, {"t-2": "relabel"})


def test_two_servers_share_one_file_and_lose_no_write(azimuth):
    rows = [{"id": f"r{row}", "text": f"text {row}"} for row in range(24)]
    expected = {row["id"]: ACTIONS[index % 6] for index, row in enumerate(rows)}
    with serve(azimuth, rows) as first, serve(azimuth, rows) as second, ThreadPoolExecutor(4) as threads:
        list(threads.map(propose, [first, second] * 12, [{key: name} for key, name in expected.items()]))
        assert proposed(first) == proposed(second) == expected


def test_actions_filter_and_count_rows(azimuth):
    with serve(azimuth) as server:
        propose(server, {"t-1": "remove", "t-3": "remove", "t-4": "relabel"})
        assert [row["index"] for row in server.rows(data_action=["relabel", "NO_ACTION"])] == [1, 3, 4]
        counts = server.get("/dataset_splits/eval/utterance_count/per_filter")["countPerFilter"]["dataAction"]
    found = {count["filterValue"]: count["utteranceCount"] for count in counts}
    assert found == dict.fromkeys(ACTIONS, 0) | {"NO_ACTION": 2, "remove": 2, "relabel": 1}


def test_a_bad_item_changes_nothing(azimuth):
    good = {"persistentId": "t-1", "dataAction": "remove"}
    with serve(azimuth) as server:
        for bad, status, named in [
            ({"persistentId": "t-9", "dataAction": "remove"}, 404, "t-9"),
            ({"persistentId": "t-2", "dataAction": "burn"}, 400, "burn"),
            ({"persistentId": "t-2", "correctedLabel": "potato"}, 400, "potato"),
            ({"persistentId": "t-2", "correctedLabel": "REJECTION_CLASS"}, 400, "REJECTION_CLASS"),
            ({"persistentId": "t-2", "note": "é" * 10_001}, 400, "10000"),
            ({"persistentId": "t-2", "action": "remove"}, 400, "action"),
            ({"persistentId": "t-2"}, 400, "dataAction"),
        ]:
            assert named in server.refusal(status, "PATCH", MARK, [good, bad])
        assert proposed(server) == {}

        longest = {"persistentId": "t-2", "note": "é" * 10_000}
        patch = [good, good | {"persistentId": "t-9"}, longest]
        assert server.send("PATCH", MARK, patch, ignore_not_found=True) == [good, longest]


def test_undo_takes_back_one_request_at_a_time_across_restarts(azimuth):
    with serve(azimuth) as server:
        propose(server, {"t-1": "relabel"})
        patch = [{"persistentId": key, "dataAction": "remove"} for key in ["t-4", "t-1"]]
        server.send("PATCH", MARK, [*patch, {"persistentId": "t-4", "note": "twice"}])
        propose(server, {"t-4": "NO_ACTION"})
        assert proposed(server) == {"t-1": "remove"}

        assert server.send("POST", UNDO) == {"indices": [3]}
        assert marks(server)[3] == ("remove", None, "twice")

    with serve(azimuth) as server:
        assert server.send("POST", UNDO) == {"indices": [0, 3]}
        assert marks(server) == [("relabel", None, None), *[("NO_ACTION", None, None)] * 4]
        assert [server.send("POST", UNDO)["indices"] for _ in range(2)] == [[0], []]
        assert proposed(server) == {}


def test_undo_leaves_the_edits_of_other_data_alone(azimuth):
    with serve(azimuth) as server:
        propose(server, {"t-1": "remove"})
    with serve(azimuth, [{"id": "t-1", "text": "other data"}], file="other.jsonl") as server:
        assert server.send("POST", UNDO) == {"indices": []}
    with serve(azimuth) as server:
        assert proposed(server) == {"t-1": "remove"}


@pytest.mark.parametrize(
    ("ids", "written"),
    [
        ([7, -3, 12], ["7", "-3", "12"]),
        (["007", "7", 'a,"b"', "two\nlines", "é 🎉"], ["007", "7", 'a,"b"', "two\nlines", "é 🎉"]),
        (["=1+1", "'=1+1", "+1", "-a", "@b", "'plain"], ["'=1+1", "''=1+1", "'+1", "'-a", "'@b", "'plain"]),
    ],
    ids=["numbers", "text", "formulas"],
)
def test_exported_actions_import_into_a_fresh_project(azimuth, ids, written):
    rows = [{"id": key, "text": f"text {key}"} for key in [*ids, 99 if isinstance(ids[0], int) else "unmarked"]]
    actions = dict(zip(ids, ACTIONS, strict=False))
    with serve(azimuth, rows) as server:
        propose(server, actions)
        exported = download(server, "proposed_actions")
    assert cells(exported) == [["id", "proposed_action"], *map(list, zip(written, ACTIONS, strict=False))]

    with serve(azimuth, rows[::-1], flags="--annotations fresh") as server:
        assert server.send("POST", IMPORT, exported) == {"applied": len(ids), "unknownIds": []}
        assert proposed(server) == actions
        server.send("POST", UNDO)
        assert proposed(server) == {}


def test_without_ids_an_import_goes_by_position(azimuth):
    with serve(azimuth, ids=False) as server:
        answer = server.send("POST", IMPORT, b"row_idx,proposed_action\n3,remove\n1.0,relabel\n5,remove\n")
        assert answer == {"applied": 2, "unknownIds": ["5"]}
        assert proposed(server, by="utterance") == {"my café order is late": "remove", "refund me": "relabel"}


def test_an_import_as_a_spreadsheet_saves_it(azimuth):
    text = "ID;Proposed_Action\r\nt-1;\r\nt-2; Remove \r\n;\r\nt-9;remove\r\n"
    with serve(azimuth) as server:
        for encoding in ["utf-8-sig", "utf-16"]:
            propose(server, {"t-1": "relabel", "t-2": "relabel", "t-3": "investigate"})
            assert server.send("POST", IMPORT, text.encode(encoding)) == {"applied": 2, "unknownIds": ["t-9"]}
            assert proposed(server) == {"t-2": "remove", "t-3": "investigate"}


def test_a_bad_import_changes_nothing(azimuth):
    with serve(azimuth) as server:
        for content, named in [
            (b"row_idx,proposed_action\n0,remove\n", ["id,proposed_action"]),
            (b"id,proposed_action\nt-1,remove\nt-2,burn\n", ["line 3", "burn"]),
            (b"id,proposed_action\nt-1,remove\nt-1,relabel\n", ["line 3", "t-1"]),
            (b"", ["the imported file"]),
        ]:
            reason = server.refusal(400, "POST", IMPORT, content)
            assert all(part in reason for part in named), reason
        assert "64 MiB" in server.refusal(413, "POST", IMPORT, bytes(64 * 2**20 + 1))
        assert proposed(server) == {}


def test_no_exported_cell_runs_as_a_formula(azimuth):
    rows = [
        {"id": "a", "text": "=SUM(A1)", "label": "-minus", "prediction": "+plus", "@where": "\tx"},
        {"id": "b", "text": "1 = 1", "label": "+plus", "prediction": "-minus", "@where": "@home"},
    ]
    with serve(azimuth, rows) as server:
        server.send("PATCH", MARK, [{"persistentId": "b", "note": "=1+1"}])
        everything, corrected = (cells(download(server, name)) for name in ["utterances?pipeline_index=0", "corrected"])
        exact = [json.loads(line) for line in download(server, "corrected?format=jsonl").splitlines()]

    assert {"'=SUM(A1)", "'-minus", "'+plus", "'@where", "'@home"} <= {cell for line in everything for cell in line}
    assert [cell for line in everything for cell in line if cell.startswith(tuple("=+-@\t\r"))] == []
    assert corrected == [
        ["id", "text", "label", "'@where", "note"],
        ["a", "'=SUM(A1)", "'-minus", "'\tx", ""],
        ["b", "1 = 1", "'+plus", "'@home", "'=1+1"],
    ]
    assert (exact[0]["text"], exact[1]["note"]) == ("=SUM(A1)", "=1+1")


def test_the_corrected_export_applies_labels_and_removals_and_the_data_stays(azimuth):
    patch = [
        {"persistentId": "t-1", "dataAction": "relabel", "correctedLabel": "other"},
        {"persistentId": "t-2", "dataAction": "remove", "note": "gone with its row"},
        {"persistentId": "t-3", "correctedLabel": "card"},
        {"persistentId": "t-4", "dataAction": "investigate", "note": "why?"},
    ]
    blank = {"proposed_action": "", "note": ""}
    expected = [
        ROWS[0] | blank | {"label": "other", "proposed_action": "relabel"},
        ROWS[2] | blank,
        ROWS[3] | {"proposed_action": "investigate", "note": "why?"},
        ROWS[4] | blank,
    ]
    readers = {
        "csv": lambda file: pd.read_csv(file, keep_default_na=False),
        "jsonl": lambda file: pd.read_json(file, lines=True),
        "parquet": pd.read_parquet,
    }
    with serve(azimuth) as server:
        server.send("PATCH", MARK, patch)
        server.send("PATCH", MARK, [{"persistentId": "t-3", "correctedLabel": ""}])
        for name, read in readers.items():
            assert read(io.BytesIO(download(server, f"corrected?format={name}"))).to_dict("records") == expected, name
        assert [row["label"] for row in server.rows()] == [row["label"] for row in ROWS]
    assert (azimuth.folder / "data.jsonl").read_bytes() == json_lines(ROWS).encode()


def connect(azimuth):
    (azimuth.folder / DATABASE).parent.mkdir(exist_ok=True)
    return closing(sqlite3.connect(azimuth.folder / DATABASE))


def test_a_database_of_format_1_opens_whole(azimuth):
    with connect(azimuth) as database:
        database.executescript(FORMAT_1.read_text(encoding="utf-8"))

    with serve(azimuth, dataset={"eval": "data.jsonl", "train": "data.jsonl"}) as server:
        assert marks(server) == [
            ("relabel", "other", None),
            ("augment_with_similar", None, None),
            ("define_new_class", None, None),
            ("merge_classes", None, "déjà vu"),
            ("NO_ACTION", None, None),
        ]
        assert proposed(server, "train") == {"t-2": "investigate", "t-5": "remove"}
        assert server.send("POST", UNDO) == {"indices": [0, 4]}
        assert [marks(server)[row] for row in [0, 4]] == [("relabel", "other", "ask Zoë"), ("remove", None, None)]
        propose(server, {"t-2": "remove"})

    with connect(azimuth) as database:
        assert database.execute("SELECT name, query FROM slices").fetchall() == [("Chat", "meta.channel=chat")]


@pytest.mark.parametrize(("is_newer", "named"), [(True, "newer version"), (False, "--annotations")])
def test_a_newer_or_damaged_database_is_refused_and_left_alone(azimuth, is_newer, named):
    with connect(azimuth) as database:
        database.execute("PRAGMA user_version = 3")
    if not is_newer:
        azimuth.write(DATABASE, "not a database " * 100)
    before = (azimuth.folder / DATABASE).read_bytes()

    message = azimuth.refusal("serve --port 0 --data", azimuth.write("data.jsonl", json_lines(ROWS)))

    assert "annotations.sqlite" in message and named in message
    assert (azimuth.folder / DATABASE).read_bytes() == before

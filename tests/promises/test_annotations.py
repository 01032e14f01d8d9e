"""What people entered with a release shows on the same rows, although the project has moved since."""

import html
import re
from urllib.parse import parse_qs

import pytest

from tests.support.program import SKIP_SLOW

UNMARKED = {"action": "NO_ACTION", "label": None, "note": None}


def replay(release, condition="1"):
    """Each row's marks by its id, from the stored log, in which the last entry for a field wins."""
    expected = {row["id"]: dict(UNMARKED) for row in release.rows}
    log = release.select(f"SELECT row_id, field, value FROM edits WHERE {condition} ORDER BY number")
    assert log
    for row_id, field, value in log:
        expected[row_id][field] = value
    return expected


def shown(server):
    return {
        row["persistentId"]: {"action": row["dataAction"], "label": row.get("correctedLabel"), "note": row.get("note")}
        for row in server.rows()
    }


def page(server, address):
    status, content = server.request(address)
    assert status == 200, content
    return content.decode()


def slice_links(server):
    """The address of each saved slice on the Explore page, by its name."""
    section = re.search(r'<section[^>]* id="slices".*?</section>', page(server, "/explore"), re.DOTALL)
    assert section, "no saved slice is listed"
    links = re.findall(r'<a [^>]*?href="([^"]*)".*?class="name"[^>]*>([^<]*)<', section[0], re.DOTALL)
    return {html.unescape(name): html.unescape(address) for address, name in links}


@pytest.mark.parametrize("step", [1, -1], ids=["as stored", "rows reversed"])
def test_marks_show_on_their_rows(azimuth, release, step):
    if step != 1:
        release.replace_rows(azimuth, release.rows[::step])
    with azimuth.serve("config.json", SKIP_SLOW) as server:
        assert shown(server) == replay(release)


def test_marks_stay_beside_a_new_one(azimuth, release):
    expected = replay(release)
    free = next(row_id for row_id, marks in expected.items() if marks == UNMARKED)
    expected[free]["action"] = "remove"
    with azimuth.serve("config.json", SKIP_SLOW) as server:
        server.send("PATCH", "/dataset_splits/eval/utterances", [{"persistentId": free, "dataAction": "remove"}])

    with azimuth.serve("config.json", SKIP_SLOW) as server:
        assert shown(server) == expected


def test_the_last_edit_can_still_be_undone(azimuth, release):
    with azimuth.serve("config.json", SKIP_SLOW) as server:
        server.send("POST", "/dataset_splits/eval/undo")
        assert shown(server) == replay(release, "batch < (SELECT max(batch) FROM edits)")


def test_saved_slices_select_their_rows(azimuth, release):
    stored = dict(release.select("SELECT name, query FROM slices"))
    with azimuth.serve("config.json", SKIP_SLOW) as server:
        links = slice_links(server)
        assert links.keys() == stored.keys()
        for name, query in stored.items():
            # The stored conditions are each on a column of the file.
            conditions = {key.removeprefix("meta."): values for key, values in parse_qs(query).items()}
            expected = [
                index
                for index, row in enumerate(release.rows)
                if all(row[column] in values for column, values in conditions.items())
            ]
            explore = page(server, links[name])
            matched = re.search(r'id="matched"[^>]*><b>(\d+)', explore)[1]
            first_page = [int(row) for row in re.findall(r'<tr [^>]*?data-row="(\d+)"', explore)]
            assert int(matched) == len(expected)
            assert first_page and first_page == expected[: len(first_page)]

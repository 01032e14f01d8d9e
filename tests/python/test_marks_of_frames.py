"""A frame is written to a new file for each launch, and is known again by what it holds."""

import pandas as pd
import pytest

from azimuth import launch
from tests.support.marks import mark, shown, tickets
from tests.support.program import BINARY, Server

SKIPPED = ["similarity", "syntax", "behavioral"]
FRAME = pd.DataFrame(tickets())
NOTE = {"note": "ask Zoë"}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("AZIMUTH_BINARY", str(BINARY))
    monkeypatch.chdir(tmp_path)


def server_of(dashboard):
    address, _, token = dashboard.url.partition("?token=")
    return Server(address.rstrip("/"), token or None)


def marks_of(frame):
    with launch(frame, skip=SKIPPED) as dashboard:
        return shown(server_of(dashboard))


def test_a_frame_finds_its_marks_whether_or_not_the_earlier_dashboard_is_closed():
    with launch(FRAME, skip=SKIPPED) as first:
        mark(server_of(first), {1: NOTE})
        assert marks_of(FRAME) == {1: NOTE}
    assert marks_of(FRAME.head(3)) == {1: NOTE}
    assert marks_of(FRAME[::-1].reset_index(drop=True)) == {6: NOTE}


def test_frames_with_other_texts_or_other_classes_get_none():
    with launch(FRAME, skip=SKIPPED) as dashboard:
        mark(server_of(dashboard), {1: NOTE})

    assert marks_of(pd.DataFrame(tickets(2) + tickets(6, "letter"))) == {}
    assert marks_of(FRAME.assign(label=["calm", "angry"] * 4)) == {}
    assert marks_of(FRAME) == {1: NOTE}

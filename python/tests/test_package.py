"""`azimuth.launch` and `azimuth.analyze`, against a stand-in for the program."""

from __future__ import annotations

import socket
import struct
import sys
import tempfile
import threading
from contextlib import closing
from pathlib import Path
from typing import IO, Any, cast

import numpy
import pytest

import azimuth
from azimuth._api.live import LiveServer
from azimuth.report import Estimate, Finding
from bridge import Client

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is a shell script")
DATA = [{"text": "née", "label": "yes"}, {"text": "b", "label": "no"}]


@pytest.fixture(autouse=True)
def temporary(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Path:
    """The folder in which the package makes its temporary folders."""
    program = tmp_path / "azimuth"
    program.write_text(f'#!/bin/sh\nexec "{sys.executable}" "{Path(__file__).with_name("stand_in_program.py")}" "$@"\n')
    program.chmod(0o755)
    monkeypatch.setenv("AZIMUTH_BINARY", str(program))
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    return tmp_path / "temporary"


def test_analyze_serves_an_unpicklable_model_and_types_the_report(temporary: Path) -> None:
    lock = threading.Lock()

    def lengths(texts: list[str]) -> list[float]:
        with lock:
            return [len(text) / 4 for text in texts]

    report = azimuth.analyze(
        DATA, lengths, label_column="label", threshold=0.5, temperature=2, skip=["syntax", "saliency"]
    )
    seen = report.raw["seen"]
    assert seen["answers"]["lengths"]["body"] == [0.75, 0.25]
    assert seen["data"] == {"eval": DATA}
    assert seen["config"]["columns"] == {"label": "label"} and seen["config"]["rejection_class"] is None
    assert seen["config"]["pipelines"][0]["postprocessors"] == [{"temperature": 2}, {"threshold": 0.5}]
    assert seen["arguments"][-4:] == ["--python", sys.executable, "--skip", "syntax,saliency"]
    metrics = report.pipelines[0].splits["eval"].metrics
    assert metrics == {"accuracy": Estimate(0.91, 0.89, 0.93), "nll": Estimate(0.4, None, None)}
    assert report.findings == (Finding("duplicates", "Twice", "eval", None, (0, 1)),)
    assert list(temporary.iterdir()) == []


def test_a_class_label_gives_names_and_their_order() -> None:
    import datasets
    import pandas

    split = datasets.Dataset.from_dict({"text": ["a", "b"], "label": [1, -1]})
    split = split.cast_column("label", datasets.ClassLabel(names=["yes", "no"]))
    report = azimuth.analyze(split, train=pandas.DataFrame(DATA))
    assert report.classes == ("yes", "no")
    assert report.raw["seen"]["data"] == {
        "eval": [{"text": "a", "label": "no"}, {"text": "b", "label": None}],
        "train": DATA,
    }


@pytest.mark.parametrize(
    ("predictions", "lines"),
    [
        (numpy.array([[0.25, 0.75], [1, 0]]), [{"probabilities": [0.25, 0.75]}, {"probabilities": [1, 0]}]),
        (numpy.array([0.75, 0]), [{"probabilities": [0.25, 0.75]}, {"probabilities": [1, 0]}]),
        (["no", "no"], [{"prediction": "no"}] * 2),
        ([{"yes": 0.25, "no": 0.75}] * 2, [{"yes": 0.25, "no": 0.75}] * 2),
        ([[("no", 0.75), ("yes", 0.25)]] * 2, [{"yes": 0.25, "no": 0.75}] * 2),
        ([[("no", 0.5)]] * 2, [{"Pred1": "no", "Pred1Score": 0.5}] * 2),
        (
            [[], [(0, 1, "X")]],
            [{"predicted_entities": []}, {"predicted_entities": [{"type": "X", "start": 0, "end": 1}]}],
        ),
    ],
)
def test_predictions_become_a_file(predictions: Any, lines: list[Any]) -> None:
    assert azimuth.analyze(DATA, predictions).raw["seen"]["answers"] == {"predictions": lines}


def test_several_pipelines_get_distinct_names() -> None:
    models = [lambda texts: texts, lambda texts: texts[::-1], "someone/checkpoint"]
    answers = azimuth.analyze(DATA, models, predictions={"old": [1, 0]}).raw["seen"]["answers"]
    assert list(answers) == ["lambda", "lambda 2", "checkpoint", "old"]
    assert (answers["lambda"]["labels"], answers["lambda 2"]["labels"]) == (["née", "b"], ["b", "née"])
    assert answers["checkpoint"] == "someone/checkpoint"


def test_launch_lasts_until_closed(temporary: Path) -> None:
    with azimuth.launch(DATA, port=1234) as dashboard:
        assert dashboard.url == "http://127.0.0.1:1234/?a&b"
        assert '<iframe src="http://127.0.0.1:1234/?a&amp;b"' in dashboard._repr_html_()
        (folder,) = temporary.iterdir()
        assert folder.stat().st_mode & 0o077 == 0
    assert not folder.exists() and "iframe" not in dashboard._repr_html_()
    # The stand-in ends with status 0 only if its input was closed; a kill would raise here.
    dashboard.wait()


@pytest.mark.parametrize("run", [azimuth.launch, azimuth.analyze])
def test_a_refusal_raises_the_programs_message(run: Any, temporary: Path) -> None:
    with pytest.raises(azimuth.AzimuthError, match=r"^error: no column holds text$"):
        run(DATA, name="refused", quiet=True)
    with pytest.raises(azimuth.AzimuthError, match="not a table"):
        run(3)
    assert list(temporary.iterdir()) == []


def test_a_wrong_binary_variable_is_not_passed_over(monkeypatch: pytest.MonkeyPatch, tmp_path: Path) -> None:
    monkeypatch.setenv("AZIMUTH_BINARY", str(tmp_path / "absent"))
    with pytest.raises(azimuth.AzimuthError, match="AZIMUTH_BINARY"):
        azimuth.analyze(DATA)


def test_a_live_model_answers_only_to_its_token() -> None:
    with closing(LiveServer(list, "right", threading.Lock())) as server:
        address = ("127.0.0.1", int(server.url.rpartition(":")[2]))
        silent = socket.create_connection(address)
        for token in ("wrong", None, "é", "right", "right"):
            with socket.create_connection(address, timeout=3) as connection:
                stream = cast(IO[bytes], connection.makefile("rwb"))
                Client(stream, stream).send({"token": token})
                assert stream.read(16) == (b"\nAZIMUTH-BRIDGE\n" if token == "right" else b"")
        with socket.create_connection(address, timeout=3) as connection:
            connection.sendall(struct.pack("<II", 2**31, 0))
            assert connection.recv(1) == b""
        silent.close()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(address)

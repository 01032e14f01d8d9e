"""Bad input ends with exit code 2 and one message that names the place, the cause and the fix."""

import gzip
import io
import json
import socket
import sys
from urllib.parse import urlsplit

import numpy as np
import pytest

from tests.support.samples import FILES, to_entities

DATA = "id,text,label\nA,first text,cat\nB,second text,dog\nC,third text,cat\n"
SCORES = "cat,dog\n0.9,0.1\n0.2,0.8\n0.6,0.4\n"
NPY = "--data data.csv --predictions scores.npy"


def npy(rows):
    np.save(buffer := io.BytesIO(), np.array(rows))
    return buffer.getvalue()


def second_score(line):
    return {"predictions.csv": SCORES.replace("0.2,0.8", line)}


def spans(column, start, end):
    """Two rows; the second has 5 code points in 9 bytes."""
    fine = {"text": "Ana", "entities": [], "predicted_entities": []}
    bad = fine | {"text": "Zoë 🎉", column: to_entities([("PER", start, end)])}
    return {"spans.jsonl": f"{json.dumps(fine)}\n{json.dumps(bad)}\n"}


# The arguments, the files that differ from the good ones, and what the message must name.
CASES = {
    "missing data": ("--data absent.csv", {}, ["absent.csv", "no such file"]),
    "missing training data": ("--data data.csv --train absent.csv", {}, ["absent.csv", "no such file"]),
    "missing predictions": ("--data data.csv --predictions absent.csv", {}, ["absent.csv", "no such file"]),
    "missing class list": ("--data data.csv --classes absent.txt", {}, ["absent.txt", "no such file"]),
    "missing config": ("absent.json", {}, ["absent.json", "no such file"]),
    "missing model folder": ("--data data.csv --model ./absent", {}, ["absent", "no such folder"]),
    "folder without a model": ("--data data.csv --model empty", {"empty/notes": ""}, ["empty", "config.json"]),
    "no inputs": ("", {}, ["no data", "--data"]),
    "missing text column": ("--data data.csv --text-column txt", {}, ["data.csv", '"txt"', 'mean "text"']),
    "missing label column": ("--data data.csv --label-column kind", {}, ["data.csv", '"kind"', "--label-column"]),
    "no prediction column": (
        FILES,
        {"predictions.csv": "id,note,by\nA,x,me\nB,y,me\nC,z,me\n"},
        ["predictions.csv", '"note"'],
    ),
    "too few predictions": (FILES, {"predictions.csv": SCORES[:-8]}, ["predictions.csv", "2 predictions", "3 rows"]),
    "too many predictions": (FILES, {"predictions.csv": SCORES + "1,0\n"}, ["predictions.csv", "4 pred", "3 rows"]),
    "too many classes": (NPY, {"scores.npy": npy([[0.2, 0.3, 0.5]] * 3)}, ["scores.npy", "3 classes", "has 2"]),
    "too few classes": (
        NPY,
        {"data.csv": DATA.replace("third text,cat", "third text,eel"), "scores.npy": npy([[0.2, 0.8]] * 3)},
        ["scores.npy", "2 classes", "has 3"],
    ),
    "ragged scores": (
        "--data data.csv --predictions scores.json",
        {"scores.json": [{"probabilities": row} for row in ([0.2, 0.8], [0.2, 0.3, 0.5], [0.2, 0.8])]},
        ["scores.json", "row 1", "3"],
    ),
    "label not in the class list": (
        "--data data.csv --classes classes.txt",
        {"classes.txt": "cat\ndogs\n"},
        ["data.csv, line 3", '"dog"', '"dogs"'],
    ),
    "label unknown to the model": (
        FILES,
        {"data.csv": DATA.replace("third text,cat", "third text,eel")},
        ["data.csv, line 4", '"eel"'],
    ),
    "label index out of range": (
        "--data data.csv --classes classes.txt",
        {"data.csv": "text,label\na,0\nb,7\nc,1\n", "classes.txt": "cat\ndog\n"},
        ["data.csv, line 3", "7"],
    ),
    "mostly unknown predicted classes": (
        f"{FILES} --classes classes.txt",
        {"predictions.csv": "prediction\ncat\neel\neel\n", "classes.txt": "cat\ndog\n"},
        ["predictions.csv", "row 1", '"eel"', "--class-map"],
    ),
    "unknown rejection class": (f"{FILES} --rejection-class eel", {}, ["rejection", '"eel"']),
    "NaN score": (FILES, second_score("NaN,0.8"), ["predictions.csv, line 3", '"cat"', "NaN"]),
    "empty score": (FILES, second_score("0.2,"), ["predictions.csv, line 3", '"dog"', "empty"]),
    "infinite score": (FILES, second_score("inf,0.8"), ["predictions.csv, line 3", "inf"]),
    "word for a score": (FILES, second_score("low,0.8"), ["predictions.csv, line 3", '"low"']),
    "score above 1": (FILES, second_score("0.2,1.8"), ["predictions.csv, line 3", "1.8"]),
    "negative score": (FILES, second_score("-0.2,0.8"), ["predictions.csv, line 3", "-0.2"]),
    "scores that sum above 1": (FILES, second_score("0.7,0.8"), ["predictions.csv, line 3", "1.5"]),
    "NaN in a matrix": (NPY, {"scores.npy": npy([[1, 0], [np.nan, 1], [0, 1]])}, ["scores.npy", "row 1", "NaN"]),
    "ranked scores that sum above 1": (
        FILES,
        {"predictions.csv": "Pred1,Pred1Score,Pred2,Pred2Score\ncat,0.9,dog,0.1\ndog,0.8,cat,0.7\ncat,1,,\n"},
        ["predictions.csv, line 3", "1.5"],
    ),
    "texts that the data lacks": (
        FILES,
        {"predictions.csv": "text,prediction\nfirst text,cat\nother text,dog\nthird text,cat\n"},
        ["predictions.csv, line 3", "other text", "second text"],
    ),
    "unknown id": (FILES, {"predictions.csv": "id,pred\nA,cat\nZ,cat\nC,dog\n"}, ["predictions.csv, line 3", '"Z"']),
    "repeated id": (FILES, {"predictions.csv": "id,pred\nA,cat\nA,cat\nC,dog\n"}, ["predictions.csv, line 3", '"A"']),
    "gold span past the end": ("--data spans.jsonl", spans("entities", 4, 6), ["spans.jsonl, line 2", "6", "5"]),
    "predicted span past the end": (
        "--data spans.jsonl",
        spans("predicted_entities", 4, 6),
        ["spans.jsonl, line 2", "6"],
    ),
    "negative span": ("--data spans.jsonl", spans("entities", -1, 3), ["spans.jsonl, line 2", "-1"]),
    "reversed span": ("--data spans.jsonl", spans("entities", 3, 1), ["spans.jsonl, line 2", "3"]),
    "fewer tags than tokens": (
        "--data tags.json",
        {"tags.json": [{"tokens": ["Ana", "left"], "ner_tags": ["B-PER"]}]},
        ["tags.json", "row 0", "2 tokens"],
    ),
    "empty file": ("--data data.csv", {"data.csv": ""}, ["data.csv", "empty"]),
    "only a header": ("--data data.csv", {"data.csv": "text,label\n"}, ["data.csv", "no rows"]),
    "extra cell": (
        "--data data.csv",
        {"data.csv": DATA.replace("second ", "second, ")},
        ["data.csv, line 3", "4 cells"],
    ),
    "broken JSON line": ("--data a.jsonl", {"a.jsonl": '{"text": "a"}\n{"text": b}\n'}, ["a.jsonl, line 2"]),
    "cut gzip": ("--data a.csv.gz", {"a.csv.gz": gzip.compress(DATA.encode())[:-20]}, ["a.csv.gz", "gzip"]),
    "cut Parquet": ("--data a.parquet", {"a.parquet": b"PAR1" + bytes(40)}, ["a.parquet"]),
    "cut npy": (NPY, {"scores.npy": npy([[0.2, 0.8]] * 3)[:-9]}, ["scores.npy"]),
    "threshold above 1": (f"{FILES} --threshold 1.5", {}, ["--threshold", "1.5"]),
    "temperature of 0": (f"{FILES} --temperature 0", {}, ["--temperature", "above 0"]),
}


@pytest.fixture(autouse=True)
def good_files(azimuth):
    azimuth.write("data.csv", DATA)
    azimuth.write("predictions.csv", SCORES)


@pytest.mark.parametrize("case", CASES)
def test_message_names_place_and_cause(azimuth, case):
    arguments, files, named = CASES[case]
    for name, content in files.items():
        azimuth.write(name, content)

    message = azimuth.refusal("report", arguments, "--output report.json")

    assert [part for part in named if part not in message] == [], message
    assert not (azimuth.folder / "report.json").exists()


@pytest.mark.parametrize("name", ["data.csv", "predictions.csv"])
def test_an_input_is_never_overwritten(azimuth, name):
    before = (azimuth.folder / name).read_bytes()
    assert name in azimuth.refusal("predict", FILES, "--output", name)
    assert (azimuth.folder / name).read_bytes() == before


def test_port_in_use(azimuth):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        message = azimuth.refusal(FILES, f"--no-browser --port {port}")
    assert all(part in message for part in [str(port), "in use", "--port"]), message


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a second loopback address by default")
def test_server_binds_to_loopback_only(azimuth):
    with azimuth.serve(FILES) as server:
        address = urlsplit(server.url)
        assert address.hostname == "127.0.0.1"
        # A server on all interfaces would hold the port on this address too.
        socket.create_server(("127.0.0.2", address.port)).close()

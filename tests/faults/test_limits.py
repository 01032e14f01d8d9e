"""Past each limit the program refuses clearly, within a cap on its memory and processor time."""

import gzip
import io
import json
import resource
import struct
import zipfile
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from itertools import islice
from urllib.parse import urlencode

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.support.program import SKIP_SLOW, json_lines
from tests.support.python_projects import MODEL, with_python, write_code, write_rows

MIB = 1 << 20
CAPS = {resource.RLIMIT_DATA: 512 * MIB, resource.RLIMIT_CPU: 15}
DATA = "text,label\nfirst,cat\nsecond,dog\n"
ROWS = "/dataset_splits/eval/utterances"


@pytest.fixture
def capped(azimuth):
    azimuth.write("data.csv", DATA)
    # Each thread's stack counts against the cap, so their number must not depend on the machine.
    threads = {"RAYON_NUM_THREADS": "2", "POLARS_MAX_THREADS": "2", "TOKIO_WORKER_THREADS": "2"}
    return replace(azimuth.with_variables(**threads), caps=CAPS)


def csv(rows):
    return "text,label\n" + "".join(f"{text},{label}\n" for text, label in rows)


def npy(shape):
    header = f"{{'descr': '<f4', 'fortran_order': False, 'shape': {shape}, }}\n".encode()
    return b"\x93NUMPY\x01\x00" + struct.pack("<H", len(header)) + header + bytes(16)


def zipped(parts):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=4) as archive:
        for name, pieces in parts.items():
            with archive.open(name, "w") as entry:
                entry.writelines(pieces)
    return buffer.getvalue()


def workbook(cells, shared=""):
    """A sheet that has text in these cells: `shared` if it is given, and otherwise a number."""
    book = openpyxl.Workbook()
    book.save(buffer := io.BytesIO())
    with zipfile.ZipFile(buffer) as archive:
        parts = {name: [archive.read(name)] for name in archive.namelist()}
    rows = "".join(f'<row><c r="{cell}" t="{"s" if shared else "n"}"><v>0</v></c></row>' for cell in cells)
    parts["xl/worksheets/sheet1.xml"] = [f"<worksheet><sheetData>{rows}</sheetData></worksheet>".encode()]
    parts["xl/sharedStrings.xml"] = [f"<sst><si><t>{shared}</t></si></sst>".encode()]
    return zipped(parts)


def parquet(column, copies=1, **options):
    table = pa.table({"text": column})
    with pq.ParquetWriter(buffer := io.BytesIO(), table.schema, compression="zstd", **options) as writer:
        for _ in range(copies):
            writer.write_table(table)
    return buffer.getvalue()


def arrow(column, new=pa.ipc.new_file, compression=None):
    table = pa.table({"text": column})
    with new(buffer := io.BytesIO(), table.schema, options=pa.ipc.IpcWriteOptions(compression=compression)) as writer:
        writer.write_table(table)
    return buffer.getvalue()


def arrow_claiming_a_terabyte(new):
    """The text's buffer states its unpacked length before Zstandard's magic number."""
    sound, start = arrow(["a" * 12_345], new, "zstd"), struct.Struct("<qI")
    return sound.replace(start.pack(12_345, 0xFD2FB528), start.pack(1 << 40, 0xFD2FB528))


def one_text_in_many_rows():
    return pa.DictionaryArray.from_arrays(np.zeros(20_000, np.int32), ["a" * 500_000])


def nested(depth):
    column = pa.array([1])
    for _ in range(depth):
        column = pa.StructArray.from_arrays([column], ["inner"])
    return column


def yaml_of_aliases():
    return "k0: &k0 [x, x]\n" + "".join(f"k{n}: &k{n} [{', '.join([f'*k{n - 1}'] * 9)}]\n" for n in range(1, 12))


DEEP = "[" * 100_000 + "]" * 100_000
AS_DATA, AS_PREDICTIONS = "--data {}", "--data data.csv --predictions {}"
AS_CLASSES, AS_MODEL = "--data data.csv --classes {}", "--data data.csv --model {}"

# By the file's name: how it is used, what makes it, and what the message must say.
FILES = {
    "long_text.csv": (AS_DATA, lambda: csv([("a", "x"), ("é" * 1_000_001, "y")]), "line 3 (row 1): the text has over"),
    "many_labels.csv": (AS_DATA, lambda: csv((n, f"c{n}") for n in range(20_001)), "at most 20000 classes"),
    "long_label.csv": (AS_DATA, lambda: csv([("a", "x" * 10_001)]), "over 10000 characters"),
    "many_classes.txt": (AS_CLASSES, lambda: "\n".join(map(str, range(20_001))), "at most 20000 classes"),
    "many_types.conll": (AS_DATA, lambda: "".join(f"a B-T{n}\n\n" for n in range(20_001)), "20001 different entity"),
    "long_header.csv": (
        AS_DATA + " --text-column " + "b" * 100_000,
        lambda: "a" * 100_000 + ",label\nx,y\n",
        "no column",
    ),
    "deep.jsonl": (AS_DATA, lambda: f'{{"text": {DEEP}}}', "recursion limit"),
    "deep_config.json": ("{}", lambda: f'{{"name": {DEEP}}}', "recursion limit"),
    "deep.yaml": (AS_MODEL, lambda: f"name: {DEEP}", "limit"),
    "aliases.yaml": (AS_MODEL, yaml_of_aliases, "budget"),
    "deep.parquet": (AS_DATA, lambda: parquet(nested(200), store_schema=False), "nested too deeply"),
    "deep.arrow": (AS_DATA, lambda: arrow(nested(62)), "nested too deeply"),
    "huge.csv.gz": (AS_DATA, lambda: gzip.compress(b"a" * 16 * MIB) * 513, "more than 8 GiB"),
    "over_the_memory.csv.gz": (AS_DATA, lambda: gzip.compress(b"a" * 16 * MIB) * 40, "more than fits in memory"),
    "huge.csv.zip": (AS_DATA, lambda: zipped({"huge.csv": [b"a" * MIB] * 257}), "more than 256 MiB"),
    "huge.xlsx": (AS_DATA, lambda: zipped({"xl/sharedStrings.xml": [bytes(MIB)] * 257}), "more than 256 MiB"),
    "huge.zip": (AS_MODEL, lambda: zipped({"weights": [bytes(MIB)] * 65}), "over 64 MiB"),
    "far_cells.xlsx": (AS_DATA, lambda: workbook(f"XFD{n}" if n > 1 else "A1" for n in range(1, 5000)), "99%"),
    "one_text.xlsx": (AS_DATA, lambda: workbook((f"A{n + 1}" for n in range(9000)), "a" * MIB), "more than 8 GiB"),
    "tall.npy": (AS_PREDICTIONS, lambda: npy((2**62, 2)), "at most 50000000"),
    "wide.npy": (AS_PREDICTIONS, lambda: npy((0, 10**12)), "at most 100000"),
    "large.npy": (AS_PREDICTIONS, lambda: npy((10**6, 10**4)), "at most 500000000"),
    "cut_short.npy": (AS_PREDICTIONS, lambda: npy((10**6, 400)), "cut short"),
    "tall.parquet": (AS_DATA, lambda: parquet(pa.nulls(10**6), copies=51), "51000000 rows"),
    "tall.arrow": (AS_DATA, lambda: arrow(pa.nulls(10**9)), "1000000000 rows"),
    "huge.arrow": (AS_DATA, lambda: arrow_claiming_a_terabyte(pa.ipc.new_file), "more than 8 GiB"),
    "huge.arrows": (AS_DATA, lambda: arrow_claiming_a_terabyte(pa.ipc.new_stream), "more than 8 GiB"),
    "one_text.arrow": (AS_DATA, lambda: arrow(one_text_in_many_rows()), "more than 8 GiB"),
    "one_text.parquet": (
        AS_DATA,
        lambda: parquet(one_text_in_many_rows(), store_schema=False, write_statistics=False),
        "more than 8 GiB",
    ),
    "short_rows.csv": (AS_DATA, lambda: "text," + ",".join(f"c{n}" for n in range(50_000)) + "\na" * 50_000, "99%"),
    "own_keys.jsonl": (AS_DATA, lambda: json_lines([{"text": "a", f"k{n}": 1} for n in range(50_000)]), "99%"),
    "own_meta.jsonl": (AS_DATA, lambda: json_lines([{"text": "a", "meta": {n: 1}} for n in range(50_000)]), "99%"),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_past_a_limit_is_refused(capped, name):
    use, make, expected = FILES[name]
    capped.write(name, make())

    message = capped.refusal("report", use.format(name), "--skip findings")

    assert name in message
    assert expected in message


WITHIN = {
    "long_text.csv": (lambda: csv([("a", "x"), ("é" * 1_000_000, "y")]), 2),
    "many_labels.csv": (lambda: csv((n, f"c{n}") for n in range(20_000)), 20_000),
    "repetitive.csv.gz": (lambda: gzip.compress(csv([("the same again", "x")] * 50_000).encode()), 50_000),
    "far_row.xlsx": (lambda: workbook(["A1", "A1048576"], "text"), 1),
    "compressed.arrow": (lambda: arrow(["a" * 12_345, None, "b"], compression="lz4"), 3),
}


@pytest.mark.parametrize("name", WITHIN)
def test_a_file_within_the_limits_is_read(capped, name):
    make, rows = WITHIN[name]
    capped.write(name, make())
    assert capped.report("--data", name, "--skip findings")["splits"]["eval"]["rows"] == rows


def test_a_request_past_a_limit_is_refused_and_the_server_goes_on(capped):
    def pattern(regex):
        return server.refusal(400, "GET", f"{ROWS}?{urlencode({'regex': regex})}")

    capped.write("data.csv", csv([("a" * 100_000 + "!", "x"), ("b", "y")]))
    with capped.serve("--data data.csv", SKIP_SLOW) as server:
        assert "64 MiB" in server.refusal(413, "PATCH", ROWS, bytes(64 * MIB + 1))
        assert "4000000 values" in server.refusal(413, "PATCH", ROWS, b"[" + b"0," * 30_000_000 + b"0]")
        assert "recursion limit" in server.refusal(400, "PATCH", "/config", DEEP.encode())
        assert "10000 characters" in server.refusal(400, "PATCH", ROWS, [{"persistentId": 0, "note": "a" * 10_001}])
        assert server.request(f"{ROWS}?utterance={'a' * 66_000}")[0] == 414
        assert "at most 1000 characters" in pattern(r"\p{Any}" * 3000)
        assert "size limit" in pattern(r"((\w{100}){100}){100}")
        assert "nested" in pattern("(" * 300 + ")" * 300)
        # An engine that backtracks would never finish this.
        assert server.rows(regex="^(a+)+$") == []
        assert [row["index"] for row in server.rows(regex="b" + "c?" * 499)] == [1]


def test_requests_past_a_full_queue_for_the_model_are_refused_at_once(capped):
    write_rows(capped)
    gate = capped.folder / "gate"
    code = f"""
        import os, time

        def predict_dict(row):
            while "wait" in row["text"] and not os.path.exists({str(gate)!r}):
                time.sleep(0.01)
            return [0.25, 0.75]
    """
    write_code(capped, "code/model.py", code)
    saliency = "/custom_utterances/saliency?pipeline_index=0&utterances=wait"

    with with_python(capped).serve(MODEL, SKIP_SLOW) as server, ThreadPoolExecutor(70) as pool:
        assert "at most 256" in server.refusal(400, "GET", saliency + "&utterances=a" * 256)
        try:
            requests = [pool.submit(server.request, saliency) for _ in range(70)]
            for refused in islice(as_completed(requests), 6):
                status, body = refused.result()
                assert (status, "64 requests are waiting" in json.loads(body)["detail"]) == (429, True)
            status, page = server.request("/playground?text=hello")
            assert (status, b"64 requests are waiting" in page) == (429, True)
            assert len(server.rows()) == 10
            assert b"64 requests are waiting" in server.request("/explore?row=0")[1]
        finally:
            gate.touch()
        assert sorted(request.result()[0] for request in requests) == [200] * 64 + [429] * 6
        assert server.request("/playground?text=hello")[0] == 200

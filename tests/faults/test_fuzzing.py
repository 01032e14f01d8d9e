"""Mutated filters and files get an answer or a refusal, never a crash. The parsers alone are fuzzed in Rust.

AZIMUTH_FUZZ_SECONDS makes each test run for that long, and AZIMUTH_FUZZ_SEED gives other inputs.
"""

import itertools
import json
import os
import random
import subprocess
import time
from collections import Counter
from urllib.parse import quote_from_bytes

import pytest

from tests.support.program import SKIP_SLOW, json_lines

SECONDS = float(os.environ.get("AZIMUTH_FUZZ_SECONDS", 0))
SEED = int(os.environ.get("AZIMUTH_FUZZ_SEED", 0))
COMMON_WORDS = ["", "0", "1", "-1", "1e999", "nan", "4294967296", "18446744073709551615", "\0", "\n", "é", "İ", "🎉"]

CLASSIFIED = "id,text,label,source,cat,dog\n0,a cat,cat,web,0.9,0.1\n1,Zoë's dog!,dog,app,0.2,0.8\n2,b,cat,,0.4,0.6\n"
SPAN = {"type": "PER", "mentions": [{"start_offset": 0, "end_offset": 3}]}
TAGGED = json_lines(
    [
        {"text": "Zoë ran 🎉", "entities": [SPAN], "predicted_entities": [SPAN | {"score": 0.5}], "source": "web"},
        {"text": "Ana sat", "entities": [SPAN], "predicted_entities": [], "source": "app"},
    ]
)
CONLL = "-DOCSTART- O O\n\nJosé B-PER B-PER\nLi I-PER O\nran O O\n\nOslo B-LOC B-PER\n"
RANKED = json_lines(
    [
        {"text": "a", "label": "x", "prediction": "x", "probabilities": [0.75, 0.25]},
        {"text": "b", "label": "y", "prediction": "x", "probabilities": [0.5, 0.5]},
    ]
)


def mutations(seeds, words, quick_count):
    chance, words = random.Random(SEED), [word.encode() for word in [*words, *COMMON_WORDS]]
    deadline = time.monotonic() + SECONDS
    for _ in (
        itertools.takewhile(lambda _: time.monotonic() < deadline, itertools.count()) if SECONDS else range(quick_count)
    ):
        content = bytearray(chance.choice(seeds).encode())
        for _ in range(chance.choice([1, 1, 2, 4])):
            start = chance.randint(0, len(content))
            end = start + chance.choice([0, 1, 1, 2, 5])
            other = chance.choice(seeds).encode()
            choices = [chance.choice(words), chance.randbytes(1), content[start:end] * 3, other[start : start + 12]]
            content[start:end] = chance.choices(choices, [6, 1, 1, 2])[0]
        yield bytes(content)


FILTERS = [
    "label=cat&prediction=dog&outcome=IncorrectAndPredicted",
    "label=PER&entity_text=Ana",
    "confidence_min=0.2&confidence_max=0.9",
    "utterance=Zoë&regex=^(a|[b-z]){1,3}\\b",
    "indices=0&indices=1&limit=1&offset=0",
    "limit=1&offset=1&sort=confidence&descending=true",
    "words_min=1&words_max=3&meta.source=web",
    "extreme_length=short_utterance&almost_correct=NO_SMART_TAGS&data_action=NO_ACTION",
    "fixed_from=0&differs_from=0&without_postprocessing=1",
    "row=1&page=1&entity=0&level=0.9",
    "tab=map&map_area=0,0,50,50",
    "tab=tags&truncated=0&finding=0",
    "tab=predictions&row=0",
]
ROUTES = [
    "/explore",
    *(
        f"/dataset_splits/eval/{route}"
        for route in ["utterances", "metrics", "confusion_matrix", "outcome_count/per_filter", "confidence_histogram"]
    ),
]


@pytest.mark.parametrize("content", [CLASSIFIED, TAGGED], ids=["classes", "entities"])
def test_filters(azimuth, content):
    conditions = [f"&{condition}&" for query in FILTERS for condition in query.split("&")]
    statuses = Counter()
    with azimuth.serve("--data", azimuth.write("data", content), SKIP_SLOW) as server:
        for route, query in zip(itertools.cycle(ROUTES), mutations(FILTERS, [*"&=%+,(*\\", *conditions], 600)):
            path = f"{route}?pipeline_index=0&{quote_from_bytes(query, safe='&=%+')}"
            status, body = server.request(path)
            assert status in (200, 400, 404), f"{path}: {body[:300]}"
            assert route == "/explore" or ("detail" in json.loads(body)) == (status != 200), path
            statuses[status] += 1
    print(dict(statuses))
    assert min(statuses[200], statuses[400]) > 50


def test_files_from_reading_to_findings(azimuth):
    words = [*',;\t"[]{}: -.', "null", "[]", "B-", "I-X", " O", "text", "label", "score", "99", "\n\n"]
    codes = Counter()
    for content in mutations([CLASSIFIED, TAGGED, CONLL, RANKED], words, 60):
        azimuth.write("data", content)
        with azimuth.start("report --data data", SKIP_SLOW, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as run:
            messages = run.communicate()[1]
        is_refusal = run.returncode == 2 and "\n  fix: " in messages
        assert (run.returncode == 0 or is_refusal) and "panicked" not in messages, f"{content}: {messages}"
        codes[run.returncode] += 1
    print(dict(codes))
    assert min(codes[0], codes[2]) > 5

"""Downloads, against a stand-in for the Hugging Face Hub on loopback."""

import hashlib
import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import datasets
import huggingface_hub
import pytest
from pytest import approx

from tests.support.checkpoints import Checkpoint, probabilities_of, text_rows
from tests.support.program import SKIP_SLOW

MODEL, TOKEN = "owner/tiny", "made-up-token"
INPUTS = f"--data data.json --model {MODEL}"


@contextmanager
def listen(answer):
    """Serves `answer(path, authorization) -> (status, headers, body)` and gives the address."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, headers, body = answer(self.path, self.headers["Authorization"])
            self.send_response(status)
            for name, value in ({"Content-Length": len(body), "Connection": "close"} | headers).items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


class Hub:
    """As on the real hub, weights are a redirect to a file server at another address."""

    def __init__(self, folder):
        self.folder = folder
        self.commit = "a" * 40
        self.url = self.file_server = None
        self.is_private = self.drops_connections = False
        self.hub_tokens, self.file_server_tokens = [], []

    def answer(self, path, authorization):
        self.hub_tokens.append(authorization)
        repository, name = re.fullmatch(r"/(.+)/resolve/\w+/(.+)", path).groups()
        if not (self.folder / repository).is_dir() or (self.is_private and authorization != f"Bearer {TOKEN}"):
            return 401, {"X-Error-Code": "RepoNotFound"}, b""
        file, headers = self.folder / repository / name, {"X-Repo-Commit": self.commit}
        if not file.is_file():
            return 404, headers | {"X-Error-Code": "EntryNotFound"}, b""
        etag = f'"{hashlib.sha256(file.read_bytes()).hexdigest()}"'
        if file.suffix == ".safetensors":
            return 302, headers | {"X-Linked-Etag": etag, "Location": f"{self.file_server}/{repository}/{name}"}, b""
        return 200, headers | {"ETag": etag}, file.read_bytes()

    def send_file(self, path, authorization):
        self.file_server_tokens.append(authorization)
        content = (self.folder / path.lstrip("/")).read_bytes()
        return 200, {"Content-Length": len(content)}, content[:1000] if self.drops_connections else content


@pytest.fixture
def hub(tmp_path):
    hub = Hub(tmp_path / "served")
    with listen(hub.answer) as hub.url, listen(hub.send_file) as hub.file_server:
        yield hub


@pytest.fixture
def azimuth(azimuth, hub):
    azimuth.write("data.json", text_rows())
    return azimuth.with_variables(HF_ENDPOINT=hub.url, HF_HUB_OFFLINE="0")


def publish(hub, seed=0):
    """Puts a model on the hub and gives the probabilities expected of it."""
    return approx(Checkpoint(seed=seed).save(hub.folder / MODEL).probabilities(), abs=2e-5)


def test_download_fills_the_cache_that_python_reads(azimuth, hub):
    expected = publish(hub)
    assert probabilities_of(azimuth.predict(INPUTS)) == expected

    cache = azimuth.folder / "huggingface/hub"
    for name in ["config.json", "model.safetensors", "tokenizer.json"]:
        cached = huggingface_hub.hf_hub_download(MODEL, name, cache_dir=cache, local_files_only=True)
        assert Path(cached).read_bytes() == (hub.folder / MODEL / name).read_bytes()
    scan = huggingface_hub.scan_cache_dir(cache)
    assert ([repository.repo_id for repository in scan.repos], scan.warnings) == ([MODEL], [])


@pytest.mark.parametrize("source", ["variable", "login file"])
def test_token_goes_to_the_hub_and_not_to_the_file_server(azimuth, hub, source):
    expected, hub.is_private = publish(hub), True
    assert "HF_TOKEN" in azimuth.refusal("predict", INPUTS)
    if source == "variable":
        azimuth = azimuth.with_variables(HF_TOKEN=TOKEN)
    else:
        azimuth.write("huggingface/token", f"{TOKEN}\n")

    assert probabilities_of(azimuth.predict(INPUTS)) == expected
    assert hub.file_server_tokens == [None]


@pytest.mark.parametrize("switch", ["HF_HUB_OFFLINE", "TRANSFORMERS_OFFLINE"])
def test_offline_mode_asks_nothing(azimuth, hub, switch):
    expected, offline = publish(hub), azimuth.with_variables(**{switch: "1"})
    message = offline.refusal("predict", INPUTS)
    assert MODEL in message and "offline" in message
    assert hub.hub_tokens == []

    azimuth.predict(INPUTS)
    hub.hub_tokens.clear()
    assert probabilities_of(offline.predict(INPUTS, "--refresh")) == expected
    assert hub.hub_tokens == []


def test_only_refresh_looks_for_a_newer_commit(azimuth, hub):
    first = publish(hub)
    azimuth.predict(INPUTS)
    second, hub.commit = publish(hub, seed=1), "b" * 40
    hub.hub_tokens.clear()

    assert probabilities_of(azimuth.predict(INPUTS)) == first
    assert hub.hub_tokens == []
    assert probabilities_of(azimuth.predict(INPUTS, "--refresh")) == second


def test_missing_model(azimuth):
    message = azimuth.refusal("predict", INPUTS)
    assert MODEL in message and "spelling" in message


def test_broken_download_leaves_nothing_behind(azimuth, hub):
    expected, hub.drops_connections = publish(hub), True
    assert "model.safetensors" in azimuth.refusal("predict", INPUTS)
    hub.drops_connections = False
    assert probabilities_of(azimuth.predict(INPUTS)) == expected


def test_sst2_loader_keeps_1000_training_rows_and_all_validation(azimuth, hub):
    folder = hub.folder / "datasets/nyu-mll/glue/sst2"
    folder.mkdir(parents=True)
    for part in ["train", "validation"]:
        rows = [{"sentence": f"{part} {row}", "label": row % 2, "idx": row} for row in range(1100)]
        dataset = datasets.Dataset.from_list(rows).cast_column("label", datasets.ClassLabel(names=["bad", "good"]))
        dataset.to_parquet(folder / f"{part}-00000-of-00001.parquet")
    config = {"dataset": {"class_name": "loading_resources.load_sst2_dataset"}, "rejection_class": None}

    with azimuth.serve(azimuth.write("config.json", config), SKIP_SLOW) as server:
        for split, part, count in [("train", "train", 1000), ("eval", "validation", 1100)]:
            expected = [(f"{part} {row}", ["bad", "good"][row % 2]) for row in range(count)]
            assert [(row["utterance"], row["label"]) for row in server.rows(split)] == expected

"""Schemathesis sends requests made from our own OpenAPI document, valid and not, and checks the answers against it."""

import json
import os
import re
import subprocess
import sys
from urllib.parse import urlsplit

import pytest

from tests.support.checkpoints import CLASSES, Checkpoint
from tests.support.program import PATIENCE_SECONDS, Azimuth
from tests.support.samples import Sample

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
EDITS_CONFIG = "patch_config"


@pytest.fixture
def server(azimuth: Azimuth):
    """A project with every analysis but spaCy's, on a tiny checkpoint that is also its sentence encoder."""
    Checkpoint().save(azimuth.folder / "model")
    for seed, name in enumerate(["eval.csv", "train.csv"]):
        Sample.draw(12, CLASSES, seed).data().to_csv(azimuth.folder / name, index=False)
    config = {
        "dataset": {"eval": "eval.csv", "train": "train.csv"},
        "pipelines": [{"model": "model"}, {"model": "model", "postprocessors": [{"temperature": 2}]}],
        "similarity": {"faiss_encoder": "model"},
        "uncertainty": {"iterations": 2},
    }
    with azimuth.serve(azimuth.write("config.json", config), "--skip syntax") as started:
        yield started


def fuzz(server, folder, *selection):
    """The method and path of each request that was answered with 200."""
    options = f"--checks {CHECKS} --seed 1 --max-examples 10 --phases examples,coverage,fuzzing"
    options += " --generation-database none --suppress-health-check all --max-redirects 0 --no-color"
    options += " --report har --report-har-path run.har"
    done = subprocess.run(
        [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json", *options.split(), *selection],
        cwd=folder,
        env=os.environ | {"no_proxy": "*"},
        capture_output=True,
        text=True,
        timeout=PATIENCE_SECONDS,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    entries = json.loads((folder / "run.har").read_bytes())["log"]["entries"]
    answered = [entry["request"] for entry in entries if entry["response"]["status"] == 200]
    return {f"{request['method']} {urlsplit(request['url']).path}" for request in answered}


def test_no_request_meets_a_server_error_or_an_undescribed_answer(server, azimuth):
    # An edit could remove the data that the other routes need, so edits come last.
    answered = fuzz(server, azimuth.folder, "--exclude-operation-id", EDITS_CONFIG)
    answered |= fuzz(server, azimuth.folder, "--include-operation-id", EDITS_CONFIG)

    # Refusals alone would not reach the code behind a route.
    paths = server.get("/openapi.json")["paths"]
    routes = [f"{method.upper()} {path}" for path in paths for method in paths[path] if path != "/openapi.json"]
    patterns = {route: re.sub(r"\{\w+\}", "[^/]+", route) for route in routes}
    assert [route for route in routes if not any(re.fullmatch(patterns[route], seen) for seen in answered)] == []

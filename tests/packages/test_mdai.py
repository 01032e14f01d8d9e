"""MD.ai models as a folder and as a zip, and behind a mock of its server."""

import shutil

import numpy as np
import pytest

from tests.support.packages import (
    DATA,
    SOURCE,
    assert_scores,
    copy_example,
    expected_scores,
    platforms,
    replace_in,
    script_server,
    with_interpreter,
)

SERVER = """
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer
import msgpack
sys.path[:0] = [sys.argv[1], sys.argv[1] + "/.mdai"]
from mdai_deploy import MDAIModel

class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.reply(*{"/version": (200, b"0.3"), "/healthz": (200, b"")}.get(self.path, (404, b"")))
    def do_POST(self):
        data = msgpack.unpackb(self.rfile.read(int(self.headers["Content-Length"])))
        if (self.path, self.headers["Content-Type"]) != ("/inference", "application/msgpack"):
            return self.reply(400, b"")
        if data["args"]:
            return self.reply(500, data["args"]["failure"].encode())
        assert [own["label"]["name"] for own in data["label_classes"]] == ["delivery", "billing", "account"]
        assert data["annotations"] == [] and [file["content_type"] for file in data["files"]] == ["text/plain"]
        self.reply(200, msgpack.packb(MDAIModel().predict(data)))
    def reply(self, status, body):
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

server = HTTPServer(("127.0.0.1", 0), Handler)
print(f"http://127.0.0.1:{server.server_port}", flush=True)
server.serve_forever()
"""


@pytest.fixture
def azimuth(azimuth):
    copy_example(azimuth)
    return with_interpreter(azimuth)


@pytest.mark.parametrize("root, base", [("model", "."), (".", "model")])
def test_a_zip_may_hold_the_model_at_its_top_or_in_a_folder(azimuth, tmp_path_factory, root, base):
    archive = shutil.make_archive(tmp_path_factory.mktemp("zip") / "upload", "zip", azimuth.folder / root, base)
    shutil.rmtree(azimuth.folder / "model")
    assert_scores(azimuth.predict(DATA, "--model", archive))


def test_a_server_is_recognised_and_called_in_msgpack(azimuth):
    with script_server(platforms() / "bin/python", azimuth.write("server.py", SERVER), SOURCE) as url:
        assert_scores(azimuth.predict(DATA, "--model", url))
        assert_scores(azimuth.predict(DATA, f"--model {url}/inference"))
        options = "--model-option retries=0 --model-option 'arguments.failure=no DICOM header'"
        assert "wants images" in azimuth.refusal("predict", DATA, "--model", url, options)


def test_a_lone_probability_belongs_to_the_class_beside_it(azimuth):
    code = azimuth.folder / "model/.mdai/mdai_deploy.py"
    replace_in(code, '"probability": [{', '"probability": max(scores), "unused": [{')

    rows, expected = azimuth.predict(DATA, "--model model"), expected_scores()

    found = np.array([row["probabilities"] for row in rows])
    np.testing.assert_allclose(found.max(axis=1), expected.max(axis=1), atol=1e-6)
    assert list(found.argmax(axis=1)) == list(expected.argmax(axis=1))


def test_the_model_gets_its_variables_its_arguments_and_every_folder(azimuth):
    azimuth.write("model/.mdai/config.yaml", "env:\n  HEAT: 2\n")
    azimuth.write("model/deep/down/heat.py", "import os\nHEAT = float(os.environ['HEAT'])")
    code = azimuth.folder / "model/.mdai/mdai_deploy.py"
    replace_in(code, "        return [self", "        self.more = float(data['args']['more'])\n        return [self")
    replace_in(code, "probabilities(text)", "probabilities(text, __import__('heat').HEAT * self.more)")
    assert_scores(azimuth.predict(DATA, "--model model --model-option arguments.more=1.5"), temperature=3)


def test_a_model_that_answers_with_a_region_wants_images(azimuth):
    replace_in(azimuth.folder / "model/.mdai/mdai_deploy.py", '"study_uid": ""', '"data": {"x": 1, "y": 2}')
    assert "wants images" in azimuth.refusal("predict", DATA, "--model model")

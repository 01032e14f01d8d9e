"""An edit of how a remote model is called takes effect at once, although the model and its answers stay the same."""

import threading
import time
from contextlib import contextmanager
from urllib.parse import urlencode

from tests.support.endpoints import Reply, endpoint
from tests.support.python_projects import write_config, write_rows

FLAGS = "--trust-config-edits --skip similarity,syntax,behavioral"
ONE_TEXT, MANY_TEXTS = {"text": "{{text}}"}, {"texts": "{{texts}}"}


def answer_alike(request):
    return [[0.25, 0.75]] * len(request.texts) if "texts" in request.body else [0.25, 0.75]


@contextmanager
def edited(azimuth, served, package, **changes):
    """A server that started with these options, and is idle after an edit of some. Earlier requests are forgotten."""
    write_rows(azimuth)
    write_config(azimuth, {"model": served.url, "package": package})
    with azimuth.serve("config.json", FLAGS) as server:
        [pipeline] = server.get("/config")["pipelines"]
        server.send("PATCH", "/config", {"pipelines": [pipeline | {"package": package | changes}]})
        server.wait_until_ready()
        assert server.get("/config")["pipelines"][0]["package"] == package | changes
        served.requests = []
        yield server


def explain(server, words):
    """Asks for the saliency of a new text, for which the model gets that text without each of its words in turn."""
    text = " ".join(f"word{number}" for number in range(words))
    return server.request(f"/custom_utterances/saliency?{urlencode({'pipeline_index': 0, 'utterances': text})}")


def test_an_edited_timeout_is_used(azimuth):
    released = threading.Event()

    def answer_late(request):
        released.wait(6)
        return answer_alike(request)

    package = {"request": MANY_TEXTS, "timeout": 60, "retries": 0}
    with endpoint(answer_alike) as served, edited(azimuth, served, package, timeout=2) as server:
        served.answer = answer_late
        status, content = explain(server, words=2)
        released.set()
    assert status != 200 and b"no answer in time" in content


def test_an_edited_number_of_retries_is_used(azimuth):
    package = {"request": ONE_TEXT, "concurrency": 1, "retries": 0}
    with endpoint(answer_alike) as served, edited(azimuth, served, package, retries=2) as server:
        served.answer = lambda request: Reply(500)
        assert explain(server, words=2)[0] != 200
    assert len(served.requests) == 3


def test_an_edited_concurrency_is_used(azimuth):
    running, counts = [], []

    def answer_slowly(request):
        running.append(request)
        counts.append(len(running))
        time.sleep(0.1)
        running.pop()
        return answer_alike(request)

    package = {"request": ONE_TEXT, "concurrency": 4}
    with endpoint(answer_alike) as served, edited(azimuth, served, package, concurrency=2) as server:
        served.answer = answer_slowly
        assert explain(server, words=16)[0] == 200
    assert max(counts) == 2


def test_an_edited_batch_size_is_used(azimuth):
    package = {"request": MANY_TEXTS, "batch_size": 16}
    with endpoint(answer_alike) as served, edited(azimuth, served, package, batch_size=4) as server:
        assert explain(server, words=40)[0] == 200
    assert 1 < max(len(request.texts) for request in served.requests) <= 4

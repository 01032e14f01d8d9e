"""Model servers on loopback, which answer as a test tells them and remember what they were asked."""

from __future__ import annotations

import json
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

import numpy as np

from tests.support.program import Azimuth
from tests.support.python_projects import probabilities, write_rows

ROWS = "--data data.jsonl --classes classes.json"
ONE = """--model-option 'request={"text": "{{text}}"}'"""
MANY = """--model-option 'request={"texts": "{{texts}}"}'"""


def score(text: str) -> list[float]:
    """For the rows of `write_rows`: the text "row n" is "yes" with the probability (n + 1) / 256."""
    yes = (int(text.split()[1]) + 1) / 256
    return [1 - yes, yes]


def assert_rows(rows: list[dict[str, Any]], count: int) -> None:
    np.testing.assert_allclose(probabilities(rows), [score(f"row {row}") for row in range(count)], atol=1e-6)


@dataclass(frozen=True)
class Request:
    method: str
    path: str
    headers: Message
    body: Any
    time: float

    @property
    def texts(self) -> list[str]:
        return self.body["texts"] if "texts" in self.body else [self.body["text"]]


@dataclass(frozen=True)
class Reply:
    """A body of bytes is sent as it is, and any other as JSON."""

    status: int
    body: Any = b""
    headers: dict[str, str] = field(default_factory=dict)


def answer_rightly(request: Request) -> Any:
    return [score(text) for text in request.texts] if "texts" in request.body else score(request.body["text"])


@dataclass
class Endpoint:
    answer: Callable[[Request], Any]
    url: str = ""
    requests: list[Request] = field(default_factory=list)

    def asked(self) -> list[str]:
        return [text for request in self.requests for text in request.texts]


@contextmanager
def endpoint(answer: Callable[[Request], Any] = answer_rightly) -> Iterator[Endpoint]:
    """`answer` gives a `Reply`, or else the body of a successful one."""
    served = Endpoint(answer)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "null")
            request = Request(self.command, self.path, self.headers, body, time.time())
            served.requests.append(request)
            reply = served.answer(request)
            reply = reply if isinstance(reply, Reply) else Reply(200, reply)
            content = reply.body if isinstance(reply.body, bytes) else json.dumps(reply.body).encode()
            with suppress(ConnectionError):
                self.send_response(reply.status)
                for name, value in (
                    {"Content-Length": str(len(content)), "Connection": "close"} | reply.headers
                ).items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(content)

        do_GET = do_POST

        def log_message(self, *_: Any) -> None:
            pass

    class Server(ThreadingHTTPServer):
        request_queue_size = 64

    with Server(("127.0.0.1", 0), Handler) as server:
        served.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield served
        finally:
            server.shutdown()


def rows_at(azimuth: Azimuth, served: Endpoint, count: int = 10) -> str:
    """Writes that many rows, and gives the flags that send them to an endpoint."""
    write_rows(azimuth, count)
    return f"{ROWS} --model {served.url}"

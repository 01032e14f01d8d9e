"""Serves the model on this machine alone. POST {"texts": [...]} to /classify or /entities."""

from __future__ import annotations

import argparse
import json
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from tiny_model import CLASSES, TinyModel

MODEL = TinyModel()


class Handler(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        try:
            texts = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["texts"]
        except (KeyError, TypeError, ValueError):
            return self._reply(400, {"error": "the body must be JSON with a list of texts"})
        if self.path == "/classify":
            self._reply(200, {"classes": CLASSES, "probabilities": [MODEL.probabilities(text) for text in texts]})
        elif self.path == "/entities":
            self._reply(200, {"entities": [MODEL.entities(text) for text in texts]})
        else:
            self._reply(404, {"error": "the routes are /classify and /entities"})

    def _reply(self, status: int, value: Any) -> None:
        body = json.dumps(value).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=8700)
    with ThreadingHTTPServer(("127.0.0.1", parser.parse_args().port), Handler) as server:
        print(f"http://127.0.0.1:{server.server_port}", flush=True)
        server.serve_forever()

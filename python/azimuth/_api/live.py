"""Serves an object of the user's own process to the program, so that it need not be picklable."""

from __future__ import annotations

import hmac
import json
import socket
import threading
import time
from contextlib import suppress
from typing import BinaryIO, cast

from azimuth._bridge.frames import LENGTHS
from azimuth._bridge.session import Session

_MAX_GREETING_BYTES = 1024
_GREETING_SECONDS = 5.0


class LiveServer:
    """Listens on a loopback port. Any local user can connect to one, so a caller must first show the token."""

    def __init__(self, model: object, token: str, turn: threading.Lock) -> None:
        """Requests are answered while holding `turn`: few models are safe to call from two threads."""
        self._model = model
        self._token = token.encode()
        self._turn = turn
        self._closed = threading.Event()
        self._connections: set[socket.socket] = set()
        self._listener = socket.create_server(("127.0.0.1", 0))
        # Not every system wakes a blocked `accept` when its socket is closed.
        self._listener.settimeout(0.25)
        self.url = f"live://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, name="azimuth-live", daemon=True).start()

    def close(self) -> None:
        """Stops listening and hangs up. A call of the model that is under way runs to its end."""
        self._closed.set()
        for open_socket in (self._listener, *self._connections.copy()):
            with suppress(OSError):
                open_socket.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self) -> None:
        while not self._closed.is_set():
            try:
                connection, _ = self._listener.accept()
            except socket.timeout:
                continue
            except OSError:  # Closed, or out of descriptors for the moment.
                self._closed.wait(0.1)
                continue
            self._connections.add(connection)
            threading.Thread(target=self._converse, args=(connection,), name="azimuth-live", daemon=True).start()

    def _converse(self, connection: socket.socket) -> None:
        try:
            with connection, suppress(OSError, ValueError, RecursionError):
                if self._shows_token(connection) and not self._closed.is_set():
                    connection.settimeout(None)
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    with cast(BinaryIO, connection.makefile("rwb")) as stream:
                        Session(self._model, self._turn).serve(stream, stream)
        finally:
            self._connections.discard(connection)

    def _shows_token(self, connection: socket.socket) -> bool:
        deadline = time.monotonic() + _GREETING_SECONDS
        header_length, body_length = LENGTHS.unpack(_receive(connection, LENGTHS.size, deadline))
        if header_length > _MAX_GREETING_BYTES or body_length:
            return False
        greeting = json.loads(_receive(connection, header_length, deadline))
        token = greeting.get("token") if isinstance(greeting, dict) else None
        return isinstance(token, str) and hmac.compare_digest(token.encode(), self._token)


def _receive(connection: socket.socket, size: int, deadline: float) -> bytes:
    received = b""
    while len(received) < size:
        remaining = deadline - time.monotonic()
        if remaining <= 0:
            raise TimeoutError
        connection.settimeout(remaining)
        part = connection.recv(size - len(received))
        if not part:
            raise ConnectionResetError
        received += part
    return received

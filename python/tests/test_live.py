"""The server through which the program calls an object in the user's own process."""

from __future__ import annotations

import socket
import struct
import threading
from contextlib import closing
from typing import IO, cast

import pytest

from azimuth._api.live import LiveServer
from bridge import Client


def test_a_live_model_answers_only_to_its_token() -> None:
    with closing(LiveServer(list, "right", threading.Lock())) as server:
        address = ("127.0.0.1", int(server.url.rpartition(":")[2]))
        silent = socket.create_connection(address)
        for token in ("wrong", None, "é", "right", "right"):
            with socket.create_connection(address, timeout=3) as connection:
                stream = cast(IO[bytes], connection.makefile("rwb"))
                Client(stream, stream).send({"token": token})
                assert stream.read(16) == (b"\nAZIMUTH-BRIDGE\n" if token == "right" else b"")
        with socket.create_connection(address, timeout=3) as connection:
            connection.sendall(struct.pack("<II", 2**31, 0))
            assert connection.recv(1) == b""
        silent.close()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(address)

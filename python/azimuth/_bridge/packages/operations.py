"""The worker's requests about packages."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from azimuth._bridge import locate
from azimuth._bridge.frames import Frame
from azimuth._bridge.packages.deepaas import DeepaasModel
from azimuth._bridge.packages.efemarai import EfemaraiModel
from azimuth._bridge.packages.mdai import MdaiModel
from azimuth._bridge.packages.package import Package, as_json

_KINDS: dict[str, Callable[[Mapping[str, Any]], Package]] = {
    "deepaas": DeepaasModel,
    "efemarai": EfemaraiModel,
    "mdai": MdaiModel,
}


class Packages:
    """The program loads a package before it calls one."""

    _loaded: Package

    def locate(self, request: Frame) -> Frame:
        source = request.header["source"]
        return Frame({"environment": locate.environment(), "paths": _KINDS[source["kind"]](source).paths()})

    def load(self, request: Frame) -> Frame:
        source = request.header["source"]
        self._loaded = _KINDS[source["kind"]](source)
        return Frame(as_json(self._loaded.load()))

    def call(self, request: Frame) -> Frame:
        return Frame({"reply": as_json(self._loaded.call(request.header["request"]))})

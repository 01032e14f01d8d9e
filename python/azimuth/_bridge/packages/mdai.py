"""Runs an MD.ai folder as its model server would."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping
from typing import Any

from azimuth._bridge.imports import put_first
from azimuth._bridge.packages.package import Package, import_entry_point


class MdaiModel(Package):
    """`MDAIModel` is built once, and gets each text as a file."""

    def __init__(self, source: Mapping[str, Any]) -> None:
        self._folder: str = source["folder"]
        self._variables: dict[str, str] = source["env"]
        self._model: Any = None

    def paths(self) -> list[str]:
        return [self._folder, os.path.join(self._folder, ".mdai")]

    def load(self) -> dict[str, Any]:
        os.environ.update(self._variables)
        for folder in self.paths():
            put_first(folder)
        # The platform adds every folder. They come last here, so that none hides an installed library.
        for folder, children, files in os.walk(self._folder):
            children[:] = [name for name in sorted(children) if not name.startswith(".") or name == ".mdai"]
            if "pyvenv.cfg" in files:
                children.clear()
            elif folder not in sys.path and any(name.endswith(".py") for name in files):
                sys.path.append(folder)
        self._model = import_entry_point("mdai_deploy:MDAIModel")()
        return {}

    def call(self, request: Any) -> Any:
        file = {"content": request["text"].encode(), "content_type": "text/plain"}
        return self._model.predict({"files": [file], **request["data"]})

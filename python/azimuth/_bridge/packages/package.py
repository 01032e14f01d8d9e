"""What the worker asks of any package."""

from __future__ import annotations

import importlib
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import reduce
from typing import Any

from azimuth._bridge.values import plain, show
from azimuth._errors import Fault


class Package(ABC):
    """Making one runs none of the user's code."""

    @abstractmethod
    def paths(self) -> list[str]:
        """The files and folders that its answers depend on."""

    @abstractmethod
    def load(self) -> dict[str, Any]:
        """Imports it, and gives what it says of itself."""

    @abstractmethod
    def call(self, request: Any) -> Any:
        """The reply to one call."""


def import_entry_point(entry_point: str) -> Any:
    """The object that `package.module` or `package.module:name` names."""
    module, _, name = entry_point.partition(":")
    found = importlib.import_module(module.strip())
    try:
        return reduce(getattr, filter(None, name.strip().split(".")), found)
    except AttributeError:
        raise Fault(f"{module} has no {name!r}", f"correct the entry point {entry_point}") from None


def as_json(value: Any) -> Any:
    """Arrays become lists, and NaN its name. Bytes, such as a picture, are left out."""
    value = plain(value)
    if isinstance(value, Mapping):
        return {str(plain(key)): as_json(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [as_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return "NaN" if math.isnan(value) else str(value)
    if value is None or isinstance(value, (str, int, float)):
        return value
    return None if isinstance(value, bytes) else {"unreadable": show(value)}

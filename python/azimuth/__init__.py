"""Find where a text model fails, how sure that is, and what to do about it.

`launch` opens the dashboard on your data and model; `analyze` returns the report; `preview` says how the inputs
are read. `inspect` and `scan` look inside a tensor and a PyTorch model.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "AssertionFailed",
    "AzimuthError",
    "Dashboard",
    "Reading",
    "Report",
    "Scan",
    "analyze",
    "inspect",
    "launch",
    "preview",
    "scan",
]

if TYPE_CHECKING:
    from azimuth._api.commands import analyze, launch, preview
    from azimuth._api.dashboard import Dashboard
    from azimuth._api.inspecting import Scan, inspect, scan
    from azimuth._errors import AssertionFailed, AzimuthError
    from azimuth.reading import Reading
    from azimuth.report import Report
else:
    _HOMES = {
        "AssertionFailed": "azimuth._errors",
        "AzimuthError": "azimuth._errors",
        "Dashboard": "azimuth._api.dashboard",
        "Reading": "azimuth.reading",
        "Report": "azimuth.report",
        "Scan": "azimuth._api.inspecting",
        "analyze": "azimuth._api.commands",
        "inspect": "azimuth._api.inspecting",
        "launch": "azimuth._api.commands",
        "preview": "azimuth._api.commands",
        "scan": "azimuth._api.inspecting",
    }

    # Every worker imports this package and needs none of these names, so they load on first use.
    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'azimuth' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return __all__

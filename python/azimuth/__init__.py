"""Find where a text model fails, how sure that is, and what to do about it.

`launch` opens the dashboard on your data and model; `analyze` returns the report.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["AzimuthError", "Dashboard", "Report", "analyze", "launch"]

if TYPE_CHECKING:
    from azimuth._api.commands import analyze, launch
    from azimuth._api.dashboard import Dashboard
    from azimuth._errors import AzimuthError
    from azimuth.report import Report
else:
    _HOMES = {
        "AzimuthError": "azimuth._errors",
        "Dashboard": "azimuth._api.dashboard",
        "Report": "azimuth.report",
        "analyze": "azimuth._api.commands",
        "launch": "azimuth._api.commands",
    }

    # Every worker imports this package and needs none of these names, so they load on first use.
    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'azimuth' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return __all__

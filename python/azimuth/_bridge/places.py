"""Tells apart our files, installed libraries and the user's own code."""

from __future__ import annotations

import os

PACKAGE = os.path.dirname(os.path.dirname(os.path.realpath(__file__)))
_ROOT = os.path.dirname(PACKAGE)
SHIMS = _ROOT if os.path.isfile(os.path.join(_ROOT, "loading_resources.py")) else os.path.join(_ROOT, "shims")
_STANDARD_LIBRARY = os.path.dirname(os.path.realpath(os.__file__))


def is_inside(path: str, folder: str) -> bool:
    """Whether a path is the folder or lies under it, once links are followed."""
    return (os.path.realpath(path) + os.sep).startswith(os.path.join(os.path.realpath(folder), ""))


def is_users(path: str) -> bool:
    """Whether the user may edit this file between runs, as opposed to installing another version of it."""
    if "site-packages" in path or "dist-packages" in path:
        return False
    return not any(is_inside(path, folder) for folder in (_STANDARD_LIBRARY, PACKAGE, SHIMS))

"""Makes the user's code importable, and imports it.

The search order is: a custom object's `remote`, the working directory, installed packages, the shared folder, and last
our fallbacks, so that the user's own `loading_resources.py` always wins.
"""

from __future__ import annotations

import importlib
import os
import re
import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import module_from_spec, spec_from_file_location, spec_from_loader
from types import CodeType, ModuleType
from typing import Any

from azimuth._bridge.installs import Installer
from azimuth._bridge.places import PACKAGE, SHIMS, is_inside, is_users
from azimuth._errors import Fault

# Shared by every request because it changes `sys.path`, which is too.
installer = Installer()


class _SharedPackageFinder:
    """Serves `azimuth_shr` from the user's shared folder, whatever its name, and what that lacks from our fallbacks."""

    folder: str | None = None

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "azimuth_shr":
            return None
        on_path = PathFinder.find_spec(name)
        folders = [self.folder] if self.folder else list((on_path and on_path.submodule_search_locations) or [])
        initialiser = os.path.join(folders[0], "__init__.py") if folders else ""
        if os.path.isfile(initialiser):
            return spec_from_file_location(name, initialiser, submodule_search_locations=[*folders, SHIMS])
        spec = ModuleSpec(name, None, is_package=True)
        spec.submodule_search_locations = [*folders, SHIMS]
        return spec


_shared_package = _SharedPackageFinder()


def prepare_worker() -> None:
    """Sets up importing in a worker. Never called in the user's own process."""
    sys.path.insert(0, os.getcwd())
    # The package's parent is for the processes that user code spawns, which inherit the path but not our modules.
    sys.path += [os.path.dirname(PACKAGE), SHIMS]
    sys.meta_path.insert(0, _shared_package)
    os.environ["PYTHONDONTWRITEBYTECODE"] = "1"
    cached_code = SourceFileLoader.get_code

    # Bytecode is checked by size and whole seconds, so it can outlive a quick edit. Libraries keep theirs, for speed.
    def get_code(loader: SourceFileLoader, fullname: str) -> CodeType | None:
        path = loader.get_filename(fullname)
        if is_users(path) and not installer.holds(path):
            return loader.source_to_code(loader.get_data(path), path)
        return cached_code(loader, fullname)

    SourceFileLoader.get_code = get_code  # type: ignore[method-assign, assignment]


def use_shared_folder(folder: str) -> None:
    """Makes a folder importable both directly and as the package `azimuth_shr`."""
    _shared_package.folder = folder
    if folder not in sys.path:
        sys.path.insert(sys.path.index(SHIMS), folder)


def put_first(folder: str) -> None:
    """Moves a folder to the front of the import path."""
    sys.path[:] = [folder, *(entry for entry in sys.path if entry != folder)]
    importlib.invalidate_caches()


def import_object(dotted_name: str, remote: str | None) -> Callable[..., Any]:
    """The function or class with this name."""
    parts = dotted_name.split(".")
    if len(parts) < 2 or not all(parts):
        raise Fault(f"{dotted_name!r} is not a dotted name", 'write "class_name" as module.function or module.Class')
    if remote:
        installed = installer.provide(remote)
        if installed:
            put_first(installed)
        if os.path.isdir(remote):
            put_first(os.path.abspath(remote))
            _forget_namesake(parts[0], remote)
    found: Any = importlib.import_module(parts[0])
    for depth, part in enumerate(parts[1:], start=1):
        is_last = depth == len(parts) - 1
        if hasattr(found, "__path__") and not is_last and not isinstance(getattr(found, part, None), type):
            found = importlib.import_module(".".join(parts[: depth + 1]))
        elif hasattr(found, part):
            found = getattr(found, part)
        else:
            raise _missing_name(found, ".".join(parts[:depth]), part)
    if not callable(found):
        raise Fault(f"{dotted_name} is a {type(found).__name__}, which cannot be called", "name a function or a class")
    return found  # type: ignore[no-any-return]


def import_file(path: str) -> ModuleType:
    """Runs a Python file of any name as a module, with its folder importable."""
    path = os.path.abspath(path)
    if not os.path.isfile(path):
        raise Fault(f"{path} is not a file", "check the path")
    put_first(os.path.dirname(path))
    name = re.sub(r"\W", "_", os.path.splitext(os.path.basename(path))[0])
    while name in sys.modules:
        name += "_"
    loader = SourceFileLoader(name, path)
    spec = spec_from_loader(name, loader)
    assert spec is not None
    # Registered before it runs, as pickle and dataclasses look a class's module up by name.
    module = sys.modules[name] = module_from_spec(spec)
    try:
        loader.exec_module(module)
    except BaseException:
        sys.modules.pop(name, None)
        raise
    return module


def _forget_namesake(name: str, folder: str) -> None:
    """Two remotes may each have a `model.py`, and the one imported first must not answer for the other."""
    loaded = getattr(sys.modules.get(name), "__file__", None)
    wanted = PathFinder.find_spec(name, [os.path.abspath(folder)])
    if not (loaded and wanted and wanted.origin) or os.path.realpath(loaded) == os.path.realpath(wanted.origin):
        return
    if is_users(loaded) or is_inside(loaded, SHIMS):
        for stale in [other for other in sys.modules if other.partition(".")[0] == name]:
            del sys.modules[stale]


def _missing_name(owner: Any, owner_name: str, name: str) -> Fault:
    from difflib import get_close_matches

    path = getattr(owner, "__file__", None)
    if path and is_inside(path, SHIMS):
        fix = f'give the folder of your own {os.path.basename(path)} as "remote"'
        return Fault(f"the built-in {owner_name} has no {name!r}", fix)
    similar = "".join(f"; did you mean {match!r}?" for match in get_close_matches(name, dir(owner), n=1))
    return Fault(f"{owner_name}{f' ({path})' if path else ''} has no {name!r}", f'correct "class_name"{similar}')

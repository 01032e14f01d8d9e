"""Describes the public Python API, one name a line, and finds the changes that would break a caller.

At a release, save the output of `PYTHONPATH=python python -m tests.support.python_api` as
`fixtures/python_api/COMMIT.txt`.
"""

from __future__ import annotations

import ast
import dataclasses
import importlib
import importlib.util
import inspect
import re
from collections.abc import Iterator
from enum import Enum
from inspect import Parameter
from pathlib import Path
from types import ModuleType
from typing import Any

import azimuth
from azimuth.types import AliasModel

MODULES = [
    "azimuth",
    "azimuth.config",
    "azimuth.modules.model_contracts.text_classification",
    "azimuth.reading",
    "azimuth.report",
    "azimuth.types",
    "azimuth.utils.ml.postprocessing",
    "azimuth.utils.object_loader",
]
SHIM = Path(azimuth.__file__).parents[1] / "shims/loading_resources.py"
SPECIAL_METHODS = {"__init__", "__call__", "__getitem__", "__class_getitem__", "__enter__", "__exit__", "_repr_html_"}
# Users get these from a function, and never make one.
PRIVATE_CONSTRUCTORS = {"azimuth.Dashboard.__init__", "azimuth.Scan.__init__"}

Lines = Iterator[tuple[str, str]]


class _Source(str):
    """Text that a signature shows as it is."""

    def __repr__(self) -> str:
        return str(self)


def _literal(value: Any) -> _Source:
    """A default as Python source. A record's own fields are left out, as it may gain more."""
    if isinstance(value, AliasModel):
        return _Source(f"{type(value).__name__}()")
    if isinstance(value, list):
        return _Source([_literal(item) for item in value])
    return _Source("..." if repr(value).startswith("<") else repr(value))


def _signature(parameters: Any) -> str:
    def plain(parameter: Parameter) -> Parameter:
        default = parameter.default if parameter.default is Parameter.empty else _literal(parameter.default)
        return Parameter(parameter.name, parameter.kind, default=default)

    return str(inspect.Signature([plain(parameter) for parameter in parameters]))


def _signature_of(function: Any) -> str:
    return _signature(inspect.signature(function).parameters.values())


def _public_names(module: ModuleType) -> list[str]:
    """Those in `__all__`, and those that the module defines itself."""
    names = set(getattr(module, "__all__", []))
    for node in ast.parse(Path(module.__file__).read_bytes()).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.Assign):
            names.update(target.id for target in node.targets if isinstance(target, ast.Name))
    return sorted(name for name in names if not name.startswith("_"))


def _describe_class(name: str, cls: type) -> Lines:
    yield name, "class"
    for base in cls.__mro__[1:]:
        if not base.__name__.startswith("_") and base.__module__ not in ("abc", "typing") and base is not object:
            yield f"{name} is a {base.__name__}", "base"
    if issubclass(cls, Enum):
        yield from ((f"{name}.{member.name}", f"member {member.value!r}") for member in cls)
        return

    ours = [base for base in reversed(cls.__mro__) if base.__module__.startswith("azimuth")]
    fields = dict.fromkeys(field for base in ours for field in inspect.get_annotations(base))
    if dataclasses.is_dataclass(cls) or issubclass(cls, tuple):
        yield f"{name} fields", _signature_of(cls)
    elif fields:
        keywords = [
            Parameter(own, Parameter.KEYWORD_ONLY, default=getattr(cls, own, Parameter.empty)) for own in fields
        ]
        yield f"{name} fields", _signature(keywords)

    members = {member: value for base in ours for member, value in vars(base).items()}
    sources = [inspect.getsource(base.__init__) for base in ours if _is_written(vars(base).get("__init__"))]
    attributes = {*fields, *re.findall(r"self\.([a-z]\w*)(?:: [^=\n]+)? = ", "".join(sources))}
    attributes.update(member for member, value in members.items() if isinstance(value, property))
    yield from ((f"{name}.{own}", "attribute") for own in sorted(attributes) if not own.startswith("_"))
    for member, value in members.items():
        is_public = not member.startswith("_") or member in SPECIAL_METHODS
        if is_public and f"{name}.{member}" not in PRIVATE_CONSTRUCTORS:
            if isinstance(value, classmethod | staticmethod):
                yield f"{name}.{member}", _signature_of(getattr(cls, member))
            elif _is_written(value):
                yield f"{name}.{member}", _signature_of(value)


def _is_written(value: Any) -> bool:
    """Whether this is a function of our source, and not one that `dataclass` or `Protocol` made."""
    return inspect.isfunction(value) and Path(value.__code__.co_filename).is_relative_to(SHIM.parents[1])


def _describe_module(module: ModuleType) -> Lines:
    for own in _public_names(module):
        name, value = f"{module.__name__}.{own}", getattr(module, own)
        if inspect.isclass(value):
            yield from _describe_class(name, value)
        else:
            yield name, _signature_of(value) if inspect.isfunction(value) else "value"


def describe() -> dict[str, str]:
    """Each public name, with its signature or else its kind."""
    spec = importlib.util.spec_from_file_location(SHIM.stem, SHIM)
    shim = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(shim)
    modules = [*map(importlib.import_module, MODULES), shim]
    described = dict(line for module in modules for line in _describe_module(module))
    # The items of `Scan.failures` have a class that is not exported.
    return described | dict(_describe_class("azimuth.Scan.failures[]", inspect.getmodule(azimuth.Scan).Failure))


def read(path: Path) -> dict[str, str]:
    return dict(line.split(": ", 1) for line in path.read_text(encoding="utf-8").splitlines())


@dataclasses.dataclass(frozen=True)
class _Arguments:
    positional: list[str]
    by_keyword: set[str]
    # None for an argument that is required.
    defaults: dict[str, str | None]
    takes_more: set[str]

    @classmethod
    def parse(cls, signature: str) -> _Arguments:
        found = ast.parse(f"def function{signature}: ...").body[0].args
        positional = [argument.arg for argument in found.posonlyargs + found.args]
        names = positional + [argument.arg for argument in found.kwonlyargs]
        defaults = [None] * (len(positional) - len(found.defaults)) + found.defaults + found.kw_defaults
        return cls(
            positional,
            {argument.arg for argument in found.args + found.kwonlyargs},
            {name: default and ast.unparse(default) for name, default in zip(names, defaults, strict=True)},
            {stars for stars, argument in [("*", found.vararg), ("**", found.kwarg)] if argument},
        )


def _signature_breaks(old: _Arguments, new: _Arguments) -> Iterator[str]:
    if new.positional[: len(old.positional)] != old.positional:
        yield f"its positional arguments no longer start with {', '.join(old.positional)}"
    yield from (f"it no longer takes the keyword {name}" for name in sorted(old.by_keyword - new.by_keyword))
    yield from (f"it no longer takes {stars}arguments" for stars in sorted(old.takes_more - new.takes_more))
    for name, default in new.defaults.items():
        if name not in old.defaults:
            if default is None:
                yield f"it now requires {name}"
        elif old.defaults[name] not in (None, default):
            yield f"{name} no longer defaults to {old.defaults[name]}"


def breaks(old: dict[str, str], new: dict[str, str]) -> Iterator[str]:
    for name, was in old.items():
        now = new.get(name, "gone")
        if was.startswith("(") and now.startswith("("):
            yield from (f"{name}: {cause}" for cause in _signature_breaks(_Arguments.parse(was), _Arguments.parse(now)))
        elif now != was:
            yield f"{name}: was {was}, is {now}"


if __name__ == "__main__":
    for line in describe().items():
        print(*line, sep=": ")

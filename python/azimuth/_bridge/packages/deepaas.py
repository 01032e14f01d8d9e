"""Runs a DEEPaaS V2 entry point as its server would, without the server."""

from __future__ import annotations

import configparser
import os
import re
import sys
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from azimuth._bridge.imports import put_first
from azimuth._bridge.packages.package import Package, import_entry_point
from azimuth._errors import Fault

_GROUP = "deepaas.v2.model"
_ENTRY = re.compile(r"""["']?([\w.-]+)["']?\s*=\s*["']?([\w.]+(?::[\w.]+)?)""")
_TYPES = {"List": "array", "String": "string"}


class UploadedFile(NamedTuple):
    """What DEEPaaS passes for a file argument."""

    name: str
    filename: str
    content_type: str
    original_filename: str


class DeepaasModel(Package):
    """An installed entry point, or the one that a folder of source declares."""

    def __init__(self, source: Mapping[str, Any]) -> None:
        self._folder: str | None = source["folder"]
        entries = _declared_in(Path(self._folder)) if self._folder else _installed()
        name = source["name"] or (next(iter(entries)) if len(entries) == 1 else None)
        if name not in entries:
            raise self._no_such_model(entries)
        self._name, self._entry_point = name, entries[name]
        self._is_warm = False

    def _no_such_model(self, entries: Mapping[str, str]) -> Fault:
        holder = "this project" if self._folder else sys.executable
        if not entries:
            return Fault(f"{holder} has no DEEPaaS model", "install one, or choose an interpreter with --python")
        names = ", ".join(f'"{name}"' for name in sorted(entries))
        way = "--model-option name=NAME" if self._folder else "--model deepaas:NAME"
        return Fault(f"{holder} has the DEEPaaS models {names}", f"choose one with {way}")

    def paths(self) -> list[str]:
        if self._folder:
            return [self._folder]
        spec = find_spec(re.split("[.:]", self._entry_point)[0])
        if spec is None:
            return []
        paths = list(spec.submodule_search_locations or [spec.origin or ""])
        # DEEPaaS's own template keeps the weights in models/, beside the package.
        return [*paths, *(os.path.join(os.path.dirname(path), "models") for path in paths)]

    def load(self) -> dict[str, Any]:
        if self._folder:
            put_first(os.path.join(self._folder, "src"))
            put_first(self._folder)
        found = import_entry_point(self._entry_point)
        self._model = found() if isinstance(found, type) else found
        if not hasattr(self._model, "predict"):
            raise Fault(f"{self._entry_point} has no predict", "define predict(**kwargs) and get_predict_args()")
        self._fields: Mapping[str, Any] = getattr(self._model, "get_predict_args", dict)()
        try:
            metadata: Any = getattr(self._model, "get_metadata", dict)()
        except Exception as error:  # It often reads the installed distribution, which a folder lacks.
            metadata = {"metadata": f"get_metadata failed: {error!r}"}
        parameters = [_describe(name, field) for name, field in self._fields.items()]
        return {"name": self._name, "metadata": metadata, "parameters": parameters}

    def call(self, request: Any) -> Any:
        if not self._is_warm:
            getattr(self._model, "warm", dict)()
            self._is_warm = True
        with ExitStack() as uploads:
            arguments: dict[str, Any] = {}
            for name, field in self._fields.items():
                if name not in request:
                    arguments.update(zip([name], _default(field)))
                elif _type(field) == "file":
                    path = Path(uploads.enter_context(tempfile.TemporaryDirectory())) / "text.txt"
                    path.write_bytes(request[name].encode())
                    arguments[name] = UploadedFile(name, str(path), "text/plain", path.name)
                else:
                    arguments[name] = _parsed(name, field, request[name])
            reply = self._model.predict(**arguments)
        self._validate(reply)
        return reply

    def _validate(self, reply: Any) -> None:
        schema = getattr(self._model, "schema", None)
        if isinstance(schema, Mapping):
            import marshmallow

            schema = marshmallow.Schema.from_dict(schema)
        if isinstance(schema, type) and (faults := schema().validate(reply)):
            raise Fault(f"predict's answer breaks the model's own schema: {faults}", "correct one of the two")


def _installed() -> dict[str, str]:
    entries = (entry for distribution in distributions() for entry in distribution.entry_points)
    return {entry.name: entry.value for entry in entries if entry.group == _GROUP}


def _declared_in(folder: Path) -> dict[str, str]:
    """Read from the text, as Python 3.9 has no TOML parser and `setup.py` is a program."""
    settings = configparser.ConfigParser(interpolation=None, strict=False)
    settings.read(folder / "setup.cfg", encoding="utf-8-sig")
    lists = [settings.get(section, _GROUP, fallback="") for section in ("options.entry_points", "entry_points")]
    for path in filter(Path.is_file, (folder / "pyproject.toml", folder / "setup.py")):
        text = path.read_text(encoding="utf-8-sig")
        found = re.search(re.escape(_GROUP) + r"""["']?\s*(?:\]|[:=]\s*[\[{])([^\[\]}]*)""", text)
        lists.append(re.sub("#.*", "", found[1]) if found else "")
    return dict(_ENTRY.findall("\n".join(lists)))


def _type(field: Any) -> str | None:
    if field.metadata.get("type") == "file":
        return "file"
    if type(field).__name__ in ("Field", "Raw"):
        return "string"
    return next((_TYPES[base.__name__] for base in type(field).__mro__ if base.__name__ in _TYPES), None)


def _parsed(name: str, field: Any, value: Any) -> Any:
    import marshmallow

    try:
        return field.deserialize(value)
    except marshmallow.ValidationError as error:
        raise Fault(f'predict refuses its argument "{name}": {error}', "give it another value") from None


def _default(field: Any) -> list[Any]:
    """The field's default as the only item, or no item."""
    value = field.load_default if hasattr(field, "load_default") else field.missing
    return [] if type(value).__name__ == "_Missing" else [value() if callable(value) else value]


def _describe(name: str, field: Any) -> dict[str, Any]:
    """A field as a parameter in Swagger."""
    choices = next((rule.choices for rule in field.validators if hasattr(rule, "choices")), field.metadata.get("enum"))
    return {
        "name": name,
        "type": _type(field),
        "items": {"type": _type(field.inner) or "number"} if hasattr(field, "inner") else None,
        "required": field.required,
        "default": next(iter(_default(field)), None),
        "enum": None if choices is None else list(choices),
        "description": field.metadata.get("description"),
    }

"""Parts of speech and dependencies, by spaCy."""

from __future__ import annotations

import os
import shlex
import sys
from functools import cache
from importlib import import_module, metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from azimuth._bridge.frames import Frame
from azimuth._errors import Fault


def find_parser(request: Frame) -> Frame:
    """What tells this model from another version of it. It imports nothing, as spaCy takes seconds to load."""
    model, python = request.header["model"], shlex.quote(sys.executable)
    is_folder = os.path.isdir(model)
    download = [] if is_folder else [f"{python} -m spacy download {shlex.quote(model)}"]
    if find_spec("spacy") is None:
        raise Fault("spaCy is not installed", "run " + " && ".join([f"{python} -m pip install spacy", *download]))
    if is_folder:
        files = sorted(path for path in Path(model).rglob("*") if path.is_file())
        return Frame({"spacy": _version("spacy"), "files": [[str(path), path.stat().st_mtime_ns] for path in files]})
    if not model.isidentifier() or find_spec(model) is None:
        raise Fault("this spaCy model is not installed", f"run {download[0]}")
    return Frame({"spacy": _version("spacy"), "model": _version(model)})


def parse(request: Frame) -> Frame:
    rows = []
    for document in _load(request.header["model"]).pipe(request.header["texts"]):
        parts, dependencies = {token.pos_ for token in document}, {token.dep_ for token in document}
        # A model without a tagger or a parser would otherwise seem to find no verb in any text.
        if document.text.strip() and {""} in (parts, dependencies):
            raise Fault("this spaCy model gives no parts of speech or dependencies", "name a model with both")
        rows.append({"parts_of_speech": sorted(parts), "dependencies": sorted(dependencies)})
    return Frame({"rows": rows})


@cache
def _load(model: str) -> Any:
    return import_module("spacy").load(model, exclude=["ner", "lemmatizer"])


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None

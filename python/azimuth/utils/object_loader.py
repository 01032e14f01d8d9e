"""Builds the object that a custom object describes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from azimuth._bridge.imports import import_object
from azimuth._bridge.signatures import call_factory, named_parameters, takes_any_keyword
from azimuth.config import CustomObject


def load_custom_object(obj: CustomObject | Mapping[str, Any], force_kwargs: bool = False, **injected: Any) -> Any:
    """Imports `obj.class_name` and calls it with the object's arguments.

    An injected keyword is passed only if the callable names it, or takes `**kwargs` and `force_kwargs` is set. It
    replaces one of the same name in `obj.kwargs`. A `CustomObject` among the arguments is built first.
    """
    if not isinstance(obj, CustomObject):
        obj = CustomObject(**obj)
    factory = import_object(obj.class_name, obj.remote)

    def build(value: Any) -> Any:
        if isinstance(value, CustomObject):
            return load_custom_object(value, **injected)
        return [build(item) for item in value] if isinstance(value, list) else value

    wanted = injected if force_kwargs and takes_any_keyword(factory) else named_parameters(factory, len(obj.args))
    keywords = {name: build(value) for name, value in obj.kwargs.items()}
    keywords.update({name: value for name, value in injected.items() if name in wanted})
    return call_factory(obj.class_name, factory, build(obj.args), keywords)

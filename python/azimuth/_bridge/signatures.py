"""Finds out which arguments a user's callable takes."""

from __future__ import annotations

from collections.abc import Callable
from inspect import Parameter, Signature, signature
from typing import Any

from azimuth._errors import Fault


def _signature(function: Callable[..., Any]) -> Signature | None:
    try:
        return signature(function)
    except (TypeError, ValueError):  # Compiled functions may not have one.
        return None


def named_parameters(function: Callable[..., Any], given_by_position: int = 0) -> dict[str, Parameter]:
    """The parameters that have a name of their own and are not filled by the first positional arguments."""
    found = _signature(function)
    return {
        parameter.name: parameter
        for position, parameter in enumerate(found.parameters.values() if found else [])
        if parameter.kind not in (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
        and (position >= given_by_position or parameter.kind is Parameter.KEYWORD_ONLY)
    }


def is_required(parameter: Parameter) -> bool:
    """Whether the parameter has no default."""
    return parameter.default is Parameter.empty


def takes_any_keyword(function: Callable[..., Any]) -> bool:
    """Whether the callable has `**kwargs`."""
    found = _signature(function)
    return found is not None and any(item.kind is Parameter.VAR_KEYWORD for item in found.parameters.values())


def call_factory(name: str, factory: Callable[..., Any], args: list[Any], kwargs: dict[str, Any]) -> Any:
    """Calls a custom object's callable. Arguments that do not fit are blamed on the config, not on the code."""
    try:
        return factory(*args, **kwargs)
    except TypeError as error:
        found = _signature(factory)
        never_entered = error.__traceback__ is not None and error.__traceback__.tb_next is None
        if found is None or not never_entered:
            raise
        cause = f"{name}({', '.join(found.parameters)}) does not take the config's arguments: {error}"
        fix = 'correct "args" and "kwargs"; "class_name" is called once, and must return the object to use'
        raise Fault(cause, fix) from None

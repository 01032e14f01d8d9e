"""A recorded pass, and the file that the program reads it from."""

from __future__ import annotations

import json
import struct
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, BinaryIO

FORMAT = 1


@dataclass
class Call:
    """One call of a module. `output` is a copy, and `gradient` is there once a backward pass has reached it."""

    name: str
    kind: str
    output: Any
    gradient: Any = None
    axes: list[str] | None = None


@dataclass
class Recording:
    """All but the parameters' values, which are large and are written only on request."""

    title: str = ""
    tokens: list[str] = field(default_factory=list)
    calls: list[Call] = field(default_factory=list)
    parameters: list[dict[str, Any]] = field(default_factory=list)
    gradient_of: str | None = None
    checked: list[str] = field(default_factory=list)
    breaches: list[dict[str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    classes: list[str] = field(default_factory=list)

    def write(self, path: str, tensors: Iterable[tuple[str, Any, Any]] = ()) -> None:
        """`tensors` are the parameters to include, each as its name, its values and its gradient or None."""
        with open(path, "wb") as file:
            calls = [
                {
                    "name": call.name,
                    "kind": call.kind,
                    "axes": call.axes or [""] * len(call.output.shape),
                    "output": _store(file, call.output),
                    "gradient": _store(file, call.gradient),
                }
                for call in self.calls
            ]
            stored = {name: [_store(file, values), _store(file, gradient)] for name, values, gradient in tensors}
            index = json.dumps({**vars(self), "format": FORMAT, "calls": calls, "tensors": stored}, ensure_ascii=False)
            encoded = index.encode("utf-8", "replace")
            file.write(encoded + struct.pack("<Q", len(encoded)))


def _store(file: BinaryIO, tensor: Any) -> dict[str, Any] | None:
    if tensor is None:
        return None
    place = {"shape": list(tensor.shape), "offset": file.tell()}
    array = _dense(tensor).numpy() if hasattr(tensor, "detach") else tensor
    file.write(array.astype("<f4", copy=False).tobytes())
    return place


def _dense(tensor: Any) -> Any:
    return tensor.detach().cpu().to_dense().float()


def statistics(tensor: Any) -> dict[str, float]:
    """What the program shows of a tensor: counts of what is not finite, and the moments and range of the rest."""
    values = _dense(tensor).flatten()
    nan = inf = 0
    if not values.sum().isfinite():
        nan, inf, values = int(values.isnan().sum()), int(values.isinf().sum()), values[values.isfinite()].double()
    found = [values.mean(), values.std(unbiased=False), values.min(), values.max()] if len(values) else [0.0] * 4
    # Squares can overflow where the values do not, and JSON has no infinity.
    numbers = [min(float(number), 3e38) if number == number else 0.0 for number in found]
    return {**dict(zip(("mean", "deviation", "min", "max"), numbers)), "nan": nan, "inf": inf}


def describe_parameters(model: Any, is_training: bool) -> list[dict[str, Any]]:
    """Outside of training, `requires_grad` and any gradient are leftovers that mean nothing."""
    return [
        {
            "name": name,
            "shape": list(parameter.shape),
            "trains": parameter.requires_grad if is_training else None,
            "values": statistics(parameter),
            "gradient": statistics(parameter.grad) if is_training and parameter.grad is not None else None,
        }
        for name, parameter in model.named_parameters()
    ]


def tensors_in(value: Any) -> Iterator[Any]:
    """Every tensor in a module's arguments or output, in order."""
    import torch

    if isinstance(value, torch.Tensor):
        yield value
    elif isinstance(value, (Mapping, list, tuple)):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from tensors_in(item)

"""Times each module of a forward pass."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

from azimuth._torch.recording import tensors_in

_PASSES = 7


class _Mark(NamedTuple):
    """A meter's reading as a module starts or ends, and the module that runs from then on."""

    reading: float
    running: str | None
    written: int


def time_pass(model: Any, run: Callable[[], object]) -> dict[str, Any]:
    """The median of a few passes. Time in a module that holds others, and in none of them, counts as its own."""
    import torch
    from torch.utils.flop_counter import FlopCounterMode

    def timed() -> tuple[float, float, list[_Mark]]:
        with ExitStack() as hooks:
            marks = _mark(model, perf_counter, hooks)
            start = perf_counter()
            run()
            return perf_counter() - start, start, marks

    with torch.no_grad():
        seconds, start, marks = sorted((timed() for _ in range(_PASSES)), key=lambda own: own[0])[_PASSES // 2]
        with ExitStack() as hooks, FlopCounterMode(display=False) as counter:
            counts = _mark(model, counter.get_total_flops, hooks)
            run()
    modules = dict(model.named_modules())
    stretches = []
    for index, (mark, end) in enumerate(zip(marks, marks[1:])):
        if mark.running is not None:
            module = modules[mark.running]
            is_leaf = next(module.children(), None) is None
            holder_kind = "Attention" if "attention" in type(module).__name__.lower() else "Other"
            stretches.append(
                {
                    "name": mark.running,
                    "kind": type(module).__name__ if is_leaf else holder_kind,
                    "start": mark.reading - start,
                    "seconds": end.reading - mark.reading,
                    "operations": counts[index + 1].reading - counts[index].reading if len(counts) == len(marks) else 0,
                    "bytes": end.written if is_leaf else 0,
                }
            )
    return {"seconds": seconds, "stretches": stretches}


def _mark(model: Any, meter: Callable[[], float], hooks: ExitStack) -> list[_Mark]:
    marks: list[_Mark] = []
    running: list[str | None] = [None]

    def before(name: str, _module: Any, _arguments: Any) -> None:
        running.append(name)
        marks.append(_Mark(meter(), name, 0))

    def after(_module: Any, arguments: Any, output: Any) -> None:
        running.pop()
        new = (tensor for tensor in tensors_in(output) if not any(tensor is given for given in arguments))
        marks.append(_Mark(meter(), running[-1], sum(tensor.numel() * tensor.element_size() for tensor in new)))

    for name, module in model.named_modules():
        hooks.enter_context(module.register_forward_pre_hook(partial(before, name)))
        hooks.enter_context(module.register_forward_hook(after))
    return marks

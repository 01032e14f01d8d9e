"""Notes each module's output, and later its gradient."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from azimuth._torch.recording import Call, tensors_in


class _Watcher:
    def __init__(self, hooks: ExitStack) -> None:
        self.calls: list[Call] = []
        self._hooks = hooks
        self._counts: Counter[str] = Counter()
        # Weights are handed up through several modules, and belong to the first.
        self._attention: list[Any] = []

    def after(self, name: str, module: Any, _arguments: Any, output: Any) -> None:
        tensors = [tensor for tensor in tensors_in(output) if tensor.is_floating_point()]
        # A transformers model that is given labels puts its loss first.
        tensors = [tensor for tensor in tensors if tensor.ndim] or tensors
        # DistilBERT's layers hand the weights up ahead of their own output.
        tensors = [tensor for tensor in tensors if not any(tensor is seen for seen in self._attention)]
        for extra in tensors[1:]:
            is_square = extra.ndim == 4 and extra.shape[2] == extra.shape[3]
            if is_square and "attention" in type(module).__name__.lower():
                self._attention.append(extra)
                weights = self._call(f"{name}.weights", "Softmax", extra, ["", "head", "query", "key"])
                self.calls.insert(self._place_of_weights(name, extra), weights)
        if tensors:
            self.calls.append(self._call(name, type(module).__name__, tensors[0]))

    def _place_of_weights(self, module: str, weights: Any) -> int:
        """They are handed up when the module ends, but were made before the dropout that it applied to them."""
        for index in reversed(range(len(self.calls))):
            if not self.calls[index].name.startswith(f"{module}."):
                break
            if self.calls[index].output.shape == weights.shape:
                return index
        return len(self.calls)

    def _call(self, name: str, kind: str, tensor: Any, axes: list[str] | None = None) -> Call:
        self._counts[name] += 1
        if self._counts[name] > 1:
            name = f"{name or kind} ({self._counts[name]})"
        # A copy, because the next module may work in place.
        call = Call(name, kind, tensor.detach().clone(), axes=axes)
        if tensor.requires_grad:
            self._hooks.enter_context(tensor.register_hook(partial(_keep_gradient, call)))
        return call


def _keep_gradient(call: Call, gradient: Any) -> None:
    if gradient is not None:
        call.gradient = gradient.detach().clone()


@contextmanager
def watch(model: Any) -> Iterator[list[Call]]:
    """The calls of a model's modules, in the order that they end. No hook outlives the block."""
    with ExitStack() as hooks:
        watcher = _Watcher(hooks)
        for name, module in model.named_modules():
            hooks.enter_context(module.register_forward_hook(partial(watcher.after, name)))
        yield watcher.calls

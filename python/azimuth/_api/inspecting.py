"""The inspector in the user's own script: `inspect` for one tensor, and `scan` for a pass through a model."""

from __future__ import annotations

import json
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from azimuth._api.dashboard import Dashboard
from azimuth._api.program import Program
from azimuth._errors import AssertionFailed, AzimuthError, Fault
from azimuth._tables import is_instance
from azimuth._torch.hooks import watch
from azimuth._torch.recording import Call, Recording, describe_parameters

OwnAssertion = Callable[[str, Any, Any], object]
_ZEROED = "zeroed"


class Failure(NamedTuple):
    """An assertion that does not hold, and the first module that breaks it."""

    assertion: str
    module: str
    message: str


class _Handover:
    """A recording and its settings in a temporary folder, for one run of the program."""

    token = ""

    def __init__(self, resources: ExitStack, name: str, settings: Mapping[str, Any]) -> None:
        self.folder = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="azimuth-")))
        self.config_path, self.recording = self.folder / "config.json", str(self.folder / "recording")
        config = {"name": name, "artifact_path": str(self.folder / "cache"), "inspector": settings}
        self.config_path.write_text(json.dumps(config), encoding="utf-8")


def _show(
    recording: Recording,
    tensors: Iterable[tuple[str, Any, Any]],
    settings: Mapping[str, Any],
    wait: bool,
    browser: bool,
) -> Dashboard:
    with ExitStack() as resources:
        handover = _Handover(resources, recording.title, settings)
        recording.write(handover.recording, tensors)
        command = ["inspect", "--recording", handover.recording, "--serve", "--port", "0", "--no-browser"]
        program = Program([*command, "--exit-with-stdin", *["--paused"] * wait], handover, (), quiet=True)
        resources.callback(program.stop)
        dashboard = Dashboard(program.first_line(), program, resources.pop_all())
    state = "paused until you resume at" if wait else "showing"
    print(f"azimuth: {state} {dashboard.url}", file=sys.stderr, flush=True)
    # A notebook shows the handle inline.
    if browser and "ipykernel" not in sys.modules:
        threading.Thread(target=webbrowser.open, args=(dashboard.url,), daemon=True).start()
    if wait:
        # Not `Dashboard.wait`, because Ctrl-C must stop the script and not resume it.
        with dashboard:
            program.wait()
    return dashboard


def inspect(tensor: Any, name: str = "tensor", *, wait: bool = False, open_browser: bool = True) -> Dashboard:
    """Opens the tensor view on an array or a tensor, with its `grad` if it has one.

    The view lasts until it is closed or Python exits. With `wait`, the call returns when you resume in the browser.
    """
    gradient = None
    if is_instance(tensor, "torch", "Tensor"):
        gradient = tensor.grad if tensor.is_leaf or tensor.retains_grad else None
        is_real = not tensor.is_complex()
    else:
        import numpy

        tensor = numpy.asarray(tensor)
        is_real = tensor.dtype.kind in "biuf"
    if not is_real:
        raise Fault(f"{name} holds {tensor.dtype}, not real numbers", "pass an array or a tensor of real numbers")
    # A dot would make it a module inside another.
    call = Call(name.replace(".", "·") or "tensor", "Tensor", tensor, gradient)
    return _show(Recording(name, calls=[call]), (), {}, wait, open_browser)


class Scan:
    """What `scan` gives. After the block, `failures` and `report` hold what was found."""

    def __init__(
        self, model: Any, assertions: Sequence[OwnAssertion], settings: dict[str, Any], wait: bool, open_browser: bool
    ) -> None:
        self.failures: list[Failure] = []
        self.report: dict[str, Any] = {}
        self._model, self._assertions, self._wait, self._open_browser = model, assertions, wait, open_browser
        self._checks_zeroing = _ZEROED not in settings["skip"]
        self._settings = {**settings, "skip": [name for name in settings["skip"] if name != _ZEROED]}
        self._recording = Recording(type(model).__name__)

    def __enter__(self) -> Scan:
        self._recording = Recording(type(self._model).__name__)
        self._stale: list[str] = []
        with ExitStack() as hooks:
            self._recording.calls = hooks.enter_context(watch(self._model))
            for name, parameter in self._model.named_parameters():
                if parameter.requires_grad and self._checks_zeroing:
                    hooks.enter_context(parameter.register_hook(self._zeroing_check(name, parameter)))
            self._hooks = hooks.pop_all()
        return self

    def _zeroing_check(self, name: str, parameter: Any) -> Callable[[Any], None]:
        def check(_gradient: Any) -> None:
            # The hook runs before the new gradient is added.
            if parameter.grad is not None and parameter.grad.to_dense().any():
                self._stale.append(name)

        return check

    def __exit__(self, kind: type[BaseException] | None, *_details: object) -> None:
        self._hooks.close()
        if kind is not None:
            return
        recording = self._recording
        if not recording.calls:
            raise Fault("the model was not called inside the scan", "call it as model(x), within the with block")
        recording.parameters = describe_parameters(self._model, is_training=True)
        if any(call.gradient is not None for call in recording.calls):
            recording.gradient_of = "what backward was called on"
        self._check_own()
        self.report = self._check_built_in()
        self.failures = [Failure(**own["breach"]) for own in self.report["assertions"] if own["breach"]]
        if self.failures:
            message = "\n".join(f"{own.assertion}: {own.module or 'the model'}: {own.message}" for own in self.failures)
            if not self._wait:
                raise AssertionFailed(message)
            print(message, file=sys.stderr)
            self.show(wait=True)

    def _check_own(self) -> None:
        recording = self._recording
        if self._checks_zeroing and recording.gradient_of:
            recording.checked.append(_ZEROED)
        if self._stale:
            module, _, own = self._stale[0].rpartition(".")
            message = f"its {own} still had a gradient when the backward pass came; call zero_grad() before it"
            recording.breaches.append(Failure(_ZEROED, module, message)._asdict())
        for assertion in self._assertions:
            name = getattr(assertion, "__name__", type(assertion).__name__)
            while name in recording.checked:
                name += "'"
            recording.checked.append(name)
            for call in recording.calls:
                if objection := _objection(assertion, call):
                    recording.breaches.append(Failure(name, call.name, objection)._asdict())
                    break

    def _check_built_in(self) -> dict[str, Any]:
        with ExitStack() as resources:
            handover = _Handover(resources, self._recording.title, self._settings)
            self._recording.write(handover.recording)
            program = Program(["inspect", "--recording", handover.recording, "--json"], handover, (), quiet=True)
            resources.callback(program.stop)
            report: dict[str, Any] = json.loads(program.first_line())
            return report

    def show(self, *, wait: bool = False) -> Dashboard:
        """Opens the graph of the recorded pass, with the parameters and their gradients as they are now."""
        if not self.report:
            raise AzimuthError("there is nothing to show yet; call show after the with block")
        tensors = [(name, parameter, parameter.grad) for name, parameter in self._model.named_parameters()]
        return _show(self._recording, tensors, self._settings, wait, self._open_browser)


def _objection(assertion: OwnAssertion, call: Call) -> str | None:
    try:
        result = assertion(call.name, call.output, call.gradient)
    except AssertionError as error:
        return str(error) or "an assert failed"
    # A comparison of tensors gives a truth for each value.
    holds = result.all() if hasattr(result, "all") else result is None or result
    return None if holds else "the assertion gave False"


def scan(
    model: Any,
    *,
    assertions: Sequence[OwnAssertion] = (),
    bounds: Sequence[Mapping[str, Any]] = (),
    skip: Sequence[str] = (),
    idle_share: float | None = None,
    vanishing: float | None = None,
    exploding: float | None = None,
    wait: bool = False,
    open_browser: bool = True,
) -> Scan:
    """Records the forward and backward pass of a PyTorch module in a `with` block, and checks it at the block's end.

    Each of `assertions` is called with every module's name, output and gradient, and fails by giving False or by
    raising `AssertionError`. `bounds` to `exploding` are as in the config's `inspector`; `skip` may also name `zeroed`.
    A failure raises `AssertionFailed`, or with `wait` pauses until you resume in the browser.
    """
    if not is_instance(model, "torch", "Module"):
        raise Fault(f"scan was given a {type(model).__name__}", "pass a torch.nn.Module, such as a pipeline's .model")
    limits = {"idle_share": idle_share, "vanishing": vanishing, "exploding": exploding}
    settings: dict[str, Any] = {name: limit for name, limit in limits.items() if limit is not None}
    settings |= {"bounds": list(bounds), "skip": [skip] if isinstance(skip, str) else list(skip)}
    return Scan(model, assertions, settings, wait, open_browser)

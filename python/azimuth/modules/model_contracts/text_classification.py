"""The shapes that a classifier's answer may take. They are matched by their fields: inheriting is optional."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, Union, runtime_checkable

if TYPE_CHECKING:
    from azimuth.utils.ml.postprocessing import PostProcessingIO


@runtime_checkable
class PipelineOutputProtocol(Protocol):
    """The answer of a pipeline that does its own postprocessing."""

    model_output: PostProcessingIO
    postprocessor_output: PostProcessingIO


@runtime_checkable
class PipelineOutputProtocolV2(PipelineOutputProtocol, Protocol):
    """The same, with the steps to show: `{class_name, text}` before the model and `{class_name, output}` after it."""

    preprocessing_steps: list[dict[str, Any]]
    postprocessing_steps: list[dict[str, Any]]


class _SupportsArray(Protocol):
    def __array__(self) -> Any: ...


class _HasLogits(Protocol):
    logits: Any


SupportedOutput = Union[
    _SupportsArray,
    _HasLogits,
    Sequence[Sequence[float]],
    Sequence[Sequence[Mapping[str, Any]]],
    PipelineOutputProtocol,
    PipelineOutputProtocolV2,
]

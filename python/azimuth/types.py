"""Small shared types, under the names that Azimuth 2.8 gives them."""

from __future__ import annotations

import builtins
import copy
import json
from collections.abc import Mapping
from enum import Enum
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from numpy.typing import NDArray as Array
else:

    class Array:
        """Annotates a NumPy array, as in `Array[float]`, without importing NumPy."""

        def __class_getitem__(cls, _element: object) -> type:
            return cls


__all__ = ["AliasModel", "Array", "DatasetColumn", "DatasetSplitName", "SupportedModelContract"]

_Model = TypeVar("_Model", bound="AliasModel")


class _Name(str, Enum):
    # How a string enum formats changed in Python 3.11; user code puts these in file names.
    def __str__(self) -> str:
        return str(self.value)


class DatasetSplitName(_Name):
    """A split of the dataset."""

    eval = "eval"
    train = "train"
    all = "all"


class DatasetColumn(_Name):
    """A column that Azimuth adds to the dataset."""

    row_idx = "row_idx"
    idx = "idx"
    model_predictions = "model_predictions"
    model_confidences = "model_confidences"
    model_outcome = "model_outcome"
    postprocessed_prediction = "postprocessed_prediction"
    postprocessed_confidences = "postprocessed_confidences"
    postprocessed_outcome = "postprocessed_outcome"
    pipeline_steps = "pipeline_steps"
    confidence_bin_idx = "confidence_bin_idx"
    word_count = "word_count"
    neighbors_train = "neighbors_train"
    neighbors_eval = "neighbors_eval"


class SupportedModelContract(_Name):
    """How a model is called."""

    hf_text_classification = "hf_text_classification"
    custom_text_classification = "custom_text_classification"
    file_based_text_classification = "file_based_text_classification"


class AliasModel:
    """A record whose fields are annotated in the class body and given by keyword. Values are not validated."""

    def __init__(self, **values: Any) -> None:
        declared = (name for base in reversed(type(self).__mro__) for name in getattr(base, "__annotations__", {}))
        for name in dict.fromkeys(declared):
            head, *tail = name.split("_")
            camel_case = head + "".join(word.title() for word in tail)
            if name in values or camel_case in values:
                setattr(self, name, values.pop(name if name in values else camel_case))
            elif hasattr(type(self), name):
                setattr(self, name, copy.deepcopy(getattr(type(self), name)))
            else:
                raise TypeError(f"{type(self).__name__} needs a value for {name!r}")
        vars(self).update(values)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in vars(self).items())})"

    def copy(self: _Model, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> _Model:
        """A copy, with the fields in `update` replaced."""
        duplicate = copy.deepcopy(self) if deep else copy.copy(self)
        vars(duplicate).update(update or {})
        return duplicate

    def dict(self) -> builtins.dict[str, Any]:
        """The fields as nested dictionaries and lists."""
        return {name: _unwrap(value) for name, value in vars(self).items()}

    def json(self) -> str:
        """The fields as JSON text."""
        return json.dumps(self.dict())


def _unwrap(value: Any) -> Any:
    if isinstance(value, AliasModel):
        return value.dict()
    if isinstance(value, dict):
        return {key: _unwrap(item) for key, item in value.items()}
    return [_unwrap(item) for item in value] if isinstance(value, list) else value

"""What a postprocessor takes and returns, and the two standard steps for use inside your own pipeline."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from azimuth.types import AliasModel, Array


class PostProcessingIO(AliasModel):
    """N texts with their N by C logits and probabilities, and their N predicted class indices."""

    texts: list[str]
    logits: Array[Any]
    preds: Array[Any]
    probs: Array[Any]

    def __init__(self, texts: Sequence[str], logits: Any, preds: Any, probs: Any) -> None:
        self.texts = list(texts)
        self.logits, self.preds, self.probs = np.asarray(logits), np.asarray(preds), np.asarray(probs)

    @property
    def is_multiclass(self) -> bool:
        """Whether the classes exclude each other, so that every row sums to 1."""
        return bool(np.allclose(self.probs.sum(axis=-1), 1.0, atol=1e-4))

    def __getitem__(self, rows: int | slice | Sequence[int]) -> PostProcessingIO:
        """Some of the rows. One index gives a batch of one."""
        chosen = np.atleast_1d(np.arange(len(self.texts))[rows])
        texts = [self.texts[row] for row in chosen]
        return PostProcessingIO(texts, self.logits[chosen], self.preds[chosen], self.probs[chosen])


class Postprocessing(ABC):
    """A step that follows the model."""

    @abstractmethod
    def __call__(self, post_processing_io: PostProcessingIO) -> PostProcessingIO:
        """The scores and predictions after this step."""

    @staticmethod
    def to_prob(logits: Array[Any], is_multiclass: bool = True) -> Array[Any]:
        """The softmax of each row, or the sigmoid of each value if the classes are independent."""
        totals = np.logaddexp.reduce(logits, axis=-1, keepdims=True) if is_multiclass else np.logaddexp(0, logits)
        return np.asarray(np.exp(logits - totals))


class TemperatureScaling(Postprocessing):
    """Divides the logits by a temperature. The predictions stay."""

    def __init__(self, temperature: float) -> None:
        if not temperature > 0:
            raise ValueError(f"the temperature is {temperature}; give one above 0")
        self.temperature = temperature

    def __call__(self, post_processing_io: PostProcessingIO) -> PostProcessingIO:
        logits = post_processing_io.logits / self.temperature
        probs = self.to_prob(logits, post_processing_io.is_multiclass)
        return post_processing_io.copy(update={"logits": logits, "probs": probs})


class Thresholding(Postprocessing):
    """Predicts the rejection class unless the top probability is above the threshold. The scores stay."""

    def __init__(self, threshold: float, rejection_class_idx: int = -1) -> None:
        self.threshold = threshold
        self.rejection_class_idx = rejection_class_idx

    def __call__(self, post_processing_io: PostProcessingIO) -> PostProcessingIO:
        probs = post_processing_io.probs
        preds = np.where(probs.max(axis=-1) > self.threshold, probs.argmax(axis=-1), self.rejection_class_idx)
        return post_processing_io.copy(update={"preds": preds})

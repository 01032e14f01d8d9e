"""A pipeline that does its own pre- and postprocessing, and reports each step for display. Needs NumPy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from word_list import positive_probability

from azimuth.utils.ml.postprocessing import PostProcessingIO, TemperatureScaling, Thresholding

EMOJI_WORDS = {ord("🔥"): " great ", ord("🐐"): " best ", ord("👎"): " bad "}


@dataclass
class Output:
    """Any object with these fields is a `PipelineOutputProtocolV2`."""

    model_output: PostProcessingIO
    postprocessor_output: PostProcessingIO
    preprocessing_steps: list[dict[str, Any]]
    postprocessing_steps: list[dict[str, Any]]


class Pipeline:
    """Spells out emoji, scores the words, softens the scores and rejects the unsure."""

    def __init__(self, temperature: float, threshold: float) -> None:
        self.steps = [TemperatureScaling(temperature), Thresholding(threshold)]

    def __call__(self, texts: list[str]) -> Output:
        spelled = [text.translate(EMOJI_WORDS) for text in texts]
        positive = np.array([positive_probability(text) for text in spelled])
        probs = np.column_stack([1 - positive, positive])
        raw = current = PostProcessingIO(spelled, logits=np.log(probs + 1e-6), preds=probs.argmax(axis=1), probs=probs)
        recorded = []
        for step in self.steps:
            current = step(current)
            recorded.append({"class_name": type(step).__name__, "output": current})
        return Output(raw, current, [{"class_name": "SpellEmoji", "text": spelled}], recorded)

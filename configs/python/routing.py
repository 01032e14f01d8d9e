"""A postprocessor and a metric for routing support tickets. Needs NumPy."""

from __future__ import annotations

import numpy as np

from azimuth.utils.ml.postprocessing import Postprocessing, PostProcessingIO


class RejectCloseCalls(Postprocessing):
    """Rejects a ticket when its two best classes are within `margin` of each other."""

    def __init__(self, margin: float, rejection_class_idx: int) -> None:
        """A parameter called `rejection_class_idx` is filled in by Azimuth."""
        self.margin = margin
        self.rejection_class_idx = rejection_class_idx

    def __call__(self, post_processing_io: PostProcessingIO) -> PostProcessingIO:
        second, best = np.sort(post_processing_io.probs, axis=1)[:, -2:].T
        preds = np.where(best - second < self.margin, self.rejection_class_idx, post_processing_io.preds)
        return post_processing_io.copy(update={"preds": preds})


def routing_cost(predictions: list[int], references: list[int], rejection_class_idx: int, misroute: float) -> float:
    """Mean cost of a ticket: nothing if routed rightly, 1 if left to a person, more if sent to the wrong team."""
    costs = [
        1 if predicted == rejection_class_idx else misroute
        for predicted, label in zip(predictions, references)
        if predicted != label
    ]
    return sum(costs) / len(references)

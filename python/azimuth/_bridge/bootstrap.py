"""A 95% interval for any statistic of the rows."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Sequence

_BUDGET_SECONDS = 10.0
# The pace is judged only after this long, as the first calls are the slowest.
_WARM_UP_SECONDS = 0.5
# With more resamples undefined than this, the rest are no fair sample of the statistic.
_MAX_FAILING_SHARE = 0.1


def percentile_interval(
    statistic: Callable[[Sequence[int]], float], count: int, resamples: int
) -> tuple[float, float] | None:
    """The seeded percentile bootstrap, or None if it would be slow or the statistic is often undefined."""
    import random
    import statistics

    generator, started = random.Random(0), time.monotonic()
    values: list[float] = []
    with warnings.catch_warnings():
        # The run on all rows has already shown any warning once.
        warnings.simplefilter("ignore")
        for done in range(1, resamples + 1):
            try:
                value = statistic(generator.choices(range(count), k=count))
            except Exception:
                value = math.nan
            if math.isfinite(value):
                values.append(value)
            elapsed = time.monotonic() - started
            too_slow = elapsed > _WARM_UP_SECONDS and elapsed / done * resamples > _BUDGET_SECONDS
            if too_slow or done - len(values) > _MAX_FAILING_SHARE * resamples:
                return None
    if len(values) < 2:
        return None
    cuts = statistics.quantiles(values, n=40, method="inclusive")
    return cuts[0], cuts[-1]

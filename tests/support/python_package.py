"""For tests that call the `azimuth` package in their own process."""

from __future__ import annotations

from azimuth import Report


def metrics_of(report: Report, pipeline: int = 0, split: str = "eval") -> dict[str, float | None]:
    """A pipeline's metrics without their intervals."""
    return {name: estimate.value for name, estimate in report.pipelines[pipeline].splits[split].metrics.items()}

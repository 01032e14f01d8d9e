"""The worker that runs Python models, datasets, postprocessors and metrics for the `azimuth` program."""

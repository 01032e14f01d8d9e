"""`launch` and `analyze`: from Python objects to a run of the `azimuth` program."""

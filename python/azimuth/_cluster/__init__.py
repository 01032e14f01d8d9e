"""The Dask side of `--dask`: the client, and what its tasks do on a worker."""

"""Places to run work other than this process: local processes, or a Dask cluster."""

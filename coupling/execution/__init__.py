"""Running work: in this process, in local processes or on a Dask cluster, and keeping what is finished."""

"""Many independent runs of one case, on local processes or a Dask cluster."""

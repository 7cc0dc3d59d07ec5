"""From a plan to a result: the pyramid and its tiles, in memory or by dask."""

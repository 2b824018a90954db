"""From a study file to a plan, to tasks on a Dask cluster."""

"""The work of `mmwave process`: captures to point files, on threads or on a Dask cluster."""

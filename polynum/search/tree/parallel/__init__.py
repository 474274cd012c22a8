"""Searching subtrees at once, on threads or on a Dask cluster."""
